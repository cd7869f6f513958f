import numpy as np
from scipy.special import ndtri

import metaellip as me


def estimate(sample, rng, bins=10):
    """A histogram of the squared radii of the normal scores. Put your own estimator here.

    `sample.u` has the pseudo-observations, and `sample.corr` the matrix from Kendall's tau.
    """
    z = ndtri(sample.u)
    t = np.sum(z * np.linalg.solve(sample.corr, z.T).T, axis=1)
    edges = np.quantile(np.append(0, t), np.linspace(0, 1, bins + 1))
    heights = 1 / np.diff(edges ** (sample.dim / 2))  # the bins are equally likely
    return me.DensityGenerator.from_table((edges[1:] + edges[:-1]) / 2, heights, sample.dim)
