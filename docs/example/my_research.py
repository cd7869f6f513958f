import numpy as np
from scipy import stats

import metaellip as me


def two_scales(dim, decay=2.0):
    """A generator: the dimension and options in, a DensityGenerator out."""
    return me.DensityGenerator.from_function(lambda t: np.exp(-t) + np.exp(-t / decay) / 9, dim)


def normal_scores(sample, rng, bandwidth, a=1.0):
    """An estimator: a single kernel step, as if the copula were Gaussian."""
    z = stats.norm.ppf(sample.u) / np.sqrt(2 * np.pi)
    return me.liebscher(z, sample.corr, bandwidth, a)


def autoregressive(dim, rho12, correlation):
    """A correlation structure."""
    return rho12 ** np.abs(np.subtract.outer(np.arange(dim), np.arange(dim)))
