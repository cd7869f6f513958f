"""The paper's claims on computation time, for this implementation."""

from functools import partial

import numpy as np

from metaellip.study.claims.evidence import Evidence, NotRunError
from metaellip.study.claims.verdicts import Claims, Finding, slope

claim = Claims()
# Relative times move by a few percent from one process to the next, with the layout of its memory.
_Timed = partial(Finding, least_error=0.05)


@claim("The three starts take mostly similar times", "fig06_time_by_start")
def starts_cost_the_same(evidence: Evidence) -> Finding:
    times = list(evidence.times("time_by_start", "start").values())
    spread = np.max(times, axis=0) / np.min(times, axis=0)
    return _Timed("The slowest start takes {} times as long as the fastest", spread, "below", 1.5)


@claim("The Gaussian start is the fastest", "fig06_time_by_start")
def gaussian_start_is_fastest(evidence: Evidence) -> Finding:
    others = evidence.times("time_by_start", "start")
    if "gaussian" not in others:
        raise NotRunError
    ratio = others.pop("gaussian") / np.min(list(others.values()), axis=0)
    return _Timed("It takes {} times as long as the fastest other start", ratio, "below", 1)


@claim("Computation time increases only slowly with d", "fig07_time_by_dimension")
def time_grows_slowly_with_d(evidence: Evidence) -> Finding:
    times = evidence.times("time_by_dimension", "dim")
    power = slope(np.log(list(times)), np.log(list(times.values())))
    return _Timed("The time grows as d to the power {}", power, "below", 1, is_ratio=False)
