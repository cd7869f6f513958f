"""The default's divergence from Student copulas with many columns, beside the textbook fit's."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
import textbook
from joblib import Parallel, delayed

import metaellip as me

ROWS, DF, REPLICATIONS = 500, 4, 10


def autoregressive(dim, rng):
    return 0.95 ** np.abs(np.subtract.outer(range(dim), range(dim)))


def three_factors(dim, rng):
    loadings = rng.standard_normal((dim, 3))
    scatter = loadings @ loadings.T + np.diag(rng.uniform(0.5, 2, dim))
    return scatter / np.sqrt(np.outer(np.diag(scatter), np.diag(scatter)))


def divergences(structure, dim, replication):
    rng = np.random.default_rng([1000, dim, replication])
    truth = me.EllipticalCopula(structure(dim, rng), me.generators.student(dim, DF))
    u, fresh = me.pseudo_observations(truth.rvs(ROWS, rng)), truth.rvs(4000, rng)
    models = me.fit(u).copula.logpdf, textbook.student(u)
    return [(truth.logpdf(fresh) - logpdf(fresh)).mean() for logpdf in models]


if __name__ == "__main__":
    cases = (autoregressive, 10), (autoregressive, 30), (three_factors, 30), (three_factors, 100)
    for structure, dim in cases:
        runs = (delayed(divergences)(structure, dim, k) for k in range(REPLICATIONS))
        ours, theirs = np.mean(Parallel(-1)(runs), axis=0)
        print(f"{structure.__name__}, d = {dim}: {ours:.3f} / {theirs:.3f} = {ours / theirs:.2f}")
