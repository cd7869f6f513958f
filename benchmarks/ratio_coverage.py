"""How often the 95% interval of a ratio of MISEs contains the true ratio.

Each cell is fitted to many samples, whose mean errors give the true ratios. Studies of a few
replications are then drawn from those samples. It takes about two minutes.
"""

import itertools
import warnings

import numpy as np

import metaellip as me
from metaellip.study.tables.paired import Errors, compare

SEED, SAMPLES, STUDIES, ROWS = 914, 1500, 2000, 400
COUNTS = (5, 10, 20, 50, 100)
LAWS = [me.generators.student(2, 3), me.generators.ring(2), me.generators.kotz(4, beta=0.7)]
LAWS += [me.generators.bump(3)]
FIXED = [("gaussian", 0.01), ("gaussian", 0.1), ("epanechnikov", 0.03), ("triangular", 0.3)]
# Each study chooses its reference among these.
CHOICES = [("gaussian", h) for h in np.geomspace(0.004, 0.256, 13)]


def errors_of(generator, rng):
    """For the fixed tunings and for the choices: a row for each, and a column for each sample."""
    t, truth = np.linspace(0, 10, 2001), generator.normalized()
    copula = me.EllipticalCopula(0.7 * np.eye(truth.dim) + 0.3, truth)
    found = []
    for x in copula.rvs(SAMPLES * ROWS, rng).reshape(SAMPLES, ROWS, -1):
        fits = (me.fit(x, "mecip", kernel=k, bandwidth=h, a=0.3) for k, h in FIXED + CHOICES)
        found.append([np.trapezoid((fit.generator(t) - truth(t)) ** 2, t) for fit in fits])
    return np.split(np.transpose(found), [len(FIXED)])


def coverage(x, choices, count, rng):
    """That of the ratio to the choice that a study found best, and to the one that truly is."""
    picks = rng.integers(len(x), size=(STUDIES, count))
    chosen = choices[:, picks].mean(axis=2).argmin(axis=0)
    values = np.concatenate([x[picks], choices[chosen[:, None], picks]])
    errors = Errors(None, values, np.zeros(values.shape, bool))
    found = compare(errors, np.roll(np.arange(len(values)), STUDIES))
    lower, upper = found["lower"][:STUDIES], found["upper"][:STUDIES]
    ratios = x.mean() / choices.mean(axis=1)
    return [((lower < true) & (true < upper)).mean() for true in (ratios[chosen], ratios.max())]


def show(title, rates):
    print(f"{title}: replications, then the mean, least and greatest of {rates.shape[1]} pairs")
    for count, row in zip(COUNTS, rates, strict=True):
        print(f"{count:4} {row.mean():.3f} {row.min():.3f} {row.max():.3f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", me.FitWarning)
    rng = np.random.default_rng(SEED)
    laws = [errors_of(law, rng) for law in LAWS]
    pairs = [(x, y[None]) for fixed, _ in laws for x, y in itertools.combinations(fixed, 2)]
    rates = np.array([[coverage(*pair, count, rng) for pair in pairs] for count in COUNTS])
    show("A fixed reference", rates[..., 0])
    pairs = [(x, choices) for fixed, choices in laws for x in fixed]
    rates = np.array([[coverage(*pair, count, rng) for pair in pairs] for count in COUNTS])
    show("The chosen reference", rates[..., 0])
    show("The truly best reference", rates[..., 1])
