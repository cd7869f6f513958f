"""The default estimator away from the comparison study: other generators, and missing values."""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import itertools

import development_set
import numpy as np
from joblib import Parallel, delayed

import metaellip as me

T = np.linspace(0, 10, 2001)
CASES = {
    "student_heavy": [3], "student_light": [4], "laplace": [2], "platykurtic": [3],
    "logistic": [2, 7], "hyperbolic": [4], "contaminated": [2, 6], "pearson2": [3],
    "shoulder": [2], "dimple": [2, 4], "shell": [2, 4], "wave": [3], "plateau": [2], "annulus": [3],
}  # fmt: skip
REPLICATIONS = 24


def samples(truth, count, seed):
    copula = me.EllipticalCopula(0.2 + 0.8 * np.eye(truth.dim), truth)
    return [copula.rvs(1000, rng=[seed, k]) for k in range(count)]


def mise(truth, data, **options):
    return np.mean(
        [np.trapezoid((me.fit(x, **options).generator(T) - truth(T)) ** 2, T) for x in data]
    )


def against_tuned_mecip(name, dim):
    """MECIP is tuned against the truth on samples of its own, then both run on fresh ones."""
    truth = getattr(development_set, name)(dim)
    constants = [1] if dim == 2 else [0.02, 0.05, 0.08, 0.2, 0.3, 0.5, 1]
    grid = itertools.product([0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5], constants)
    tunings = [{"method": "mecip", "bandwidth": h, "a": a} for h, a in grid]
    pilot, data = samples(truth, 12, seed=1), samples(truth, REPLICATIONS, seed=2)
    best = min(tunings, key=lambda tuning: mise(truth, pilot, **tuning))
    return mise(truth, data), mise(truth, data, **best)


def with_incomplete_rows(truth):
    """850 of 1000 rows each lack one of three entries."""
    data = samples(truth, 60, seed=3)
    for x in data:
        x[np.arange(150, 1000), np.arange(850) % 3] = np.nan
    return mise(truth, data) / mise(truth, [x[:150] for x in data])


if __name__ == "__main__":
    cases = [(name, dim) for name, dims in CASES.items() for dim in dims]
    results = Parallel(-1)(delayed(against_tuned_mecip)(*case) for case in cases)
    for (name, dim), (default, tuned) in zip(cases, results, strict=True):
        print(
            f"{name:14} d = {dim}  default {default:.2g}  tuned MECIP "
            f"{tuned:.2g}  ratio {default / tuned:.2f}"
        )
    print(f"geometric mean ratio {np.exp(np.mean([np.log(a / b) for a, b in results])):.2f}")

    truths = {name: getattr(me.generators, name)(3) for name in ("gaussian", "bump", "cosine")}
    truths["student4"] = me.generators.student(3, 4)
    ratios = Parallel(-1)(delayed(with_incomplete_rows)(truth) for truth in truths.values())
    for name, ratio in zip(truths, ratios, strict=True):
        print(f"{name:14} all rows / complete rows alone {ratio:.2f}")
