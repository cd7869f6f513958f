"""The speed of this checkout beside that of an earlier commit, as ratios within one run.

    python benchmarks/against_release.py [points library slow commands study ...]

The two versions take turns, in this environment. Each ratio is between their shortest times, since
other load only ever adds to a time. It needs git, and the earlier commit in the repository.
It fails if a line misses its goal. `--only WORD` keeps the lines with that word.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
from operations import CASES, SIZES, data

ROOT = Path(__file__).resolve().parents[1]
COMMAND = "-m", "metaellip.cli"
# The ratio under which this checkout counts as slower.
LEVEL = 0.8
missed = []
LOAD = "-c", "from metaellip.compiled import jit; jit.load()"
SLOW_GOAL = 5
VINE_GOALS = {
    "ellipse": {"logpdf": (4, 4), "rvs": (4, 4), "rosenblatt": (0.5, 1)},
    "mixture": {"logpdf": (1, 4), "rvs": (1, 4), "rosenblatt": (0.5, 1)},
}
"""The least ratios to the vine, in 5 and in 20 dimensions."""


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


def report(what, old, new, goal):
    verdict = "  MISSED" if old / new < goal else ""
    missed.extend([what] * bool(verdict))
    aim = f"  at least {goal}" if goal else ""
    print(f"{what:62}{old:9.3g} s{new:9.3g} s{old / new:8.2f}{aim}{verdict}", flush=True)


def compare(what, versions, rounds, measure, goal=LEVEL):
    """Report the shortest times, and return this checkout's."""
    if arguments.only not in what:
        return np.nan
    old, new = np.min([[measure(version) for version in versions] for _ in range(rounds)], axis=0)
    report(what, old, new, goal)
    return new


@contextmanager
def timers(versions, scratch):
    """A function that times one of `operations.py` under a version."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    script = ROOT / "benchmarks/operations.py"
    processes = {version: start(version, script, cwd=scratch, **pipes) for version in versions}

    def seconds(version, name):
        print(name, file=processes[version].stdin, flush=True)
        return float(processes[version].stdout.readline())

    yield seconds
    for process in processes.values():
        process.communicate()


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


def points(versions, scratch):
    """A copula's methods at many points, also beside pyvinecopulib's nonparametric vine."""
    with timers(versions, scratch) as seconds:
        for what in (name.removeprefix("vine ") for name in CASES if name.startswith("vine ")):
            vine, dim = seconds(ROOT, f"vine {what}"), int(what.split()[-1])
            method = what.split(",")[0].removeprefix("inverse_")
            for kind, goals in VINE_GOALS.items():
                name, goal = f"{kind} {what}", 10 if (method, dim) == ("logpdf", 2) else LEVEL
                new = compare(name, versions, 1, partial(seconds, name=name), goal)
                by_dim = dict(zip((5, 20), goals[method], strict=True))
                report(f"{name}, beside the vine", vine, new, by_dim.get(dim, 0))


def library(versions, scratch):
    with timers(versions, scratch) as seconds:
        for name in (name for name in CASES if name.endswith(tuple(f"{k})" for k in SIZES))):
            compare(name, versions, 1, partial(seconds, name=name))


def slow(versions, scratch):
    with timers(versions, scratch) as seconds:
        for name in (name for name in CASES if name.startswith("slow")):
            goal = 20 if "cdf" in name else SLOW_GOAL
            compare(name, versions, 1, partial(seconds, name=name), goal)


def commands(versions, scratch):
    """Each command's CPU time, from the start of Python. Each version asks its own model."""
    lines = [
        "read x.csv",
        "fit x.csv --margins tails --out {fit}",
        "sample {fit}/model.json",
        "impute {fit}/model.json gaps.csv",
        "quantile {fit}/model.json x1 --given x0=1",
        "exceedance {fit}/model.json x0=1 x1=1 x2=1",
        "tail-dependence {fit}/model.json",
        "risk {fit}/model.json x0=1 x1=1 x2=1",
        "return-period {fit}/model.json x0=1 x1=1",
        "design-event {fit}/model.json 50 --columns x0,x1",
        "period-curves {fit}/model.json 10 100 --columns x0,x1 --out curves.png",
    ]
    for n, dim in ((200, 3), (2000, 5)):
        data(n, dim).to_csv(scratch / "x.csv", index=False)
        data(n, dim).assign(x1=lambda x: x["x1"].mask(x["x0"] > 0)).to_csv(
            scratch / "gaps.csv", index=False
        )
        for line in lines:

            def seconds(version, line=line):
                return run(version, *COMMAND, *line.format(fit=version.name).split(), cwd=scratch)[
                    1
                ]

            name = line.split()[0]
            goal = SLOW_GOAL if (name, n) == ("fit", 2000) else LEVEL
            compare(f"metaellip {name}, {n} × {dim}", versions, 1, seconds, goal)


def quick_study(versions, scratch):
    """The commands of a study, on the quick one."""
    cell = ["experiment=missing", "n_missing=0", "replication=0"]
    for name in ("study", "replay"):

        def seconds(version, name=name):
            config, out = version / "workflow/configs/quick.yaml", scratch / version.name
            words = ("--config", config, "--out", out) if name == "study" else (out, *cell)
            return run(version, *COMMAND, name, *words, cwd=scratch)[1]

        compare(f"metaellip {name}, the quick study", versions, 1, seconds)
    verify = run(ROOT, *COMMAND, "verify", scratch / ROOT.name, cwd=scratch)[1]
    report("metaellip verify, the quick study", np.nan, verify, 0)


def study(versions, scratch):
    found = {}

    def seconds(version):
        out = scratch / f"study{len(found)}"
        wall, _, *memory = run(version, *COMMAND, "study", "--out", out, cwd=scratch)
        found[version] = pd.read_csv(out / "tables/mise.csv"), memory
        return wall

    compare("the paper's study, wall time", versions, 1, seconds, goal=2)
    table = found[ROOT][0]
    gaps = (table["mise"] / found[versions[0]][0]["mise"] - 1).abs()
    for name, (_, (total, largest)) in zip(("before", "now"), found.values(), strict=True):
        print(f"Peak memory {name}: {total:.0f} MB in all, {largest:.0f} MB in one process.")
    print(f"{(gaps > 0.005).sum()} of {len(gaps)} MISEs differ by over 0.5%.")
    print(table.assign(gap=gaps)[gaps > 0.005].to_csv(index=False, float_format="%.4g"), end="")


def tests(versions, scratch):
    words = "-m", "pytest", "-n", "auto", "--dist", "loadfile", "--no-loadscope-reorder"
    compare("make test, wall time", versions, 1, lambda v: run(v, *words, cwd=v)[0])


if __name__ == "__main__":
    parts = {"compilation": compilation, "start": start_up}
    parts |= {
        part.__name__: part for part in (points, library, slow, commands, quick_study, study, tests)
    }
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", default=parts, help=", ".join(parts))
    parser.add_argument("--commit", default="b3c2e79")
    parser.add_argument("--only", default="")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        old = Path(folder, "old")
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, old], check=True)
        subprocess.run(["git", "-C", old, "checkout", "--quiet", arguments.commit], check=True)
        for version in (old, ROOT):
            run(version, "-m", "compileall", "-q", version / "src")
            run(version, *LOAD)
        print(f"{'':62}{arguments.commit:>11}{'now':>11}  ratio")
        for name in arguments.parts:
            Path(folder, name).mkdir()
            parts[name]((old, ROOT), Path(folder, name))
    sys.exit(f"missed: {'; '.join(missed)}" if missed else 0)
