"""The empirical statements of the paper's section 4, each judged from the study's tables.

A difference counts when it exceeds two Monte Carlo standard errors. Where the paper's words are
vague, the threshold that stands for them is spelt out in `measured`.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from metaellip.study.verdicts import (
    FAILS,
    HOLDS,
    OPEN,
    NotRunError,
    Tables,
    all_hold,
    best_by,
    exceeds,
    is_positive,
    most_hold,
    negated,
    records,
)

# The median of fewer times mostly shows what else the machine was doing.
_FEWEST_TIMINGS = 50

Finding = tuple[str, str]
"""What was measured, and the verdict."""
Judge = Callable[[Tables], Finding]

_CLAIMS: list[tuple[str, str, Judge]] = []


def _claim(paper: str) -> Callable[[Judge], Judge]:
    """Register the function below as the judge of a statement. Its name is the claim's."""

    def register(finding: Judge) -> Judge:
        _CLAIMS.append((finding.__name__, paper, finding))
        return finding

    return register


def judge(tables: Tables) -> pd.DataFrame:
    """One row per statement: claim, paper, measured, verdict."""
    rows = []
    for name, paper, finding in _CLAIMS:
        try:
            rows.append((name, paper, *finding(tables)))
        except NotRunError:
            rows.append((name, paper, "this config does not run what the claim needs", OPEN))
    return pd.DataFrame(rows, columns=["claim", "paper", "measured", "verdict"])


def _relative_errors(tables: Tables) -> pd.DataFrame:
    """Each generator's best MISE as a share of ∫g², and whether its g(0) is 0."""
    shapes = (
        tables.of("iterates", "curves").drop_duplicates(["generator", "t"]).groupby("generator")
    )
    norms = {name: np.trapezoid(rows["truth"] ** 2, rows["t"]) for name, rows in shapes}
    best = best_by(tables.of("bandwidth"), "generator")
    best = best[best["generator"].isin(list(norms))]
    norm = best["generator"].map(norms)
    hollow = best["generator"].map(shapes["truth"].first() == 0)
    return best.assign(mise=best["mise"] / norm, se=best["se"] / norm, hollow=hollow)


def _accurate(rows: pd.DataFrame) -> Finding:
    found = records(rows)
    listed = ", ".join(f"{row.generator} {row.mise:.1%}" for row in found)
    verdict = all_hold(is_positive(0.1 - row.mise, row.se) for row in found)
    return f"best MISE as a share of ∫g² (convenient: under 10%): {listed}", verdict


@_claim("Ten iterations give convenient approximations of the generators")
def ten_iterations_suffice(tables: Tables) -> Finding:
    return _accurate(_relative_errors(tables))


@_claim("This is so even if g(0) = 0")
def zero_at_origin(tables: Tables) -> Finding:
    rows = _relative_errors(tables)
    return _accurate(rows[rows["hollow"]])


@_claim("The method performs less well on double-bump generators")
def double_bump_is_harder(tables: Tables) -> Finding:
    rows = _relative_errors(tables)
    bump = records(rows[rows["generator"] == "bump"])[0]
    worst = records(rows[rows["generator"] != "bump"].nlargest(1, "mise"))[0]
    measured = (
        f"best MISE / ∫g²: bump {bump.mise:.1%}; worst other, {worst.generator}, {worst.mise:.1%}"
    )
    return measured, exceeds(bump, worst)


@_claim("For d = 2, the parameter a has no influence")
def a_is_idle_in_dimension_2(tables: Tables) -> Finding:
    groups = tables.of("a_in_dimension_2", a=2).groupby(["generator", "bandwidth", "start"])["mise"]
    spread = (groups.max() / groups.min() - 1).max()
    return (
        f"largest relative change of MISE with a: {spread:.1g}",
        HOLDS if spread < 1e-8 else FAILS,
    )


@_claim("Most generators have a clear-cut optimal bandwidth")
def clear_best_bandwidth(tables: Tables) -> Finding:
    rows, verdicts, optima = tables.of("bandwidth", bandwidth=3), [], []
    for best in records(best_by(rows, "generator")):
        same = rows[(rows["generator"] == best.generator) & (rows["start"] == best.start)]
        curve = records(same.sort_values("bandwidth"))
        verdicts.append(all_hold(exceeds(end, best) for end in (curve[0], curve[-1])))
        optima.append(f"{best.generator} {best.bandwidth:g}")
    clear = f"{verdicts.count(HOLDS)} of {len(verdicts)} optima lie below both ends of the grid"
    return f"{clear}; best h: {', '.join(optima)}", most_hold(verdicts)


