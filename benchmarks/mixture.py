"""The method "elliptical_mixture": its accuracy, its intervals, its stability and its speed.

Name some of the parts `elliptical`, `tails`, `crashes`, `intervals`, `censored`, `stability`,
`speed` and `scaling`. `--first` is the first seed. `crashes` needs what `real_sets.py` does.
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import resource
import time
import warnings

import numpy as np
import pyvinecopulib as pv
from joblib import Parallel, delayed
from scipy import stats

import metaellip as me
from metaellip.compiled import jit
from metaellip.study.builtin.archimedean import clayton, gumbel

METHODS = "default", "elliptical_mixture"
TAU = 0.43


def fit(x, method="elliptical_mixture", **options):
    warnings.simplefilter("ignore", me.FitWarning)
    return me.fit(x, method, **options)


def each(function, seeds):
    return np.array(Parallel(-1)(delayed(function)(seed) for seed in seeds))


def exchangeable(dim, rho=0.5):
    return rho + (1 - rho) * np.eye(dim)


def crash_mixture():
    scatters = [exchangeable(3, 0.3), 2 * exchangeable(3, 0.8)]
    return me.EllipticalMixtureCopula(
        [0.8, 0.2], [[0] * 3, [-0.4] * 3], scatters, me.generators.student(3, 6)
    )


def divergences(truth, x, seed):
    fresh = truth.rvs(20_000, rng=[seed, 1])
    return [np.mean(truth.logpdf(fresh) - fit(x, m).copula.logpdf(fresh)) for m in METHODS]


def elliptical(seeds):
    """What the mixture loses where one ellipse is right."""
    for name, g in {
        "Gaussian": me.generators.gaussian(5),
        "Student": me.generators.student(5, 4),
    }.items():
        for n in (200, 1000):
            truth = me.EllipticalCopula(exchangeable(5), g)
            found = each(lambda s, t=truth, n=n: divergences(t, t.rvs(n, rng=s), s), seeds)
            excess = found[:, 1] - found[:, 0]
            print(f"{name}, n = {n}: excess KL {excess.mean():.4f} ± {stats.sem(excess):.4f}")


def corners(copula):
    return np.array([copula.cdf([0.1] * 3), copula.sf([0.9] * 3)])


def true_corners(truth):
    u = truth.rvs(4_000_000, rng=0)
    return np.array([(u.max(axis=1) < 0.1).mean(), (u.min(axis=1) > 0.9).mean()])


def tails(seeds):
    """The probability that three columns are in one 10% tail, over the true one."""
    for truth in (clayton(3, TAU), gumbel(3, TAU)):
        found = each(
            lambda s, t=truth: [corners(fit(t.rvs(2000, rng=s), m).copula) for m in METHODS], seeds
        )
        medians = np.median(found, axis=0) / true_corners(truth)
        for method, (lower, upper) in zip(METHODS, medians, strict=True):
            print(f"{type(truth).__name__}, {method}: lower {lower:.2f}, upper {upper:.2f}")


def crashes(seeds):
    """Days on which many shares are in their lowest 5% at once."""
    import real_sets

    for dim, least in ((5, 4), (10, 8), (20, 15)):
        u = me.pseudo_observations(real_sets.residuals()[:, :dim])
        rows = [u, *(fit(u, method).copula.rvs(10**6, rng=0) for method in METHODS)]
        counts = [len(u) * ((v < 0.05).sum(axis=1) >= least).mean() for v in rows]
        print(f"at least {least} of {dim}: data, default, mixture", np.round(counts, 1))


def intervals(seeds):
    """How often the 90% interval covers each of the two corners, with 39 resamples."""

    def ends(truth, seed):
        result = fit(truth.rvs(500, rng=seed))
        return result.interval(lambda r: corners(r.copula), resamples=39)

    for truth in (clayton(3, TAU), gumbel(3, TAU), crash_mixture()):
        found, true = each(lambda s, t=truth: ends(t, s), seeds), true_corners(truth)
        low, high = (found[:, 1] < true).sum(axis=0), (found[:, 0] > true).sum(axis=0)
        print(f"{type(truth).__name__}, of {len(seeds)}: too low {low}, too high {high}")


def censored(seeds):
    """The divergence from Clayton's copula (n = 1000, d = 3), when entries are only intervals."""
    truth = clayton(3, TAU)

    def gaps(u):
        return np.where(np.random.default_rng(u[0].argsort()).random(u.shape) < 0.3, np.nan, u)

    kinds = {
        "complete": lambda u: u,
        "ten classes": lambda u: np.floor(10 * u),
        "half zeros in one column": lambda u: np.maximum(u, [0.5, 0, 0]),
        "30% missing": gaps,
        "missing where another is low": lambda u: np.where(
            u[:, [1, 0, 0]] < [0.3, 0, 0], np.nan, u
        ),
    }
    for name, kind in kinds.items():
        found = each(lambda s, kind=kind: divergences(truth, kind(truth.rvs(1000, s)), s), seeds)
        print(f"{name}: KL of the default and of the mixture", found.mean(axis=0).round(4))


