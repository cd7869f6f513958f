"""Every public operation of the library, on a small and a large input.

`against_release.py` runs this file under each version. For each name that it reads, it prints the
shortest CPU time of that operation, or NaN if this version lacks it. `vine ...` is the peer's time.
"""

import sys
import time
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import metaellip as me

CASES = {}
# The rows and the columns of a fit, and the points of a question.
SIZES = {"small": (200, 3, 1), "large": (3000, 8, 20_000)}
KINDS = {"ellipse": "default", "mixture": "elliptical_mixture"}
AT_POINTS = ("logpdf", "rvs", "rosenblatt", "inverse_rosenblatt")
# The release takes minutes for a Rosenblatt transform, so any call gets fewer rows if it is slow.
FEWER, SLOW = 20, 0.1


def gumbel(n, dim, seed=7):
    """Rows of Gumbel's copula with the parameter 2, whose frailty has Lévy's law."""
    rng = np.random.default_rng([seed, n, dim])
    return np.exp(-np.sqrt(rng.exponential(size=(n, dim)) * 2 * rng.normal(size=(n, 1)) ** 2))


def data(n, dim):
    return pd.DataFrame(stats.t.ppf(gumbel(n, dim), 6)).add_prefix("x")


def rough(n, dim):
    """Half of the columns are rounded, and one value in twelve is missing."""
    x = data(n, dim).round(dict.fromkeys(data(n, dim).columns[::2], 0))
    return x.mask(np.random.default_rng(0).random(x.shape) < 1 / 12)


@cache
def fitted(n, dim, kind="ellipse"):
    result = me.fit(data(n, dim), KINDS.get(kind, kind), margins="tails")
    result.summary()  # it runs the test, which would otherwise count towards the first question
    return result


@cache
def vine(dim):
    import pyvinecopulib as pv

    controls = pv.FitControlsVinecop(family_set=[pv.BicopFamily.tll])
    return pv.Vinecop.from_data(gumbel(1500, dim), controls=controls)


def seconds(call):
    """The least of a few times. The first call builds any tables, and counts only if very slow."""
    times = []
    while len(times) < 20 and sum(times) < (0.3 if len(times) > 1 else 3):
        started = time.process_time()
        call()
        times.append(time.process_time() - started)
    return min(times)


