"""The integrated squared error, and the error itself, whose mean is the bias."""

from metaellip.model.checks import Array
from metaellip.study.trial import Trial, integral_of_square

COLUMNS = ("ise", "cpu_seconds", "ise_of_sum")
"""A raw file cannot keep each error. It keeps the ISE of their sum so far, and the last sum."""


def measure(trial: Trial) -> tuple[float, float, Array]:
    estimate, seconds = trial.run()
    error = trial.error(estimate.generator)
    return integral_of_square(error), seconds, error
