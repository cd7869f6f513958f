"""Speed, as ratios within one run: make bench, or make bench ARGS="mecip scaling"."""

import os
import sys
import time
import tracemalloc

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import numpy as np
from baseline import direct_mecip

import metaellip as me

OTHERS = [
    {"method": "mecip"},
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
    """The least CPU time of several whole fits, as in timeit: other load only ever adds to it."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        function(x, **options)
        times.append(time.process_time() - started)
    return min(times)


def report(what, detail, ratio, least=0.0, most=np.inf):
    target = f"at least {least:g}" if least else f"at most {most:g}"
    met = least <= ratio <= most
    missed.extend([what] * (not met))
    print(f"{what:48}{detail:26}{ratio:8.2f}  {target}{'' if met else '  MISSED'}", flush=True)


def mecip():
    x, tuning = draw(me.generators.gaussian(2)), {"method": "mecip", "bandwidth": 0.05, "a": 1}
    t = np.linspace(0, 10, 2001)
    np.testing.assert_allclose(
        me.fit(x, **tuning).generator(t), direct_mecip(x).generator(t), atol=1e-3
    )
    direct, fast = seconds(direct_mecip, x, 5), seconds(me.fit, x, 1000, **tuning)
    report(
        "baseline / MECIP, d = 2",
        f"{direct * 1e3:.0f} ms / {fast * 1e3:.2f} ms",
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
        f"{partial * 1e3:.2f} ms / {whole * 1e3:.2f} ms",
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
                f"{cost * 1e3:.0f} ms / {direct * 1e3:.0f} ms",
                cost / direct,
                most=1,
            )
        for options in OTHERS:
            cost = max(seconds(me.fit, x, 1, **options) for x in samples.values())
            name = " ".join(map(str, options.values()))
            report(f"{name} / baseline, d = {dim}", f"{cost * 1e3:.0f} ms", cost / direct, most=30)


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
                    f"{step}: time", f"{before[0]:.3f} s to {cost:.3f} s", cost / before[0], most=15
                )
                report(
                    f"{step}: memory",
                    f"{before[1]:.0f} MB to {memory:.0f} MB",
                    memory / before[1],
                    most=12,
                )
            before = cost, memory


if __name__ == "__main__":
    parts = {part.__name__: part for part in (mecip, estimators, scaling)}
    for name in sys.argv[1:] or parts:
        parts[name]()
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)