def at_points(copula, method, rows):
    u = gumbel(rows, copula.dim, seed=8)

    def timed(count):
        argument = count if method in ("rvs", "simulate") else u[:count]
        return seconds(lambda: getattr(copula, method)(argument))

    few = timed(rows // FEWER)
    return few * FEWER if few > SLOW else timed(rows)


def add(name, prepare, call):
    """`call` is timed on what `prepare` returns."""
    CASES[name] = lambda: (lambda given: seconds(lambda: call(given)))(prepare())


def add_points(dim, rows):
    for method, of_vine in zip(AT_POINTS, ("pdf", "simulate", *AT_POINTS[2:]), strict=True):
        what = f"{method}, {rows:,} × {dim}"
        CASES[f"vine {what}"] = lambda m=of_vine: at_points(vine(dim), m, rows)
        for kind in KINDS:
            CASES[f"{kind} {what}"] = lambda m=method, k=kind: at_points(
                fitted(1500, dim, k).copula, m, rows
            )


def of_copulas(dim, points):
    u, few = gumbel(points, dim, seed=9), max(points // 100, 1)
    return {
        **{name: lambda c, m=name: getattr(c, m)(u) for name in ("logpdf", "pdf")},
        **{name: lambda c, m=name: getattr(c, m)(u[: 10 * few]) for name in AT_POINTS[2:]},
        **{name: lambda c, m=name: getattr(c, m)(u[: few // 2 + 1]) for name in ("cdf", "sf")},
        "rvs": lambda c: c.rvs(points, 0),
        "rvs, Sobol": lambda c: c.rvs(points, stats.qmc.Sobol(dim, rng=0)),
        "conditional_rvs": lambda c: c.conditional_rvs({0: 0.9}, points, 0),
        "subcopula": lambda c: c.subcopula([1, 0]).logpdf(u[:, :2]),
    }


def of_models(dim, points):
    x, weights, given = data(points, dim), np.ones(dim), {"x0": (None, -1)}
    gaps = x[: points // 10 + 1].assign(x1=np.nan)
    ones, pair = dict.fromkeys(x.columns[:3], 1), ["x0", "x1"]
    return {
        "sample": lambda m: m.sample(points, 0),
        "sample, given": lambda m: m.sample(points, 0, given=given),
        "quantile": lambda m: m.quantile("x1", [0.05, 0.5, 0.95], given=given),
        "exceedance": lambda m: m.exceedance(ones),
        "tail_dependence": lambda m: m.tail_dependence(),
        "risk": lambda m: m.risk(weights),
        "risk, given": lambda m: m.risk(weights, given=given),
        "risk_contributions": lambda m: m.risk_contributions(weights),
        "return_period": lambda m: m.return_period(ones, "or"),
        "design_event": lambda m: m.design_event(50, columns=pair),
        "plot_return_periods": lambda m: m.plot_return_periods(columns=pair),
        "logpdf": lambda m: m.logpdf(x),
        "impute": lambda m: m.impute(gaps),
        "impute, at random": lambda m: m.impute(gaps, 0),
        "summary": lambda m: m.summary(),
        "save and load": lambda m: (m.save("model.json"), me.load("model.json")),
    }


def of_fits():
    return {
        "test": lambda r: r.test(),
        "compare": lambda r: r.compare(),
        "bootstrap": lambda r: r.bootstrap(50),
        "interval": lambda r: r.interval(lambda m: m.exceedance({"x0": 2, "x1": 2}), resamples=19),
        "plot": lambda r: r.plot(),
        "describe_method": lambda r: r.describe_method(),
        "margins": lambda r: r.margins["x0"].pdf(r.margins["x0"].ppf(gumbel(r.rows, 1))),
    }


def of_generators(dim, points):
    """Each builds its generator, so the time includes that of any table."""
    u, t = gumbel(points, 1).ravel(), np.linspace(0, 5, 50)

    def kotz(dim=dim):
        return me.DensityGenerator.from_function(lambda t: -(t**0.7), dim, log=True)

    return {
        "from_function, normalized": lambda: kotz().normalized()(u),
        "from_table, log": lambda: me.DensityGenerator.from_table(t, np.exp(-t), dim).log(u),
        "derivative": lambda: kotz().derivative(u),
        "project": lambda: kotz().project(2)(u),
        "lift": lambda: me.DensityGenerator.from_function(lambda t: (1 + t) ** -4.0, 2).lift(4)(u),
        "radius": lambda: (lambda law: law.cdf(law.ppf(u)))(kotz().radius),
        "marginal": lambda: (lambda law: law.cdf(law.ppf(u)))(kotz().marginal),
        "generators.student": lambda: me.generators.student(dim, 4)(u),
    }


def of_data(n, dim):
    corr = 0.6 + 0.4 * np.eye(dim)
    found = {
        "pseudo_observations": me.pseudo_observations,
        "kendall_correlation": me.kendall_correlation,
        "nearest_correlation": lambda x: me.nearest_correlation(1.7 * np.eye(dim) - 0.7),
        "liebscher": lambda x: me.liebscher(x, corr, 0.1),
        "stute_werner": lambda x: me.stute_werner(x, corr, 0.1),
        "shrinking": lambda x: me.shrinking(x, corr),
        "adaptive": lambda x: me.adaptive(x, corr),
        "read_table": lambda x: (x.to_csv("x.csv", index=False), me.read_table(Path("x.csv"))),
        "fit, mecip with its tuning given": lambda x: me.fit(x, "mecip", bandwidth=0.1, a=1),
    }
    methods = ("default", "mecip", "likelihood", "simulation", "parametric", "subvectors")
    return found | {f"fit, {m}": lambda x, m=m: me.fit(x, m) for m in (*methods, KINDS["mixture"])}


def add_size(size, n, dim, points):
    for kind in (*KINDS, "mecip"):
        for name, call in of_copulas(dim, points).items():
            add(f"copula.{name} ({kind}, {size})", lambda k=kind: fitted(n, dim, k).copula, call)
    for kind in KINDS:
        for name, call in of_models(dim, points).items():
            add(f"model.{name} ({kind}, {size})", lambda k=kind: fitted(n, dim, k), call)
    for name, call in of_fits().items():
        add(f"result.{name} ({size})", lambda: fitted(n, dim), call)
    for name, call in of_generators(dim, points).items():
        CASES[f"generator: {name} ({size})"] = lambda call=call: seconds(call)
    for name, call in of_data(n, dim).items():
        add(f"{name} ({size})", lambda: data(n, dim), call)


def add_slow_cases():
    floods = stats.genextreme.ppf(gumbel(77, 2), -0.1, 300, 90)
    add(
        "slow: risk given a range, 20 columns",
        lambda: fitted(1500, 20),
        lambda m: m.risk(np.ones(20), given={"x0": (None, -2)}),
    )
    add(
        "slow: interval with GEV margins, 77 rows, 39 resamples",
        lambda: me.fit(floods, margins="genextreme"),
        lambda m: m.interval(lambda r: r.quantile(0, 0.99), resamples=39),
    )
    for dim in (2, 3):
        what = f"slow: Kendall's design event, {dim} columns"
        add(what, lambda d=dim: fitted(500, d), lambda m: m.design_event(50, "kendall"))
    add(
        "slow: cdf of a mixture, 50 × 5",
        lambda: fitted(1500, 5, "mixture"),
        lambda m: m.copula.cdf(gumbel(50, 5)),
    )
    for kind, method in KINDS.items():
        what = f"slow: {kind} on 2000 × 10 with ties and gaps"
        add(what, lambda: rough(2000, 10), lambda x, m=method: me.fit(x, m))
    for shape in ((100_000, 5), (2000, 100)):
        what = f"slow: mixture on {shape[0]:,} × {shape[1]}"
        add(what, lambda s=shape: data(*s), lambda x: me.fit(x, KINDS["mixture"]))


for shape in ((2, 100_000), (5, 100_000), (20, 100_000), (9, 30_000)):
    add_points(*shape)
for size, shape in SIZES.items():
    add_size(size, *shape)
add_slow_cases()

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    me.fit(rough(100, 3), KINDS["mixture"]).risk([1, 1, 1])  # imports, and compiled loops
    for line in sys.stdin:
        try:
            print(CASES[line.strip()](), flush=True)
        except AttributeError as error:
            if "rosenblatt" not in str(error):
                raise
            print(np.nan, flush=True)
