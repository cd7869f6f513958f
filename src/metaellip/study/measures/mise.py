"""The integrated squared error, and the error itself, whose mean is the bias."""

import math

from metaellip.model.checks import Array
from metaellip.study.measures.sketch import sketch_of
from metaellip.study.running.outcomes import as_cause
from metaellip.study.running.trial import Trial, integral_of_square

COLUMNS = ("ise", "cpu_seconds", "why_no_ise", "sketch", "ise_of_sum")
"""A raw file cannot keep each error. It keeps the ISE of their sum so far, and the last sum."""
# Veltkamp's splitting drops an error's last 13 bits. Sums of similar errors are then exact, so that
# a variance far below the bias does not depend on how the replications were batched.
_SPLIT = 2.0**13 + 1


def measure(trial: Trial) -> tuple[float, float, str, str, Array | float]:
    """A fit without an ISE is kept for its other measures. It adds nothing to the sum."""
    estimate, seconds = trial.run()
    if not trial.replicate.scenario.truth.is_elliptical:
        return math.nan, seconds, "", "", 0.0
    try:
        error = trial.error(estimate.generator)
        ise, spread = integral_of_square(error), error * _SPLIT
    except ValueError as cause:
        return math.nan, seconds, as_cause(cause), "", 0.0
    return ise, seconds, "", sketch_of(error), spread - (spread - error)
