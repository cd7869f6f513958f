"""The paper's claims on nearly singular matrices, judged on MECIP as it is printed.

The paper prints one Σ(10), and reports the boundary of another, with rho12 at (1,2), (1,3) and
(1,4). Its results very probably come from that one, so the claims on them are judged there.
"""

import numpy as np

from metaellip.model.checks import Array
from metaellip.study.builtin.structures import first_row, lower_boundary
from metaellip.study.claims.evidence import FEWEST, Evidence, ExperimentCells, NotRunError
from metaellip.study.claims.verdicts import Claims, Finding

claim = Claims()

_THREE, _TEN, _TEN_AS_PRINTED = "rho12_dim3", "rho12_dim10_row", "rho12_dim10"
_FIGURE_THREE, _FIGURE_TEN = "fig08_rho12_dim3", "fig09_rho12_dim10"
# The distance of rho12 from the boundary that divides "close" from "away".
_CLOSE = 0.1


def _agreement(found: float, stated: float, note: str = "") -> Finding:
    gap, note = (
        np.array([abs(found - stated)]),
        f"The true one is {found:.4f}{note}".replace(" -", " −"),
    )
    return Finding("That is {} from the true boundary", gap, "below", 0.002, note, is_ratio=False)


@claim("Σ(3) is positive definite for rho12 above about −0.919", _FIGURE_THREE)
def boundary_of_sigma_3(evidence: Evidence) -> Finding:
    return _agreement(evidence.boundary(_THREE), -0.919)


@claim("Σ(10) is positive definite for rho12 above about −0.432", _FIGURE_TEN)
def boundary_of_sigma_10(evidence: Evidence) -> Finding:
    other = lower_boundary(lambda rho12: first_row(10, rho12, 0.2))
    note = (
        f" for the matrix as printed, but {other:.4f} with rho12 at (1,2), (1,3) and (1,4), so the "
        "authors very probably ran that matrix"
    )
    return _agreement(evidence.boundary(_TEN_AS_PRINTED), -0.432, note)


def _split(evidence: Evidence, experiment: str) -> tuple[ExperimentCells, Array]:
    """An experiment's cells, and which of them are close to the boundary."""
    cells = evidence.cells(experiment, "mecip_printed", rho12=2)
    return cells, cells["rho12"] < evidence.boundary(experiment) + _CLOSE


def _away(evidence: Evidence, experiment: str) -> Array:
    cells, is_close = _split(evidence, experiment)
    return cells.where(~is_close).mise


def _run(evidence: Evidence) -> dict[str, str]:
    """The experiments that were run, with their names. The first two are judged."""
    names = {_THREE: "Σ(3)", _TEN: "Σ(10)", _TEN_AS_PRINTED: "Σ(10) as printed"}
    run = {k: v for k, v in names.items() if k in set(evidence.ise["experiment"])}
    if _THREE not in run or len(run) < 2:
        raise NotRunError
    return run


@claim("The MISE is stable when rho12 is not close to the boundary", _FIGURE_THREE)
def stable_away_from_boundary(evidence: Evidence) -> Finding:
    errors = [_away(evidence, experiment) for experiment in _run(evidence)]
    spread = np.max([mise.max(axis=0) / mise.min(axis=0) for mise in errors], axis=0)
    sentence = f"At {_CLOSE} or more from the boundary, the MISE varies by a factor of {{}} at most"
    return Finding(sentence, spread, "below", 2)


@claim("The MISE degrades close to the boundary", _FIGURE_TEN)
def worse_near_boundary(evidence: Evidence) -> Finding:
    """As in the figures, the MISE is that of the fits that succeed. Failures are told beside it."""
    ratios, lost = {}, []
    for experiment, name in _run(evidence).items():
        cells, is_close = _split(evidence, experiment)
        close, away = cells.where(is_close), cells.where(~is_close)
        nearest = close["rho12"] == close["rho12"].min()
        lost.append(f"{np.isinf(close.errors[nearest]).mean():.0%} for {name}")
        enough = close.where(
            np.isfinite(close.errors).sum(axis=1) >= min(FEWEST, cells.errors.shape[1])
        )
        point = next(iter(enough.by("rho12").values()))
        ratios[name] = point.surviving.min(axis=0) / away.surviving.mean(axis=0)
    sentence = (
        f"At the point nearest the boundary where {FEWEST} fits succeed, their MISE is {{}} times "
        "the usual one, for the less affected of Σ(3) and Σ(10)"
    )
    listed = ", ".join(f"{draws[0]:.2f} for {name}" for name, draws in ratios.items())
    shares = ", ".join(lost)
    note = f"It is {listed}. The share of fits that fail at the very nearest point is {shares}"
    return Finding(sentence, np.min(list(ratios.values())[:2], axis=0), "above", 1, note)


def _spoilt(evidence: Evidence, experiment: str) -> Array:
    """The share of fits that fail or have twice the usual error: near the boundary minus far."""
    cells, is_close = _split(evidence, experiment)
    close, away = cells.where(is_close), cells.where(~is_close)
    limit = 2 * away.errors[np.isfinite(away.errors)].sum() / np.isfinite(away.errors).sum()
    shares = [some.means(1.0 * ~(some.errors <= limit)).mean(axis=0) for some in (close, away)]
    return np.asarray(shares[0] - shares[1])


@claim("The deterioration near the boundary is stronger for d = 10", _FIGURE_TEN)
def degradation_stronger_in_dimension_10(evidence: Evidence) -> Finding:
    shares = {name: _spoilt(evidence, experiment) for experiment, name in _run(evidence).items()}
    three, ten, *_ = shares.values()
    sentence = (
        f"Within {_CLOSE} of the boundary, an extra share of the fits fail or have twice the usual "
        "error. That share for d = 10, minus that for d = 3, is {}"
    )
    note = ", ".join(f"{draws[0]:.2f} for {name}" for name, draws in shares.items())
    return Finding(sentence, ten - three, "above", 0, f"The share is {note}", is_ratio=False)


@claim("Away from the boundary, d = 10 is always worse than d = 3", _FIGURE_TEN)
def dimension_10_is_always_worse(evidence: Evidence) -> Finding:
    three, *tens = (_away(evidence, experiment) for experiment in _run(evidence))
    ratio = np.concatenate(tens).min(axis=0) / three.max(axis=0)
    return Finding(
        "The smallest MISE at d = 10 is {} times the largest at d = 3", ratio, "above", 1
    )
