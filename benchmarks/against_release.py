"""The speed of this checkout beside that of an earlier commit, as ratios within one run.

    python benchmarks/against_release.py [compilation start fits points commands study tests]

The two versions take turns, in this environment. Each ratio is between their shortest times, since
other load only ever adds to a time. It needs git, and the earlier commit in the repository.
It fails if this checkout has fallen behind by more than such times vary.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from scipy import stats

import metaellip as me

ROOT = Path(__file__).resolve().parents[1]
COMMAND = "-m", "metaellip.cli"
# The ratio under which this checkout counts as slower.
LEVEL = 0.8
missed = []
LOAD = "-c", "from metaellip.compiled import jit; jit.load()"
# For each line of its input, this prints the shortest CPU time of some fits.
TIMER = """
import json, sys, time, numpy, metaellip
for line in sys.stdin:
    path, repeats, options = json.loads(line)
    x, times = numpy.load(path), []
    for _ in range(repeats):
        started = time.process_time()
        metaellip.fit(x, **options)
        times.append(time.process_time() - started)
    print(min(times), flush=True)
"""
# This prints the CPU time of one method at many points, once the copula's tables are made.
POINTS = """
import sys, time, numpy, metaellip as me
method, kind, dim, n = *sys.argv[1:3], *map(int, sys.argv[3:])
copula = me.EllipticalCopula(0.3 + 0.7 * numpy.eye(dim), me.generators.student(dim, 4))
if kind == "fitted":
    copula = me.fit(copula.rvs(1000, rng=0)).copula
