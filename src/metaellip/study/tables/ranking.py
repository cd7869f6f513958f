"""Rank an experiment's methods over all its scenarios. Each tuning of a method competes alone.

A method's score is the log of its mean loss, averaged over the scenarios. One that fails more often
comes after, whatever its score. Two scores are compared as in `paired.py`, with each replication's
d_r averaged over the scenarios. If they fail on the same samples and their gap is within its
interval, then

    R ((t + z₀.₈) se / gap)²

replications would settle it with probability 0.8, provided that the gap is as large as it seems.
"""

import math

import numpy as np
import pandas as pd

from metaellip.model.checks import Array
from metaellip.study.design.columns import fit_keys, scenario_keys
from metaellip.study.tables.long_form import of_losses
from metaellip.study.tables.paired import (
    ZERO,
    Errors,
    log_means,
    means_of,
    opened,
    spread,
    standings,
)

_POWER = 0.8416  # the normal law's quantile at 0.8
_RESULTS = ["rank", "best_rank", "worst_rank", "scenarios", "replications", "failures"]
_RESULTS += [
    "ratio",
    "lower",
    "upper",
    "versus_next",
    "replications_needed",
    "standing",
    "fits",
    "loss",
]


def _rounded_up(count: float) -> float:
    """To two digits, which is more than is known of it."""
    if not count < 1e12:
        return math.inf
    unit = 10 ** max(math.floor(math.log10(count)) - 1, 0)
    return float(math.ceil(count / unit) * unit)


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    errors = Errors.of(rows)
    names, count = ["experiment", *fit_keys(rows)], errors.values.shape[1]
    groups = errors.keys.groupby(names, dropna=False, sort=False).ngroup().to_numpy()
    cells = np.argsort(groups, kind="stable").reshape(groups.max() + 1, -1)  # method by scenario
    logs, each = log_means(errors.values)
    failed = errors.failed[cells]
    tried = errors.tried[cells].sum(axis=1)
    scores, lost = logs[cells].mean(axis=1), failed.sum(axis=(1, 2)) / tried
    order = np.lexsort((scores, lost))
    cells, failed, tried, scores, lost = (x[order] for x in (cells, failed, tried, scores, lost))
    shares = each[cells].mean(axis=1)

    def against(k: int) -> dict[str, Array]:
        """Each score over the k-th, its interval, and the replications that would part them."""
        gap, (se, reach) = scores - scores[k], spread(shares - shares[k], count)
        reach[k] = 0
        worse, better = (s.any(axis=(1, 2)) for s in (failed & ~failed[k], failed[k] & ~failed))
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            needed = count * ((reach + _POWER * se) / gap) ** 2
        needed[worse | better | ~np.isfinite(gap + se)] = np.nan
        return opened(gap, reach, worse, better) | {"needed": needed}

    found = []
    for k in range(len(cells)):
        ends = against(k)
        level = (lost == lost[k]) & ~((ends["lower"] > 1) | (ends["upper"] < 1))
        versus, needed = "", math.nan
        if (j := k + 1) < len(cells):
            versus = "fails less" if lost[j] > lost[k] else "level" if level[j] else "better"
            if level[j] and not np.isnan(ends["needed"][j]):
                needed = _rounded_up(ends["needed"][j])
        found.append((k + 1 - level[:k].sum(), k + 1 + level[j:].sum(), versus, needed))
    table = errors.keys[names].iloc[cells[:, 0]].reset_index(drop=True)
    table["standing"] = standings(lost, against(0)["lower"] > 1, 0)
    ends = against(int((table["method"] == rows["reference"].iloc[0]).argmax()))  # else the first
    table[["best_rank", "worst_rank", "versus_next", "replications_needed"]] = pd.DataFrame(found)
    counts = {
        "replications": errors.tried[cells].max(axis=1),
        "fits": tried,
        "failures": failed.sum(axis=(1, 2)),
    }
    return table.assign(rank=table.index + 1, scenarios=cells.shape[1], **counts, **ends)


def ranking(rows: pd.DataFrame) -> pd.DataFrame:
    """Each experiment's methods and tunings from best to worst, under each of its losses."""
    pieces, fits = [], fit_keys(rows)
    long = of_losses(rows[rows["measure"] == "mise"])
    for (_, loss), own in long.groupby(["experiment", "loss"], sort=False):
        if (means_of(Errors.of(own).values) <= ZERO).any():
            continue  # it has no log, and the run warns of that
        # An unfinished run may lack some methods in some scenarios, which are then left out.
        numbers = own.groupby(fits, dropna=False).ngroup()
        laws = numbers.groupby([own[key] for key in scenario_keys(own)], dropna=False)
        whole = own[laws.transform("nunique") == numbers.nunique()]
        if numbers.nunique() > 1 and len(whole):
            pieces.append(_ranked(whole).assign(loss=str(loss)))
    columns = ["experiment", *fits, *_RESULTS]
    return pd.concat(pieces)[columns] if pieces else pd.DataFrame(columns=columns)
