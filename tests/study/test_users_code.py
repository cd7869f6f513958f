"""An estimator that works in `me.fit` works in a study's workers, and gives the same each time."""

import os
from pathlib import Path

import pytest
from cases import ise, needs

import metaellip as me
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import read_raw
from metaellip.study.design.loading import load_design
from metaellip.study.running import pool, r_estimator
from metaellip.study.running.job import Job

HEAD = "import os, random, numpy as np, metaellip as me\n"


@pytest.fixture
def rows(tmp_path, monkeypatch):
    """The raw rows of the function `f` in a file, computed by new workers as in a new run."""
    monkeypatch.chdir(tmp_path)

    def end_processes():
        while pool._idle:
            pool._idle.pop().retire()
        while r_estimator._processes:
            r_estimator._processes.popitem()[1].close()

    def compute(name="own.py", options=None, replications=3, threads=1):
        config = {"only": ["e"], "outdir": "out", "n": 50, "replications": replications}
        config |= dict.fromkeys(["comparison", "calibration", "intervals"])
        config["estimators"] = {"own": {"import": f"{name}:f", "options": options or {}}}
        config["experiments"] = {"e": {"generators": "gaussian", "dims": 2, "methods": "own"}}
        plan = Plan(load_design(config, []))
        (file,) = plan.files("paper")
        Job(file, plan.prints, str(tmp_path / "log"), lambda done: None).run(threads)
        end_processes()
        return read_raw(file)

    yield compute
    end_processes()


def errors(rows):
    assert [row["error"] for row in rows] == [""] * len(rows)
    return [row["ise"] for row in rows]


def test_compiled_code_is_not_older_than_its_helper(rows):
    Path("own.py").write_text(
        HEAD + "from numba import njit\nfrom helper import degrees\n"
        "pick = njit(cache=True)(lambda: degrees())\n"
        "def f(sample, rng): return me.generators.student(2, pick())"
    )
    for df in (3.0, 9.0):
        Path("helper.py").write_text(f"import numba\ndegrees = numba.njit(lambda: {df})")
        expected = ise(me.generators.student(2, df), me.generators.gaussian(2))
        assert errors(rows(replications=1)) == pytest.approx([expected])


def test_every_global_generator_is_seeded_for_each_fit(rows):
    Path("own.py").write_text(
        HEAD + "import numba\nat_import = np.random.rand()\n"
        "compiled = numba.njit(lambda: np.random.rand() + random.random())\n"
        "def f(sample, rng):\n"
        " df = np.random.rand() + random.random() + compiled() + at_import + hash('x') % 7\n"
        " return me.generators.student(2, 3 + df)"
    )
    first = errors(rows())
    assert len(set(first)) == 3
    assert errors(rows(threads=2)) == first


def test_an_estimators_own_processes_find_its_functions(rows):
    Path("own.py").write_text(
        HEAD + "import joblib, multiprocessing\ndef part(k): return k + 2\n"
        "def f(sample, rng):\n"
        " parts = joblib.Parallel(n_jobs=2)(map(joblib.delayed(part), range(2)))\n"
        " with multiprocessing.get_context('spawn').Pool(1) as pool: parts += pool.map(part, [0])\n"
        " return me.generators.student(2, sum(parts))"
    )
    expected = ise(me.generators.student(2, 7), me.generators.gaussian(2))
    assert errors(rows(replications=1)) == pytest.approx([expected])


def test_each_fit_starts_in_the_folder_that_the_import_left(rows, tmp_path):
    Path("data/deeper").mkdir(parents=True)
    Path("data/deeper/df").write_text("5")
    Path("own.py").write_text(
        HEAD + "os.chdir('data')\ndef f(sample, rng):\n os.chdir('deeper')\n"
        " return me.generators.student(2, float(open('df').read()))"
    )
    assert len(set(errors(rows()))) == 1
    assert Path.cwd() == tmp_path


@pytest.mark.parametrize("end", ["raise MemoryError", "os.kill(os.getpid(), 9)"])
def test_a_leak_fails_no_fit_and_a_greedy_fit_only_itself(rows, end):
    Path("own.py").write_text(
        HEAD + "leaked = []\ndef f(sample, rng):\n leaked.append(1)\n"
        f" if len(leaked) > 2 or rng.bit_generator.seed_seq.spawn_key[-2] == 6: {end}\n"
        " return me.generators.ring(2)"
    )
    assert [row["replication"] for row in rows(replications=7) if row["error"]] == [6]


def in_r(body, arguments=""):
    Path("own.R").write_text(f"f <- function(u, corr, grid{arguments}) {{\n{body}\nexp(-grid)\n}}")


@needs("Rscript")
def test_r_may_close_its_connections_move_and_use_a_namespace(rows):
    Path("deeper").mkdir()
    in_r('sink(tempfile()); sink(); closeAllConnections(); setwd("deeper"); splines::bs(u[, 1])')
    found = rows("own.R")
    assert len(errors(found)) == 3
    assert [row["warnings"] for row in found] == [[]] * 3


@needs("Rscript")
def test_r_may_append_to_a_log_that_its_options_name(rows):
    in_r('cat("x", file = log, append = TRUE); stopifnot(scan(data) == 1)', ", log, data")
    Path("data.txt").write_text("1")
    options = {"log": "calls.txt", "data": "data.txt"}
    assert errors(rows("own.R", options)) == errors(rows("own.R", options))
    assert Path("calls.txt").read_text() == "x" * 6
    Path("data.txt").write_text("2")
    rows("own.R", options)
    assert len({folder for folder, _, files in os.walk("out/raw") if files}) == 2
