"""Whether the test rejects the meta-elliptical assumption."""

from metaellip.diagnostics.ellipticity import check_ellipticity
from metaellip.study.design.scenario import FRESH
from metaellip.study.running.trial import Trial

COLUMNS = ("pvalue", "cpu_seconds", "outcome")


def measure(trial: Trial, level: float, resamples: int) -> tuple[float, float, int]:
    seconds = trial.run()[1]
    sample, rng = trial.replicate.ranked[0], trial.replicate.rng(FRESH)
    pvalue = check_ellipticity(sample, resamples, rng).pvalue
    return pvalue, seconds, int(pvalue <= level)