@_claim("The identity start can beat the Gaussian one for g far from Gaussian")
def start_matters(tables: Tables) -> Finding:
    rows = tables.of("bandwidth")
    rows = rows[rows["generator"] != "gaussian"]
    best = {
        start: {
            row.generator: row
            for row in records(best_by(rows[rows["start"] == start], "generator"))
        }
        for start in ("gaussian", "identity")
    }
    pairs = [(row, best["identity"][name]) for name, row in best["gaussian"].items()]
    gain, name = max((g.mise / i.mise, g.generator) for g, i in pairs)
    # Both starts see the same samples, so a ratio near 1 is precise even where each MISE is not.
    verdict = HOLDS if any(exceeds(*p) == HOLDS for p in pairs) else FAILS if gain < 1.05 else OPEN
    return (
        f"largest MISE ratio, Gaussian to identity start: {gain:.3f} ({name}; matters: 1.05)",
        verdict,
    )


@_claim("The optimal bandwidth is close to linear in ln n")
def bandwidth_linear_in_log_n(tables: Tables) -> Finding:
    best = best_by(tables.of("sample_size", n=4, bandwidth=4), "n")
    if best["bandwidth"].nunique() == 1:
        return "the best bandwidth is the same at every n", OPEN
    r = np.corrcoef(np.log(best["n"]), best["bandwidth"])[0, 1]
    verdict = HOLDS if r < 0 and r * r >= 0.9 else FAILS if r > 0 or r * r < 0.7 else OPEN
    return f"R² of the best h on ln n: {r * r:.2f} (linear: at least 0.9)", verdict


def _trend(rows: pd.DataFrame, by: str, rising: bool) -> Finding:
    """The ends differ in the stated direction, and no step goes clearly against it."""
    curve = records(rows.sort_values(by))
    first, last = curve[0], curve[-1]
    steps = list(itertools.pairwise(curve if rising else curve[::-1]))
    against = sum(exceeds(b, a) == FAILS for a, b in steps)
    measured = (
        f"MISE {first.mise:.2g} at {by} = {getattr(first, by)}, {last.mise:.2g} at "
        f"{getattr(last, by)}; {against} of {len(steps)} steps go clearly the other way"
    )
    verdict = exceeds(last, first) if rising else exceeds(first, last)
    return measured, OPEN if against and verdict == HOLDS else verdict


@_claim("The MISE at the best bandwidth falls with n, as for kernel estimators")
def error_falls_with_n(tables: Tables) -> Finding:
    return _trend(best_by(tables.of("sample_size", n=2), "n"), "n", rising=False)


def _times(tables: Tables, experiment: str, by: str) -> pd.Series[float]:
    """Median CPU times. Claims quote thresholds, not times, so that their table is reproducible."""
    rows = tables.of(experiment, "timing_summary", **{by: 2})
    if rows["replications"].min() < _FEWEST_TIMINGS:
        raise NotRunError
    return rows.groupby(by)["median_seconds"].mean()


def _timed(true: bool, statement: str) -> Finding:
    return (
        f"{statement}: {'yes' if true else 'no'} (see timing_summary.csv)",
        HOLDS if true else FAILS,
    )


@_claim("The three starts take mostly similar times")
def starts_cost_the_same(tables: Tables) -> Finding:
    times = _times(tables, "time_by_start", "start")
    return _timed(times.max() < 1.5 * times.min(), "median times within a factor of 1.5")


@_claim("The Gaussian start is the fastest")
def gaussian_start_is_fastest(tables: Tables) -> Finding:
    return _timed(
        _times(tables, "time_by_start", "start").idxmin() == "gaussian", "lowest median time"
    )


@_claim("Computation time increases only slowly with d")
def time_grows_slowly_with_d(tables: Tables) -> Finding:
    times = _times(tables, "time_by_dimension", "dim")
    slow = times.iloc[-1] / times.iloc[0] < times.index[-1] / times.index[0]
    return _timed(slow, "median time grows less than in proportion to d")


@_claim("The MISE increases with d, even at the best a and h")
def error_grows_with_d(tables: Tables) -> Finding:
    return _trend(best_by(tables.of("dimension", dim=2), "dim"), "dim", rising=True)


@_claim("For d ≥ 5, avoid a below 1")
def avoid_small_a(tables: Tables) -> Finding:
    rows = tables.of("dimension")
    rows = rows[rows["dim"] >= 5]
    small, large = (
        records(best_by(part, "dim")) for part in (rows[rows["a"] < 1], rows[rows["a"] >= 1])
    )
    verdicts = list(map(exceeds, small, large))
    count = f"{verdicts.count(FAILS)} of {len(verdicts)}"
    listed = ", ".join(f"{row.a:g}" for row in records(best_by(rows, "dim")))
    return f"a < 1 beats every a ≥ 1 in {count} dimensions; best a by d: {listed}", all_hold(
        verdicts
    )


@_claim("For d ≥ 5, the bandwidth is less crucial than a")
def h_matters_less_than_a(tables: Tables) -> Finding:
    rows, spreads = tables.of("dimension", a=2, bandwidth=2), []
    for best in records(best_by(rows[rows["dim"] >= 5], "dim")):
        same = rows[rows["dim"] == best.dim]
        over_a, over_h = same[same["bandwidth"] == best.bandwidth], same[same["a"] == best.a]
        spreads.append([records(part.nlargest(1, "mise"))[0] for part in (over_a, over_h)])
    verdicts = [exceeds(*pair) for pair in spreads]
    count = f"{verdicts.count(HOLDS)} of {len(verdicts)}"
    return (
        f"from the optimum, the worst a costs more than the worst h in {count} dimensions",
        most_hold(verdicts),
    )