u = numpy.random.default_rng(0).random((n, dim))
getattr(copula, method)(u[:20])
started = time.process_time()
getattr(copula, method)(u)
print(time.process_time() - started)
"""


def start(version, *arguments, settings=(), **options):
    env = os.environ | {"PYTHONPATH": str(version / "src"), "OPENBLAS_NUM_THREADS": "1"}
    return psutil.Popen([sys.executable, *arguments], env=env | dict(settings), **options)


def run(version, *arguments, cwd=None, settings=()):
    """The wall time, the CPU time, and the peak MB of all its processes and of the largest."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    peak = largest = 0
    with tempfile.TemporaryFile() as log:
        process = start(version, *arguments, settings=settings, cwd=cwd, stdout=log, stderr=log)
        while process.poll() is None:
            with suppress(psutil.Error):
                sizes = [p.memory_full_info() for p in (process, *process.children(recursive=True))]
                peak = max(peak, sum(getattr(size, "pss", size.rss) for size in sizes))
                largest = max(largest, *(size.rss for size in sizes))
            with suppress(psutil.TimeoutExpired):
                process.wait(1)
        if process.returncode:
            log.seek(0)
            sys.exit(f"{arguments} failed in {version}:\n{log.read().decode()[-3000:]}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return np.array([time.monotonic() - started, cpu, peak / 2**20, largest / 2**20])


def compare(what, versions, rounds, measure):
    old, new = np.min([[measure(version) for version in versions] for _ in range(rounds)], axis=0)
    verdict = "" if old / new >= LEVEL else "  MISSED"
    if verdict:
        missed.append(what)
    print(
        f"{what:42}{old:9.3g} s{new:9.3g} s{old / new:7.2f}  at least {LEVEL}{verdict}", flush=True
    )


def draw(generator, n, rho=0.2):
    return me.EllipticalCopula(rho + (1 - rho) * np.eye(generator.dim), generator).rvs(n, rng=0)


def compilation(versions, scratch):
    first, later = (run(ROOT, *LOAD, settings={"NUMBA_CACHE_DIR": str(scratch)})[1] for _ in "12")
    bare = run(ROOT, "-c", "import metaellip")[1]
    print(f"Compiling takes {first - bare:.0f} s, and loading the result {later - bare:.2f} s.")


def start_up(versions, scratch):
    for what, arguments in {
        "import metaellip": ("-c", "import metaellip"),
        "metaellip --help": (*COMMAND, "--help"),
        "a dry run": (*COMMAND, "study", "--out", "dry", "--", "--dry-run"),
    }.items():
        compare(what, versions, 3, lambda v, words=arguments: run(v, *words, cwd=scratch)[1])


def fits(versions, scratch):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    timers = {version: start(version, "-c", TIMER, **pipes) for version in versions}

    def case(what, x, repeats, **options):
        def seconds(version):
            line = json.dumps([str(scratch / "x.npy"), repeats, options])
            print(line, file=timers[version].stdin, flush=True)
            return float(timers[version].stdout.readline())

        np.save(scratch / "x.npy", x)
        compare(what, versions, 5, seconds)

    # The tuning of the study's figures 6, 10 and 7.
    for dim, h, a in ((2, 0.05, 1), (3, 0.2, 0.08), (6, 0.1, 1), (10, 0.1, 1)):
        x, tuning = draw(me.generators.gaussian(dim), 1000), {"bandwidth": h, "a": a}
        case(f"MECIP, d = {dim}", x, 30, method="mecip", **tuning)
        if dim == 3:
            for row in range(100):
                x[row, [row % 3, (row + row // 50) % 3]] = np.nan
            case("MECIP, d = 3, 100 incomplete rows", x, 30, method="mecip", **tuning)
    for dim in (2, 5, 10):
        case(f"the default, d = {dim}", draw(me.generators.student(dim, 4), 1000), 1)
    for timer in timers.values():
        timer.communicate()


def points(versions, scratch):
    for case in (
        "cdf student 3 500",
        "cdf fitted 3 500",
        "inverse_rosenblatt student 20 4096",
        "inverse_rosenblatt fitted 20 4096",
    ):

        def seconds(version, case=case):
            process = start(version, "-c", POINTS, *case.split(), stdout=subprocess.PIPE)
            return float(process.communicate()[0])

        compare(case, versions, 2, seconds)


def commands(versions, scratch):
    large = stats.t.ppf(draw(me.generators.student(5, 4), 20_000, 0.4), 5)
    rough = large[:2000].copy()
    rough[:, 0], rough[:, 2] = rough[:, 0].round(), rough[:, 2].round(1)
    rough[:, 1] = np.digitize(rough[:, 1], [-1, -0.3, 0.3, 1])
    rough[np.random.default_rng(0).random(rough.shape) < 0.05] = np.nan
    for what, x in {"2000 × 5 with ties and gaps": rough, "20,000 × 5": large}.items():
        pd.DataFrame(x, columns=list("abcde")).to_csv(scratch / "x.csv", index=False)
        words = *COMMAND, "fit", "x.csv", "--out", "fit"
        compare(
            f"metaellip fit, {what}", versions, 2, lambda v, w=words: run(v, *w, cwd=scratch)[1]
        )


def study(versions, scratch):
    found = {}

    def seconds(version):
        out = scratch / f"study{len(found)}"
        wall, _, *memory = run(version, *COMMAND, "study", "--out", out, cwd=scratch)
        found[version] = pd.read_csv(out / "tables/mise.csv"), memory
        return wall

    compare("the paper's study, wall time", versions, 1, seconds)
    table = found[ROOT][0]
    committed = pd.read_csv(ROOT / "results/reference/tables/mise.csv")
    gaps = (table["mise"] / committed["mise"] - 1).abs()
    for name, (_, (total, largest)) in zip(("before", "now"), found.values(), strict=True):
        print(f"Peak memory {name}: {total:.0f} MB in all, {largest:.0f} MB in one process.")
    print(
        f"{(gaps > 1e-6).sum()} of {len(gaps)} MISEs differ from the committed ones by over 1e-6."
    )
    print(table.assign(gap=gaps)[gaps > 1e-6].to_csv(index=False, float_format="%.4g"), end="")


def tests(versions, scratch):
    words = "-m", "pytest", "-n", "auto", "--dist", "loadfile", "--no-loadscope-reorder"
    compare("make test, wall time", versions, 1, lambda v: run(v, *words, cwd=v)[0])


if __name__ == "__main__":
    parts = {"compilation": compilation, "start": start_up}
    parts |= {part.__name__: part for part in (fits, points, commands, study, tests)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    parser.add_argument("--commit", default="ef375bb")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        old = Path(folder, "old")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, old], check=True)
        subprocess.run(["git", "-C", old, "checkout", "--quiet", arguments.commit], check=True)
        for version in (old, ROOT):
            run(version, "-m", "compileall", "-q", version / "src")
        run(ROOT, *LOAD)
        print(f"{'':42}{arguments.commit:>11}{'now':>11}  ratio")
        for name in arguments.parts:
            Path(folder, name).mkdir()
            parts[name]((old, ROOT), Path(folder, name))
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)
