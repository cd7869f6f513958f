"""How much of the true generator a bootstrap band covers."""

import numpy as np

from metaellip.diagnostics.bands import bootstrap_band
from metaellip.study.scenario import FRESH
from metaellip.study.trial import Trial

COLUMNS = ("ise", "cpu_seconds", "outcome")


def measure(trial: Trial, level: float = 0.9, resamples: int = 200) -> tuple[float, float, float]:
    estimate, seconds = trial.run()
    sample, rng = trial.replicate.ranked[0], trial.replicate.rng(FRESH)
    band = bootstrap_band(
        sample, estimate, trial.fit.load(), trial.fit.options, resamples, level, rng
    )
    truth = trial.truth(band.t)
    covered = float(np.mean((band.lower <= truth) & (truth <= band.upper)))
    return trial.ise(estimate.generator), seconds, covered
