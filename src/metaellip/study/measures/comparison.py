"""The integrated squared error, and the log-likelihood of data that the fit has not seen."""

import math

import numpy as np
import scipy.stats  # noqa: F401 (it loads most of SciPy now, so that no fit is charged for that)

from metaellip.model.copula import EllipticalCopula
from metaellip.study.scenario import FRESH
from metaellip.study.trial import Trial

COLUMNS = ("ise", "cpu_seconds", "converged", "loglik", "true_loglik", "floored")
# Their noise is then small beside the variation between fits.
_FRESH_ROWS = 1000
# A kernel estimate gives some rows no density at all; one of them would make the mean −∞.
_FLOOR = math.log(1e-6)


def measure(trial: Trial) -> tuple[float, ...]:
    estimate, seconds = trial.run()
    replicate = trial.replicate
    truth = replicate.scenario.copula
    fresh = truth.rvs(_FRESH_ROWS, replicate.rng(FRESH))
    logs = EllipticalCopula(estimate.corr, estimate.generator).logpdf(fresh)
    return (
        trial.ise(estimate.generator),
        seconds,
        int(estimate.converged),
        float(np.maximum(logs, _FLOOR).mean()),
        float(np.maximum(truth.logpdf(fresh), _FLOOR).mean()),
        float((logs < _FLOOR).mean()),
    )
