"""Speed, as ratios within one run: make bench, or make bench ARGS="mecip scaling"."""

import os
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from baseline import direct_mecip
from scipy import stats

import metaellip as me
from metaellip.compiled import jit

OTHERS = [
    {"method": "mecip"},
    *({"method": "mecip", "estimator": name} for name in ("shrinking", "adaptive")),
    {"method": "subvectors"},
    *({"method": "parametric", "family": family} for family in ("student", "kotz")),
    *(
        {"method": "likelihood", "sieve": sieve, "penalty": penalty}
        for sieve in ("spline", "bernstein", "hermite", "mixture")
        for penalty in (None, "roughness", "lasso", "scad", "mcp")
    ),
    *({"method": "simulation", "discrepancy": name} for name in ("weighted", "cells", "empirical")),
]
missed = []


def draw(generator, n=1000):
    return me.EllipticalCopula(0.2 + 0.8 * np.eye(generator.dim), generator).rvs(n, rng=0)


def seconds(function, x, repeats, **options):
    """The median and the least CPU time of several whole fits."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function(x, **options)
        times.append(time.process_time() - started)
    return np.array([np.median(times), min(times)])


def shown(times):
    unit, factor = ("ms", 1e3) if times[0] < 1 else ("s", 1)
    return f"{factor * times[0]:.3g} ({factor * times[1]:.3g}) {unit}"


def report(what, detail, ratios, least=0.0, most=np.inf):
    """Other load only ever adds to a time, so the target is held against the ratio of minima."""
    typical, ratio = np.broadcast_to(ratios, 2)
    target = f"at least {least:g}" if least else f"at most {most:g}"
    met = least <= ratio <= most
    missed.extend([what] * (not met))
    print(
        f"{what:50}{detail:38}{typical:8.2f} ({ratio:.2f})  {target}{'' if met else '  MISSED'}",
        flush=True,
    )


def mecip():
    x, tuning = draw(me.generators.gaussian(2)), {"method": "mecip", "bandwidth": 0.05, "a": 1}
    t = np.linspace(0, 10, 2001)
    np.testing.assert_allclose(
        me.fit(x, **tuning).generator(t), direct_mecip(x).generator(t), atol=1e-3
    )
    direct, fast = seconds(direct_mecip, x, 5), seconds(me.fit, x, 1000, **tuning)
    report(
        "baseline / MECIP, d = 2",
        f"{shown(direct)} / {shown(fast)}",
        direct / fast,
        least=150,
    )

    x, tuning = draw(me.generators.gaussian(3)), {"method": "mecip", "bandwidth": 0.2, "a": 0.08}
    gappy = x.copy()
    for row in range(100):
        gappy[row, [row % 3, (row + row // 50) % 3]] = np.nan
    whole, partial = (seconds(me.fit, data, 500, **tuning) for data in (x, gappy))
    report(
        "100 incomplete rows / complete, d = 3",
        f"{shown(partial)} / {shown(whole)}",
        partial / whole,
        most=3,
    )


def estimators():
    for dim in (2, 5):
        samples = {
            "student": draw(me.generators.student(dim, 4)),
            "bump": draw(me.generators.bump(dim)),
        }
        direct = seconds(direct_mecip, samples["student"], 5)
        for name, x in samples.items():
            cost = seconds(me.fit, x, 7)
            report(
                f"default / baseline, {name}, d = {dim}",
                f"{shown(cost)} / {shown(direct)}",
                cost / direct,
                most=1,
            )
        for options in OTHERS:
            cost = np.max([seconds(me.fit, x, 1, **options) for x in samples.values()], axis=0)
            name = " ".join(map(str, options.values()))
            report(f"{name} / baseline, d = {dim}", shown(cost), cost / direct, most=30)


def scaling():
    x = draw(me.generators.student(3, 4), 10**6)
    for name, options in (
        ("MECIP", {"method": "mecip", "bandwidth": 0.1, "a": 0.08}),
        ("default", {}),
    ):
        before = None
        for n, repeats in ((10**4, 7), (10**5, 3), (10**6, 3)):
            cost = seconds(me.fit, x[:n], repeats, **options)
            tracemalloc.start()
            me.fit(x[:n], **options)
            memory = tracemalloc.get_traced_memory()[1] / 2**20
            tracemalloc.stop()
            if before:
                step = f"{name}, n = {n // 10:,} to {n:,}"
                report(
                    f"{step}: time",
                    f"{shown(before[0])} to {shown(cost)}",
                    cost / before[0],
                    # A million rows take MECIP out of the processor's cache.
                    most=20 if (name, n) == ("MECIP", 10**6) else 13,
                )
                report(
                    f"{step}: memory",
                    f"{before[1]:.0f} MB to {memory:.0f} MB",
                    memory / before[1],
                    most=12,
                )
            before = cost, memory


def questions():
    """At d = 5. Each question goes to a model that has just been loaded, so nothing is cached."""
    x = stats.t.ppf(draw(me.generators.student(5, 4)), 4)
    gappy = stats.t.ppf(draw(me.generators.student(5, 4), 10_000), 4)
    gappy[np.random.default_rng(0).random(gappy.shape) < 0.3] = np.nan
    ranges, mixed = {0: (3, None), 1: (None, 1), 2: (0, 2)}, {0: (30, None), 1: 2.0}
    asked = {
        "sample, a rare range and a value": lambda r: r.sample(1000, 0, given=mixed),
        "sample, three ranges": lambda r: r.sample(1000, 0, given=ranges),
        "quantile, a value": lambda r: r.quantile(4, [0.05, 0.5, 0.95], given={0: 2}),
        "quantile, three ranges": lambda r: r.quantile(4, [0.05, 0.5, 0.95], given=ranges),
        "exceedance, three ranges": lambda r: r.exceedance({3: 2, 4: 2}, given=ranges),
        "tail dependence": lambda r: r.tail_dependence(0.01),
        "risk": lambda r: r.risk(np.ones(5)),
        "impute 10,000 rows, medians": lambda r: r.impute(gappy),
        "impute 10,000 rows, at random": lambda r: r.impute(gappy, 0),
    }
    with tempfile.TemporaryDirectory() as folder:
        me.fit(x, margins="tails").save(path := Path(folder, "model.json"))
        for name, question in asked.items():
            fit = seconds(me.fit, x, 5)
            cost = seconds(lambda question: question(me.load(path)), question, 5)
            most = 5 if name.startswith("impute") else 1
            report(f"{name} / default fit", f"{shown(cost)} / {shown(fit)}", cost / fit, most=most)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (mecip, estimators, scaling, questions)}
    jit.load()
    print("Medians, with minima in brackets.")
    for name in sys.argv[1:] or parts:
        parts[name]()
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)