def stability(seeds):
    """The largest relative change in two tail probabilities, when the data change in form alone."""

    def changes(seed):
        rng, dim = np.random.default_rng(seed), 3 + 2 * (seed % 3)
        x = stats.norm.ppf((clayton, gumbel)[seed % 2](dim, TAU).rvs(rng.integers(200, 1500), rng))
        order = rng.permutation(dim)
        fits = fit(x), fit(rng.permutation(x)), fit(x[:, order]), fit(x.round(4))
        columns = [0, 1, 2], [0, 1, 2], order.argsort()[:3], [0, 1, 2]
        found = [corners(r.copula.subcopula(c)) for r, c in zip(fits, columns, strict=True)]
        return np.abs(np.array(found[1:]) / found[0] - 1).max(axis=1)

    found = each(changes, seeds).T
    for name, values in zip(("rows", "columns", "four decimals"), found, strict=True):
        print(f"{name}: median {np.median(values):.2%}, largest {values.max():.2%}")


def seconds(work, repeats=3):
    times = []
    for _ in range(repeats):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def vine(u):
    families = [family for family in pv.BicopFamily if family != pv.BicopFamily.tll]
    controls = pv.FitControlsVinecop(family_set=families)
    return pv.Vinecop.from_data(np.asfortranarray(u), controls=controls)


def speed(seeds):
    """A fit against a parametric vine's, and each question against the default's."""
    for dim in (5, 20):
        u = me.pseudo_observations(gumbel(dim, TAU).rvs(1000, rng=seeds[0]))
        own, other = seconds(lambda u=u: fit(u)), seconds(lambda u=u: vine(u), 1)
        print(f"d = {dim}: fit {own:.2f} s / vine {other:.2f} s = {own / other:.2f}")
        x = stats.t.ppf(u, 4)
        gappy = np.where(np.random.default_rng(0).random(x.shape) < 0.2, np.nan, x)
        ranges = {0: (2, None), 1: (None, 1)}
        questions = {
            "sample": lambda r: r.sample(10_000, 0),
            "sample, given ranges": lambda r, g=ranges: r.sample(1000, 0, given=g),
            "quantile, given a value": lambda r: r.quantile(4, [0.05, 0.5, 0.95], given={0: 2}),
            "quantile, given ranges": lambda r, g=ranges: r.quantile(4, [0.05, 0.95], given=g),
            "exceedance of two": lambda r: r.exceedance({0: 2, 1: 2}),
            "exceedance, given ranges": lambda r, g=ranges: r.exceedance({3: 2, 4: 2}, given=g),
            "tail dependence": lambda r: r.tail_dependence(0.01),
            "risk": lambda r, dim=dim: r.risk(np.ones(dim)),
            "impute medians": lambda r, gappy=gappy: r.impute(gappy),
            "impute at random": lambda r, gappy=gappy: r.impute(gappy, 0),
        }
        models = [fit(x, method, margins="tails") for method in METHODS]
        for name, ask in questions.items():
            first, second = (seconds(lambda r=r, ask=ask: ask(r), 4) for r in models)
            print(
                f"  {name}: {1000 * second:.0f} ms / {1000 * first:.0f} ms = {second / first:.1f}"
            )


def scaling(seeds):
    """Ten times the rows, and 100 columns."""
    samples = [gumbel(5, TAU).rvs(n, rng=seeds[0]) for n in (1000, 10_000, 100_000)]
    times = [seconds(lambda u=u: fit(u), 1) for u in samples]
    print("1000, 10,000 and 100,000 rows:", np.round(times, 1), "s")
    wide = seconds(lambda: fit(gumbel(100, TAU).rvs(2000, rng=seeds[0])).summary(), 1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"2000 rows of 100 columns, with the test: {wide:.0f} s, and {peak:.2f} GB at most")


if __name__ == "__main__":
    parts = elliptical, tails, crashes, intervals, censored, stability, speed, scaling
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="+", choices=[part.__name__ for part in parts])
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--samples", type=int, default=40)
    arguments = parser.parse_args()
    jit.load()
    for part in parts:
        if part.__name__ in arguments.parts:
            print(part.__doc__, flush=True)
            part(range(arguments.first, arguments.first + arguments.samples))
