"""The paper's claims on tuning and missing values in more than two dimensions."""

import numpy as np

from metaellip.model.checks import Array
from metaellip.study.claims.evidence import Evidence, ExperimentCells
from metaellip.study.claims.verdicts import Claims, Finding, of_most, slope

claim = Claims()
_TUNING, _MISSING = "fig05_dimension", "fig10_missing"


def _from_five(evidence: Evidence, **varied: int) -> list[ExperimentCells]:
    cells = evidence.cells("dimension", "mecip", **varied)
    return list(cells.where(cells["dim"] >= 5).by("dim").values())


@claim("The MISE increases with d, even at the best a and h", _TUNING)
def error_grows_with_d(evidence: Evidence) -> Finding:
    dims = evidence.cells("dimension", dim=2).by("dim")
    rate = slope(np.array(list(dims)), np.log([cells.best for cells in dims.values()]))
    return Finding("Each further dimension adds {} to ln MISE", rate, "above", 0, is_ratio=False)


@claim("For d ≥ 5, avoid a below 1", _TUNING)
def avoid_small_a(evidence: Evidence) -> Finding:
    dims = _from_five(evidence)
    losses = [c.where(c["a"] < 1).best / c.where(c["a"] >= 1).best for c in dims]
    listed = ", ".join(f"{cells.best_value('a')[0]:g}" for cells in dims)
    sentence = "In the median dimension, the best MISE with a < 1 is {} times the best with a ≥ 1"
    return Finding(sentence, of_most(losses), "above", 1, f"By rising d, the best a is {listed}")


def _worst_along(cells: ExperimentCells, held: str) -> Array:
    """The largest MISE among the cells that share the best one's value of `held`."""
    shares = cells[held][:, None] == cells.best_value(held)
    return np.asarray(np.where(shares, cells.mise, 0).max(axis=0))


@claim("For d ≥ 5, the bandwidth is less crucial than a", _TUNING)
def h_matters_less_than_a(evidence: Evidence) -> Finding:
    dims = _from_five(evidence, a=2, bandwidth=2)
    ratios = [_worst_along(cells, "bandwidth") / _worst_along(cells, "a") for cells in dims]
    sentence = (
        "In the median dimension, the worst a on the grid gives {} times the MISE of the worst h"
    )
    return Finding(sentence, of_most(ratios), "above", 1)


@claim("For d = 3, a = 0.08 and h = 0.2 are optimal", _TUNING)
def best_tuning_in_dimension_3(evidence: Evidence) -> Finding:
    cells = evidence.cells("dimension", a=2, bandwidth=2)
    cells = cells.where(cells["dim"] == 3)
    is_stated = (cells["a"] == 0.08) & (cells["bandwidth"] == 0.2)
    others = cells.where(~is_stated)
    note = f"That is a = {others.best_value('a')[0]:g}, h = {others.best_value('bandwidth')[0]:g}"
    ratio = cells.where(is_stated).best / others.best
    return Finding("Their MISE is {} times that of the best other tuning", ratio, "below", 1, note)


@claim("The MISE deteriorates as more rows have missing values", _MISSING)
def missing_values_hurt(evidence: Evidence) -> Finding:
    cells = evidence.cells("missing", n_missing=2)
    rate = slope(cells["n_missing"] / cells["n"], np.log(cells.mise))
    sentence = "The slope of ln MISE on the share of incomplete rows is {}"
    return Finding(sentence, rate, "above", 0, is_ratio=False)


@claim("The effect of missing values is not very strong", _MISSING)
def missing_values_hurt_little(evidence: Evidence) -> Finding:
    counts = evidence.cells("missing", n_missing=2).by("n_missing")
    (fewest, first), *rest = counts.items()
    ratios = {count: cells.best / first.best for count, cells in rest}
    listed = ", ".join(f"{draws[0]:.2f} with {count}" for count, draws in ratios.items())
    sentence = f"The MISE grows to {{}} times its value with {fewest} incomplete rows"
    return Finding(
        sentence, np.max(list(ratios.values()), axis=0), "below", 2, f"The factor is {listed}"
    )
