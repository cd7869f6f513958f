"""The CPU time of a whole fit, from the raw sample, with nothing kept from another fit."""

import math
from dataclasses import replace

from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.study.design.sources import Source
from metaellip.study.running.trial import Trial

COLUMNS = ("ise", "cpu_seconds")
_imported: set[Source] = set()


def measure(trial: Trial) -> tuple[float, float]:
    estimate, seconds = trial.run()
    if trial.fit not in _imported:  # the first fit in a process also pays for imports
        _imported.add(trial.fit)
        seconds = Trial(trial.series, replace(trial.replicate), trial.fit).run()[1]
    has_ise = trial.replicate.scenario.truth.is_elliptical and isinstance(
        estimate.copula, EllipticalCopula
    )
    return trial.ise(estimate.generator) if has_ise else math.nan, seconds
