"""The integrated squared error, and the log-likelihood of data that the fit has not seen."""

import math
from functools import lru_cache

import numpy as np
import scipy.stats  # noqa: F401 (it loads most of SciPy now, so that no fit is charged for that)

from metaellip.model.checks import Array
from metaellip.study.design.scenario import FRESH
from metaellip.study.running.trial import Replicate, Trial

COLUMNS = ("ise", "cpu_seconds", "converged", "loglik", "true_loglik", "floored")
# Their noise is then small beside the variation between fits.
_FRESH_ROWS = 1000
# A kernel estimate gives some rows no density at all; one of them would make the mean −∞.
_FLOOR = math.log(1e-6)


@lru_cache(maxsize=1)
def _unseen(replicate: Replicate) -> tuple[Array, float]:
    """Fresh rows and their true log-likelihood, which all the fits of one sample share."""
    truth = replicate.scenario.truth.target
    fresh = truth.rvs(_FRESH_ROWS, replicate.rng(FRESH))
    return fresh, float(np.maximum(truth.logpdf(fresh), _FLOOR).mean())


def measure(trial: Trial) -> tuple[float, ...]:
    estimate, seconds = trial.run()
    fresh, true_loglik = _unseen(trial.replicate)
    logs = estimate.copula.logpdf(fresh)
    return (
        trial.ise(estimate.generator),
        seconds,
        int(estimate.converged),
        float(np.maximum(logs, _FLOOR).mean()),
        true_loglik,
        float((logs < _FLOOR).mean()),
    )
