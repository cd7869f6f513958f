"""Whether rounding moves the Hermite and mixture sieves, and whether the mixture has spikes.

Run it as `python benchmarks/sieves.py`. No choice in the sieves was made on these seeds.
"""

import itertools

import numpy as np
from joblib import Parallel, delayed

import metaellip as me

GRID = np.linspace(0, 10, 2001)
FIRST_SEED = 7000
TRUTHS = {"bump": 5, "cosine": 2, "gaussian": 10}
SIEVES = [("hermite", "lasso"), ("mixture", "scad")]


def sample(name, dim, seed):
    corr = np.full((dim, dim), 0.2) + 0.8 * np.eye(dim)
    return me.EllipticalCopula(corr, getattr(me.generators, name)(dim)).rvs(1000, rng=seed)


def movement(name, sieve, penalty, seed):
    """How far g moves, over its peak, when each correlation changes by 1e-12."""
    x = sample(name, TRUTHS[name], seed)
    corr, nudge = me.kendall_correlation(x), 1e-12 * (1 - np.eye(x.shape[1]))
    one, other = (
        me.fit(x, "likelihood", sieve=sieve, penalty=penalty, corr=matrix).generator(GRID)
        for matrix in (corr, corr + nudge)
    )
    return np.abs(one - other).max() / one.max()


def gaussian_error(seed):
    fit = me.fit(sample("gaussian", 10, seed), "likelihood", sieve="mixture", penalty="scad")
    return np.trapezoid((fit.generator(GRID) - np.exp(-np.pi * GRID)) ** 2, GRID)


if __name__ == "__main__":
    with Parallel(n_jobs=-1) as parallel:
        for name, (sieve, penalty) in itertools.product(TRUTHS, SIEVES):
            seeds = range(FIRST_SEED, FIRST_SEED + 20)
            moved = parallel(delayed(movement)(name, sieve, penalty, seed) for seed in seeds)
            print(f"{name}, d = {TRUTHS[name]}, {sieve}, {penalty}: moved {max(moved):.1e} at most")
        errors = parallel(map(delayed(gaussian_error), range(FIRST_SEED, FIRST_SEED + 100)))
    print(f"Gaussian, d = 10: median ISE {np.median(errors):.3f}, largest {max(errors):.2f}")
