"""The direct baseline: MECIP with its kernel sum evaluated as an n × 2001 array."""

import numpy as np

import metaellip as me


def direct_mecip(x, bandwidth=0.05, a=1.0):
    """The library's own iteration, with only the estimator A replaced."""
    half = x.shape[1] / 2

    def psi(t):
        return (a**half + t**half) ** (1 / half) - a

    def liebscher(z, corr):
        y = psi((z @ np.linalg.inv(corr) * z).sum(axis=1))[:, None]

        def estimate(t):
            terms = np.exp(-0.5 * ((psi(t) - y) / bandwidth) ** 2)
            terms += np.exp(-0.5 * ((psi(t) + y) / bandwidth) ** 2)
            return terms.sum(axis=0) * (a**half + t**half) ** (1 / half - 1)

        return estimate

    return me.fit(x, "mecip", estimator=liebscher)
