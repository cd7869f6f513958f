"""How much of the true generator a bootstrap band covers; for a simultaneous one, all or none."""

from metaellip.diagnostics.bands import bootstrap_band
from metaellip.study.design.scenario import FRESH
from metaellip.study.running.trial import Trial

COLUMNS = ("ise", "cpu_seconds", "outcome")


def measure(
    trial: Trial, level: float, resamples: int, simultaneous: bool
) -> tuple[float, float, float]:
    estimate, seconds = trial.run()
    sample, rng = trial.replicate.ranked[0], trial.replicate.rng(FRESH)
    band = bootstrap_band(sample, estimate, resamples, level, rng, simultaneous=simultaneous)
    truth = trial.truth(band.t)
    inside = (band.lower <= truth) & (truth <= band.upper)
    return (
        trial.ise(estimate.generator),
        seconds,
        float(inside.all() if simultaneous else inside.mean()),
    )
