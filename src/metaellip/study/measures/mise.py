"""The integrated squared error."""

from metaellip.study.trial import Trial

COLUMNS = ("ise", "cpu_seconds")


def measure(trial: Trial) -> tuple[float, float]:
    estimate, seconds = trial.run()
    return trial.ise(estimate.generator), seconds
