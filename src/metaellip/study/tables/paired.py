"""Comparisons between cells that were fitted to the same samples.

For the losses x_r and y_r of two cells in R paired replications, the delta method gives

    log(x̄/ȳ) ± t · se,   se² = R/(R − 1) Σ d_r²,   d_r = (x_r/x̄ − y_r/ȳ)/R

Squared errors are skewed, so a few d_r make up most of the sum. Student's t therefore gets
Satterthwaite's degrees of freedom, (Σ d_r²)² / Σ d_r⁴, kept between 2 and R − 1.

A cell is behind the best if the lower bound of x̄ − ȳ is positive. That is the bound of the paired
t interval, or ȳ times the ratio's lower end minus 1 if that is higher: one huge x_r would put the
first below zero, however poor the cell.

A failed fit has no error, and could have had any. So a cell is never the best while another fails
less often, and an interval is open on the side to which a failure could have moved it.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from metaellip.model.checks import Array
from metaellip.study.design.columns import cell_keys, fit_keys, scenario_keys
from metaellip.study.tables.long_form import of_losses
from metaellip.study.tables.rows import by_replication

# Two cells that differ by less than this share differ by rounding alone.
_ROUNDING = 1e-9
NEGATIVE, ZERO = -1e-12, 1e-24
"""A mean loss between these is 0 but for rounding. An exact estimate's ISE is about 1e-32."""


class Errors(NamedTuple):
    """Some cells: their keys, each fit's loss (NaN if there is none), and whether it failed."""

    keys: pd.DataFrame
    values: Array
    failed: Array

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Errors":
        keys, values = by_replication(rows, rows["value"])
        return cls(keys, values, by_replication(rows, rows["failed"])[1] == 1)

    @property
    def tried(self) -> Array:
        """How many fits each cell has. One that was stopped early has fewer."""
        return np.asarray((self.failed | ~np.isnan(self.values)).sum(axis=1))

    @property
    def lost(self) -> Array:
        """The share of each cell's fits that failed."""
        return np.asarray(self.failed.sum(axis=1) / self.tried)

    def order(self) -> Array:
        """The cells from best to worst."""
        return np.lexsort((means_of(self.values), self.lost))


def by_merit(table: pd.DataFrame, value: str = "mise") -> pd.DataFrame:
    """A table's rows from best to worst: by their share of failures, and then by `value`."""
    return table.iloc[np.lexsort((table[value], table["failures"] / table["replications"]))]


def means_of(values: Array) -> Array:
    """The mean of each row, without its NaNs."""
    with np.errstate(invalid="ignore"):
        return np.asarray(np.nansum(values, axis=1) / (~np.isnan(values)).sum(axis=1))


def log_means(values: Array) -> tuple[Array, Array]:
    """The log of each row's mean, and each replication's share in the error of that log.

    A mean of 0 has none. Nor has a negative one, which noise can give for a divergence close to 0.
    """
    count, means = (~np.isnan(values)).sum(axis=1, keepdims=True), means_of(values)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.where(means > ZERO, np.nan_to_num((values - means) / means / count), 0)
        logs = np.where(means > ZERO, np.log(means), np.nan)
    return logs[:, 0], shares


def spread(shares: Array, count: Any) -> tuple[Array, Array]:
    """The standard error, and half the width of the 95% interval, from the d_r in each row."""
    squares = np.square(shares).sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        se = np.where(count > 1, np.sqrt(squares * count / (count - 1)), np.inf)
        freedom = np.fmax(squares**2 / (shares**4).sum(axis=1), 2)
        factor = stdtrit(np.minimum(freedom, np.maximum(count - 1, 1)), 0.975)
    return se, factor * se + _ROUNDING


def opened(gap: Array, reach: Array, worse: Any, better: Any) -> dict[str, Array]:
    """A ratio and its interval, from their logs. It is open where failures leave it in doubt."""
    with np.errstate(over="ignore"):
        lower, upper = np.where(better, 0, np.exp(gap - reach)), np.exp(gap + reach)
        return {"ratio": np.exp(gap), "lower": lower, "upper": np.where(worse, np.inf, upper)}


def compare(errors: Errors, against: Any) -> dict[str, Array]:
    """Each cell's mean loss over that of the cell `against` it, where both have succeeded."""
    other, other_failed = errors.values[against], errors.failed[against]
    is_pair = ~np.isnan(errors.values + other)
    (top, own), (bottom, others) = (
        log_means(np.where(is_pair, values, np.nan)) for values in (errors.values, other)
    )
    se, reach = spread(own - others, pairs := is_pair.sum(axis=1))
    worse, better = errors.failed & ~other_failed, other_failed & ~errors.failed
    ends = opened(top - bottom, reach, worse.any(axis=1), better.any(axis=1))
    is_undefined = np.isnan(top - bottom) & (pairs > 0)
    found = {k: np.where(is_undefined, np.nan, v) for k, v in (ends | {"se": se}).items()}
    return found | {"pairs": pairs}