def _boundary(tables: Tables, experiment: str, printed: float) -> Finding:
    found = records(tables.of(experiment, "boundaries"))[0].boundary
    return f"{found:.4f} (agreement: within 0.002)", HOLDS if abs(
        found - printed
    ) <= 0.002 else FAILS


@_claim("Σ(3) is positive definite for rho12 above about −0.919")
def boundary_of_sigma_3(tables: Tables) -> Finding:
    return _boundary(tables, "rho12_dim3", -0.919)


@_claim("Σ(10) is positive definite for rho12 above about −0.432")
def boundary_of_sigma_10(tables: Tables) -> Finding:
    return _boundary(tables, "rho12_dim10", -0.432)


def _rho12_curves(tables: Tables) -> list[tuple[Any, list[Any]]]:
    """For Σ(3) and Σ(10): the row nearest the boundary, and those at least 0.1 from it, by MISE."""
    found = []
    for experiment in ("rho12_dim3", "rho12_dim10"):
        rows = tables.of(experiment, rho12=2)
        far = rows["rho12"] >= records(tables.of(experiment, "boundaries"))[0].boundary + 0.1
        nearest = records(rows[~far].nsmallest(1, "rho12"))[0]
        found.append((nearest, records(rows[far].sort_values("mise"))))
    return found


@_claim("The MISE is stable when rho12 is not close to the boundary")
def stable_away_from_boundary(tables: Tables) -> Finding:
    curves = [far for _, far in _rho12_curves(tables)]
    listed = ", ".join(f"{far[-1].mise / far[0].mise:.2f} (d = {far[0].dim})" for far in curves)
    verdict = all_hold(negated(exceeds(far[-1], far[0], 2)) for far in curves)
    return (
        f"largest over smallest MISE, 0.1 or more from the boundary (stable: under 2): {listed}",
        verdict,
    )


@_claim("The MISE degrades close to the boundary")
def worse_near_boundary(tables: Tables) -> Finding:
    curves = _rho12_curves(tables)
    listed = ", ".join(f"{near.mise / far[-1].mise:.3g} (d = {near.dim})" for near, far in curves)
    verdict = all_hold(exceeds(near, far[-1]) for near, far in curves)
    return f"MISE nearest the boundary over the largest away from it: {listed}", verdict


@_claim("This deterioration is stronger for d = 10")
def degradation_stronger_in_dimension_10(tables: Tables) -> Finding:
    pairs = [(near, far[len(far) // 2]) for near, far in _rho12_curves(tables)]
    low, high = (near.mise / far.mise for near, far in pairs)
    se = np.linalg.norm([row.se / row.mise for pair in pairs for row in pair])
    measured = (
        f"MISE nearest the boundary over the median away from it: {low:.3g} (d = "
        f"3), {high:.3g} (d = 10)"
    )
    return measured, is_positive(np.log(high / low), float(se))


@_claim("Away from the boundary, d = 10 is always worse than d = 3")
def dimension_10_is_always_worse(tables: Tables) -> Finding:
    (_, low), (_, high) = _rho12_curves(tables)
    measured = f"smallest MISE at d = 10: {high[0].mise:.2g}; largest at d = 3: {low[-1].mise:.2g}"
    return measured, exceeds(high[0], low[-1])


@_claim("For d = 3, a = 0.08 and h = 0.2 are optimal")
def best_tuning_in_dimension_3(tables: Tables) -> Finding:
    rows = tables.of("dimension", a=2, bandwidth=2)
    rows = rows[rows["dim"] == 3]
    stated = records(rows[(rows["a"] == 0.08) & (rows["bandwidth"] == 0.2)])[0]
    best = records(best_by(rows, "dim"))[0]
    verdict = HOLDS if best.mise == stated.mise else negated(exceeds(stated, best))
    measured = (
        f"best: a = {best.a:g}, h = {best.bandwidth:g}, MISE {best.mise:.3g}; "
        f"stated: {stated.mise:.3g}"
    )
    return measured, verdict


@_claim("The MISE deteriorates as more rows have missing values")
def missing_values_hurt(tables: Tables) -> Finding:
    return _trend(tables.of("missing", n_missing=2), "n_missing", rising=True)


@_claim("This tendency is not very strong")
def missing_values_hurt_little(tables: Tables) -> Finding:
    rows = tables.of("missing", n_missing=2)
    curve = records(rows[rows["n_missing"] <= rows["n"] / 2].sort_values("n_missing"))
    first, last = curve[0], curve[-1]
    measured = (
        f"MISE with {last.n_missing} incomplete rows over that with {first.n_missing}: "
        f"{last.mise / first.mise:.2f} (not very strong: under 2, up to half the rows)"
    )
    return measured, negated(exceeds(last, first, 2))
