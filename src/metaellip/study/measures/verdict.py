"""Whether the model comparison wrongly tells the fit from the rival that the data come from."""

from metaellip.diagnostics.cross_validation import cross_validate
from metaellip.study.design.scenario import FRESH
from metaellip.study.running.trial import Trial

COLUMNS = ("difference", "cpu_seconds", "outcome")


def measure(trial: Trial, rival: str) -> tuple[float, float, int]:
    estimate, seconds = trial.run()
    sample, rng = trial.replicate.ranked[0], trial.replicate.rng(FRESH)
    found = cross_validate(sample, estimate, 5, rng)
    return found.difference[rival], seconds, int(found.verdict(rival) != "level with")
