"""Comparisons between cells that were fitted to the same samples.

For the errors x_r and y_r of two cells in R paired replications, the delta method gives

    log(x̄/ȳ) ± t · se,   se² = R/(R − 1) Σ d_r²,   d_r = (x_r/x̄ − y_r/ȳ)/R

Squared errors are skewed, so a few d_r make up most of the sum. Student's t therefore gets
Satterthwaite's degrees of freedom, (Σ d_r²)² / Σ d_r⁴, kept between 2 and R − 1.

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
from metaellip.study.tables.rows import by_replication

# Two cells that differ by less than this share differ by rounding alone.
_ROUNDING = 1e-9


class Errors(NamedTuple):
    """Some cells: their keys, each fit's ISE (NaN if there is none), and whether it failed."""

    keys: pd.DataFrame
    values: Array
    failed: Array

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Errors":
        keys, values = by_replication(rows, rows["ise"])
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
        return np.lexsort((log_means(self.values)[0], self.lost))


def by_merit(table: pd.DataFrame, value: str = "mise") -> pd.DataFrame:
    """A table's rows from best to worst: by their share of failures, and then by `value`."""
    return table.iloc[np.lexsort((table[value], table["failures"] / table["replications"]))]


def log_means(values: Array) -> tuple[Array, Array]:
    """The log of each row's mean, and each replication's share in the error of that log."""
    count = (~np.isnan(values)).sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        means = np.maximum(np.nansum(values, axis=1, keepdims=True) / count, 1e-300)
        return np.log(means[:, 0]), np.nan_to_num((values - means) / means / count) * (
            means > 1e-300
        )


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
    """Each cell's MISE over that of the cell `against` it, on the samples where both succeeded."""
    other, other_failed = errors.values[against], errors.failed[against]
    is_pair = ~np.isnan(errors.values + other)
    (top, own), (bottom, others) = (
        log_means(np.where(is_pair, values, np.nan)) for values in (errors.values, other)
    )
    se, reach = spread(own - others, pairs := is_pair.sum(axis=1))
    worse, better = errors.failed & ~other_failed, other_failed & ~errors.failed
    ends = opened(top - bottom, reach, worse.any(axis=1), better.any(axis=1))
    return ends | {"pairs": pairs, "se": se}


def standings(lost: Array, is_above: Array, best: int) -> Array:
    """How each stands to the `best`, from its share of failures and whether it is clearly worse."""
    tests = [(lost > lost[best]) | (lost == 1), np.arange(len(lost)) == best, is_above]
    return np.select(tests, ["fails more", "best", "behind"], "level")


def _scenarios(rows: pd.DataFrame, family: Any) -> Iterator[Errors]:
    for _, shared in rows.groupby([family, *scenario_keys(rows)], dropna=False, sort=False):
        yield Errors.of(shared)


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


def differences(rows: pd.DataFrame) -> pd.DataFrame:
    """Each cell's ISE minus that of the best cell on the same samples, and how it stands to it.

    The runs of the comparison share their samples, so they count as one experiment.
    """
    rows, pieces = rows[rows["measure"].isin(["mise", "comparison"])], []
    for errors in _scenarios(rows, rows["experiment"].where(rows["measure"] == "mise", "")):
        cells, best = np.arange(len(errors.keys)), errors.order()[0]
        gaps = pd.DataFrame((errors.values - errors.values[best]).T)
        is_above = compare(errors, np.full_like(cells, best))["lower"] > 1
        found = {"difference": gaps.mean(), "se": gaps.sem(), "pairs": gaps.count()}
        standing = standings(errors.lost, is_above, best)
        pieces += [_beside(errors, "best_", [best] * len(cells)).assign(**found, standing=standing)]
    return _stacked(pieces, rows, "best_", "difference se pairs standing")


def _matched(errors: Errors, reference: str) -> list[int]:
    """For each cell, the reference's best cell among those that share what tuning they can."""
    tunings = errors.keys[fit_keys(errors.keys)].to_numpy()
    own, found = [k for k in errors.order() if tunings[k, 0] == reference], []
    for tuning in tunings:
        shared = (tunings[own, 1:] == tuning[1:]).sum(axis=1)
        found.append(own[shared.argmax()])
    return found


def ratios(rows: pd.DataFrame) -> pd.DataFrame:
    """Each other method's MISE over the reference's, with a paired 95% interval."""
    rows, pieces = rows[rows["reference"] != ""], []
    references = dict(rows[["experiment", "reference"]].drop_duplicates().to_numpy().tolist())
    for errors in _scenarios(rows, "experiment"):
        is_other = errors.keys["method"] != (name := references[errors.keys["experiment"][0]])
        if not is_other.all():  # an unfinished run may lack the reference
            against, failures = _matched(errors, name), errors.failed.sum(axis=1)
            found = compare(errors, against) | {"failures": failures}
            found |= {"reference_failures": failures[against]}
            pieces.append(_beside(errors, "reference_", against).assign(**found)[is_other])
    more = "ratio lower upper pairs se failures reference_failures"
    return _stacked(pieces, rows, "reference_", more)
