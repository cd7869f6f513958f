"""What a test or an interval gives: a p-value, an estimate, and the ends of an interval."""

import math
import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from metaellip.data.sample import Sample
from metaellip.estimators.estimate import Estimate
from metaellip.study.running.trial import Trial

NAMES = ("pvalue", "estimate", "lower", "upper")
COLUMNS = ("cpu_seconds", *NAMES)


def _number(name: str, value: Any) -> float:
    is_single = isinstance(value, np.ndarray) and value.size == 1
    if not (is_single or isinstance(value, numbers.Real)):
        raise ValueError(f"{name} must be one number, and it is a {type(value).__name__}")
    number = float(np.ravel(np.asarray(value, dtype=float))[0])
    if math.isnan(number) or (math.isinf(number) and name not in ("lower", "upper")):
        raise ValueError(f"{name} is {number}")
    return number


def read_result(returned: Any, sample: Sample) -> Estimate:
    """A method's mapping, as an estimate that reports these numbers and has no copula."""
    if not isinstance(returned, Mapping) or not returned.keys() & set(NAMES):
        names = f" of {', '.join(map(str, returned))}" if isinstance(returned, Mapping) else ""
        raise ValueError(
            f"a method of inference must return a mapping with any of {', '.join(NAMES)}, "
            f"and this one returned a {type(returned).__name__}{names}"
        )
    found = {name: _number(name, returned[name]) for name in NAMES if name in returned}
    if not 0 <= found.get("pvalue", 0) <= 1:
        raise ValueError(f"pvalue must lie between 0 and 1, and it is {found['pvalue']}")
    if ("lower" in found) != ("upper" in found):
        raise ValueError("an interval needs both lower and upper. One of them may be infinite")
    if found.get("lower", 0) > found.get("upper", 0):
        raise ValueError("lower is above upper")
    no_copula: Any = None
    return Estimate(no_copula, details={**returned, **found}, states_convergence=False)


def measure(trial: Trial) -> list[float]:
    """The numbers of the cell's method, or those of the procedure that examines its fit."""
    series = trial.series
    found = series.procedure.build(trial) if series.procedure else trial.run()[0].details
    seconds = trial.result[1] if trial.result else math.nan
    return [seconds, *(found.get(name, math.nan) for name in series.columns[1:])]
