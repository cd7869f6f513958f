"""What fits recover from censored, classed, binary and incomplete columns, over 20 samples."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy import special

import metaellip as me


def draw(generator, rho, n, rng):
    return me.EllipticalCopula(rho + (1 - rho) * np.eye(generator.dim), generator).rvs(n, rng)


def tails(x):
    student, default = me.fit(x, "parametric"), me.fit(x)
    return {
        "df": student.details["df"],
        "Student's rho": student.corr[0, 1],
        "default's rho": default.corr[0, 1],
    }


def censored(rng):
    """Student, 3 df, rho 0.5, 3000 × 3, with the lowest two thirds of each column tied."""
    return tails(np.maximum(draw(me.generators.student(3, 3), 0.5, 3000, rng), 2 / 3))


def classes(rng):
    """The same in five equally likely classes."""
    return tails(np.ceil(5 * draw(me.generators.student(3, 3), 0.5, 3000, rng)))


def binary(rng):
    """Gaussian, rho 0.7, 20,000 × 2, with 10% ones."""
    return {
        "rho": me.fit(1.0 * (draw(me.generators.gaussian(2), 0.7, 20_000, rng) > 0.9)).corr[0, 1]
    }


def missing_at_random(rng):
    """Gaussian, rho 0.6, 3000 × 2, with the second column missing where the first is above 0.3."""
    x = special.ndtri(draw(me.generators.gaussian(2), 0.6, 3000, rng))
    x[x[:, 0] > 0.3, 1] = np.nan
    result = me.fit(x)
    return {"rho": result.corr[0, 1], "median": np.median(result.sample(40_000, rng)[:, 1])}


def dry_days(rng):
    """Gaussian, rho 0.8, 3000 × 2, 69% dry: P(y < −2 | dry), from the fit and in the data."""
    x = special.ndtri(draw(me.generators.gaussian(2), 0.8, 3000, rng))
    x[:, 0] = np.maximum(x[:, 0] - 0.5, 0)
    drawn = me.fit(x).sample(40_000, rng, given={0: 0})
    return {"fit": (drawn[:, 1] < -2).mean(), "data": (x[x[:, 0] == 0, 1] < -2).mean()}


def run(case, replication):
    with warnings.catch_warnings(action="ignore", category=me.FitWarning):
        return case(np.random.default_rng([1000, replication]))


if __name__ == "__main__":
    for case in (censored, classes, binary, missing_at_random, dry_days):
        results = Parallel(-1)(delayed(run)(case, k) for k in range(20))
        print(case.__doc__)
        for name in results[0]:
            low, middle, high = np.quantile([found[name] for found in results], [0, 0.5, 1])
            print(f"  {name}: median {middle:.3f}, from {low:.3f} to {high:.3f}", flush=True)