def standings(lost: Array, is_above: Array, best: int) -> Array:
    """How each stands to the `best`, from its share of failures and whether it is clearly worse."""
    tests = [(lost > lost[best]) | (lost == 1), np.arange(len(lost)) == best, is_above]
    return np.select(tests, ["fails more", "best", "behind"], "level")


def _scenarios(rows: pd.DataFrame, family: Any) -> Iterator[Errors]:
    """The cells that share their samples, under each loss. Their keys include the `loss`."""
    for _, shared in rows.groupby(["loss", family, *scenario_keys(rows)], dropna=False, sort=False):
        errors = Errors.of(shared)
        yield errors._replace(keys=errors.keys.assign(loss=shared["loss"].iloc[0]))


def _beside(errors: Errors, prefix: str, against: Any) -> pd.DataFrame:
    """The cells' keys, and the method and tuning of the cell that each is set against."""
    others = errors.keys[fit_keys(errors.keys)].iloc[against].reset_index(drop=True)
    return pd.concat([errors.keys, others.add_prefix(prefix)], axis=1)


def _stacked(
    pieces: list[pd.DataFrame], rows: pd.DataFrame, prefix: str, more: str
) -> pd.DataFrame:
    columns = [*cell_keys(rows), *(prefix + key for key in fit_keys(rows)), *more.split()]
    return (
        pd.concat(pieces, ignore_index=True)[columns] if pieces else pd.DataFrame(columns=columns)
    )


def _difference(errors: Errors, best: int) -> dict[str, Any]:
    """Each cell's loss minus the best's, its lower bound, and the standing that this gives."""
    gaps = pd.DataFrame((errors.values - errors.values[best]).T)
    mean, se, pairs = (column.to_numpy() for column in (gaps.mean(), gaps.sem(), gaps.count()))
    base = means_of(np.where(gaps.notna().T, errors.values[best], np.nan))
    by_t = mean - stdtrit(np.maximum(pairs - 1, 1), 0.975) * se - _ROUNDING * np.abs(base)
    with np.errstate(invalid="ignore"):
        by_ratio = base * (compare(errors, np.full(len(base), best))["lower"] - 1)
    lower = np.fmax(by_t, np.where(base > 0, by_ratio, np.nan))
    # The best may have failed just where this cell would have been the better.
    is_open = (errors.failed[best] & ~errors.failed).any(axis=1) | (pairs < 2)
    lower = np.where(is_open, -np.inf, lower)
    lower[best] = 0
    found = {"difference": mean, "se": se, "pairs": pairs, "difference_lower": lower}
    return found | {"standing": standings(errors.lost, lower > 0, best)}


def differences(rows: pd.DataFrame) -> pd.DataFrame:
    """Each cell's loss minus that of the best cell on the same samples, and how it stands to it.

    The runs of the comparison share their samples, so they count as one experiment.
    """
    rows, pieces = of_losses(rows), []
    for errors in _scenarios(rows, rows["experiment"].where(rows["measure"] == "mise", "")):
        best = errors.order()[0]
        beside = _beside(errors, "best_", np.full(len(errors.keys), best))
        pieces.append(beside.assign(**_difference(errors, best)))
    more = "difference se pairs standing difference_lower loss"
    return _stacked(pieces, rows, "best_", more)


def _matched(errors: Errors, reference: str) -> list[int]:
    """For each cell, the reference's best cell among those that share what tuning they can."""
    tunings = errors.keys[fit_keys(errors.keys)].to_numpy()
    own, found = [k for k in errors.order() if tunings[k, 0] == reference], []
    for tuning in tunings:
        shared = (tunings[own, 1:] == tuning[1:]).sum(axis=1)
        found.append(own[shared.argmax()])
    return found


def ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Each other method's mean loss over the reference's, with a paired 95% interval."""
    rows, pieces = of_losses(rows[rows["reference"] != ""]), []
    references = dict(rows[["experiment", "reference"]].drop_duplicates().to_numpy().tolist())
    for errors in _scenarios(rows, "experiment"):
        is_other = errors.keys["method"] != (name := references[errors.keys["experiment"][0]])
        if not is_other.all():  # an unfinished run may lack the reference
            against, failures = _matched(errors, name), errors.failed.sum(axis=1)
            found = compare(errors, against) | {"failures": failures}
            found |= {"reference_failures": failures[against]}
            pieces.append(_beside(errors, "reference_", against).assign(**found)[is_other])
    more = "ratio lower upper pairs se failures reference_failures loss"
    return _stacked(pieces, rows, "reference_", more)
