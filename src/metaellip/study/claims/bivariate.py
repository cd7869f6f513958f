"""The paper's claims on generators, bandwidths, starts and sample sizes, for d = 2."""

import contextlib

import numpy as np

from metaellip.model.checks import Array
from metaellip.study.claims.evidence import Evidence, ExperimentCells, NotRunError
from metaellip.study.claims.verdicts import Claims, Finding, of_most, slope

claim = Claims()


_BANDWIDTH, _SIZE = "fig03_bandwidth", "fig04_sample_size"
# The paper draws its conclusions on accuracy from figure 2, which has this bandwidth and start.
_H, _START = 0.05, "identity"


def _relative(evidence: Evidence, cells: ExperimentCells, hollow: bool = False) -> dict[str, Array]:
    """Each generator's best MISE as a share of ∫g². With `hollow`, only those with g(0) = 0."""
    curves = evidence.rows("curves", "iterates", "mecip").drop_duplicates(["generator", "t"])
    own = cells.by("generator")
    shares = {
        str(name): own[name].best / np.trapezoid(rows["truth"] ** 2, rows["t"])
        for name, rows in curves.groupby("generator")
        if name in own and not (hollow and rows["truth"].iloc[0] > 0)
    }
    if not shares:
        raise NotRunError
    return shares


def _as_in_figure_2(cells: ExperimentCells) -> ExperimentCells:
    return cells.where((cells["bandwidth"] == _H) & (cells["start"] == _START))


def _accurate(evidence: Evidence, hollow: bool) -> Finding:
    def worst(cells: ExperimentCells) -> tuple[str, Array]:
        shares = _relative(evidence, cells, hollow)
        name = max(shares, key=lambda name: shares[name][0])
        return evidence.name(name), np.max(list(shares.values()), axis=0)

    cells = evidence.cells("bandwidth")
    name, share = worst(_as_in_figure_2(cells))
    note = f"At each generator's best h, the worst share is {worst(cells)[1][0]:.3f}"
    with contextlib.suppress(NotRunError):
        other = worst(_as_in_figure_2(evidence.cells("two_kernels", "mecip_epanechnikov")))[1]
        note += f". At h = {_H} with Epanechnikov's kernel, it is {other[0]:.3f}"
    sentence = f"At the paper's h = {_H}, the worst MISE ({name}) is {{}} of ∫g²"
    return Finding(sentence, share, "below", 0.1, note)


@claim("Ten iterations give convenient approximations of the generators", "fig02_iterates")
def ten_iterations_suffice(evidence: Evidence) -> Finding:
    return _accurate(evidence, hollow=False)


@claim("The approximations are convenient even if g(0) = 0", "fig02_iterates")
def zero_at_origin(evidence: Evidence) -> Finding:
    return _accurate(evidence, hollow=True)


@claim("The method performs less well on double-bump generators", _BANDWIDTH)
def double_bump_is_harder(evidence: Evidence) -> Finding:
    others = _relative(evidence, evidence.cells("bandwidth"))
    bump = others.pop("bump", None)
    if bump is None or not others:
        raise NotRunError
    sentence = (
        "At the best h, and as a share of ∫g², the double bump's MISE is {} times that of the "
        "hardest other generator"
    )
    return Finding(sentence, bump / np.max(list(others.values()), axis=0), "above", 1)


@claim("For d = 2, the parameter a has no influence", "experiment_a_in_dimension_2")
def a_is_idle_in_dimension_2(evidence: Evidence) -> Finding:
    errors = [cells.mise for cells in evidence.cells("a_in_dimension_2", a=2).by("a").values()]
    change = (np.max(errors, axis=0) / np.min(errors, axis=0) - 1).max(axis=0)
    sentence = "The largest relative change of the MISE with a is {}"
    return Finding(sentence, change, "below", 1e-8, is_ratio=False)


@claim("Most generators have a clear-cut optimal bandwidth", _BANDWIDTH)
def clear_best_bandwidth(evidence: Evidence) -> Finding:
    gains, optima = [], []
    for name, cells in evidence.cells("bandwidth", bandwidth=3).by("generator").items():
        narrowest, *inner, widest = (same.best for same in cells.by("bandwidth").values())
        gains.append(np.minimum(narrowest, widest) / np.min(inner, axis=0))
        optima.append(f"{evidence.name(name)} {cells.best_value('bandwidth')[0]:g}")
    sentence = (
        "For most generators, the MISE at both ends of the grid of h is {} or more times the best"
    )
    return Finding(sentence, of_most(gains), "above", 1, f"The best h are: {', '.join(optima)}")


@claim("The identity start can beat the Gaussian one for g far from Gaussian", _BANDWIDTH)
def start_matters(evidence: Evidence) -> Finding:
    cells = evidence.cells("bandwidth")
    gains = [
        same.where(same["start"] == "gaussian").best / same.where(same["start"] == "identity").best
        for same in cells.where(cells["generator"] != "gaussian").by("generator").values()
    ]
    sentence = "At the best h, the Gaussian start's MISE is at most {} times the identity start's"
    note = "We count only a gain of more than 5% as a win: that margin is ours"
    return Finding(sentence, np.max(gains, axis=0), "above", 1.05, note)


@claim("The optimal bandwidth is close to linear in ln n", _SIZE)
def bandwidth_linear_in_log_n(evidence: Evidence) -> Finding:
    sizes = evidence.cells("sample_size", n=4, bandwidth=4).by("n")
    x, best = np.log(list(sizes)), np.array([c.best_value("bandwidth") for c in sizes.values()])
    explained = slope(x, best) ** 2 * x.var() / best.var(axis=0)
    listed = ", ".join(f"{h:g}" for h in best[:, 0])
    sentence, note = (
        "A line in ln n explains a share {} of the variance of the best h",
        f"By rising n, the best h is {listed}",
    )
    return Finding(sentence, explained, "above", 0.9, note, is_ratio=False, limits=(0, 1))


@claim("The MISE at the best bandwidth falls with n, as for kernel estimators", _SIZE)
def error_falls_with_n(evidence: Evidence) -> Finding:
    sizes = evidence.cells("sample_size", n=2).by("n")
    rate = slope(np.log(list(sizes)), np.log([cells.best for cells in sizes.values()]))
    return Finding("The slope of ln MISE on ln n is {}", rate, "below", 0, is_ratio=False)
