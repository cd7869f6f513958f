"""How often the 95% interval of a ratio of MISEs contains the true ratio.

Each cell is fitted to many samples, whose mean errors give the true ratios. Studies of a few
replications are then drawn from those samples. It takes about a minute.
"""

import itertools
import warnings

import numpy as np

import metaellip as me
from metaellip.study.tables.paired import Errors, compare

SEED, SAMPLES, STUDIES, ROWS = 914, 1500, 2000, 400
LAWS = [me.generators.student(2, 3), me.generators.ring(2), me.generators.kotz(4, beta=0.7)]
LAWS += [me.generators.bump(3)]
TUNINGS = [("gaussian", 0.01), ("gaussian", 0.1), ("epanechnikov", 0.03), ("triangular", 0.3)]


def errors_of(generator, rng):
    """A row for each tuning, and a column for each sample."""
    t, truth = np.linspace(0, 10, 2001), generator.normalized()
    copula = me.EllipticalCopula(0.7 * np.eye(truth.dim) + 0.3, truth)
    found = []
    for x in copula.rvs(SAMPLES * ROWS, rng).reshape(SAMPLES, ROWS, -1):
        fits = (me.fit(x, "mecip", kernel=kernel, bandwidth=h, a=0.3) for kernel, h in TUNINGS)
        found.append([np.trapezoid((fit.generator(t) - truth(t)) ** 2, t) for fit in fits])
    return np.transpose(found)


def coverage(x, y, count, rng):
    picks = rng.integers(len(x), size=(STUDIES, count))
    values, ratio = np.concatenate([x[picks], y[picks]]), x.mean() / y.mean()
    errors = Errors(None, values, np.zeros(values.shape, bool))
    found = compare(errors, np.roll(np.arange(len(values)), STUDIES))
    return ((found["lower"] < ratio) & (ratio < found["upper"]))[:STUDIES].mean()


if __name__ == "__main__":
    warnings.simplefilter("ignore", me.FitWarning)
    rng = np.random.default_rng(SEED)
    pairs = [pair for law in LAWS for pair in itertools.combinations(errors_of(law, rng), 2)]
    print(f"replications, then the mean, least and greatest coverage of {len(pairs)} pairs")
    for count in (5, 10, 20, 50, 100):
        rates = [coverage(x, y, count, rng) for x, y in pairs]
        print(f"{count:4} {np.mean(rates):.3f} {min(rates):.3f} {max(rates):.3f}")
