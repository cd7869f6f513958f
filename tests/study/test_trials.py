"""What a trial notes of an estimator in Python or in R: its result, its time and its warnings."""

import itertools
import os
import re
import signal

import numpy as np
import pytest
from cases import ROOT, ise, needs

import metaellip as me
from metaellip.study.cache.fingerprint import Fingerprints
from metaellip.study.design.loading import load_design
from metaellip.study.running import r_estimator
from metaellip.study.running.outcomes import attempt, death, kind_of
from metaellip.study.running.trial import Trial

needs_r = needs("Rscript")


@pytest.fixture
def series(tmp_path):
    """The series of the function `f` in a file with this text."""

    def load(name, text, options=None, only="e", **spec):
        (tmp_path / name).write_text(text)
        config = {"extends": "paper", "only": [only], "search_path": [str(tmp_path)], "n": 200}
        config |= dict.fromkeys(["comparison", "calibration", "intervals"])
        config["estimators"] = {"own": {"import": f"{name}:f", "options": options or {}}}
        config["experiments"] = {"e": {"generators": "ring", "dims": 3, "methods": "own"} | spec}
        return load_design(config, []).entries["paper"][0].series

    yield load
    while r_estimator._processes:
        r_estimator._processes.popitem()[1].close()


def outcome(series, replication=0):
    return attempt(Trial.of(series, replication, 0))


def in_r(body, arguments=""):
    return f"f <- function(u, corr, grid{arguments}) {{\n{body}\nexp(-3 * grid)\n}}\n"


BURN = "import time\\nwhile time.process_time() < {}: pass\\n"
CHILDREN = f"""
import subprocess, sys
import metaellip as me
waiting = []
def f(sample, rng, how):
    if how == "ended":
        subprocess.run([sys.executable, "-c", "{BURN.format(0.3)}"])
    elif how == "nested":
        subprocess.run(["sh", "-c", '"$0" -c "$1"; true', sys.executable, "{BURN.format(0.3)}"])
    elif not waiting:
        code = "{BURN.format(0.3)}print(flush=True)\\ninput()"
        waiting.append(subprocess.Popen([sys.executable, "-c", code], stdin=-1, stdout=-1))
        waiting[0].stdout.readline()
    else:
        waiting.pop().communicate(b"\\n")
    return me.generators.ring(3)
"""


@pytest.mark.parametrize("how", ["ended", "nested", "living"])
def test_a_childs_cpu_time_counts_once(series, how):
    """The child stops at 0.3 s of its own CPU time, so the machine's speed does not matter."""
    own = series("own.py", CHILDREN, {"how": how})
    first, second = (outcome(own, k).values[1] for k in range(2))
    assert first > 0.28
    assert (second > 0.28) == (how != "living")


def test_warnings_are_noted_at_every_fit_even_one_that_fails(series):
    body = "def f(sample, rng):\n for k in (3, 4.5e-3): warnings.warn(f'{k} rows\\nin x1')\n 1 / 0"
    own = series("own.py", f"import warnings\n{body}")
    for replication in range(2):
        with pytest.warns(UserWarning, match="rows"):  # they are still shown
            found = outcome(own, replication)
        assert found.cause.startswith("ZeroDivisionError")
        assert found.warnings == ["UserWarning: 3 rows in x1"]
    assert kind_of("-3 rows, 4.5e-03 in x1.") == "# rows, # in x1."


IN_R = """
f <- function(u, corr, grid, lambda, max.iter) {
  u <- u[complete.cases(u), ]
  t <- mahalanobis(qnorm(u), FALSE, corr) / 6 * u[, 1]
  1e-200 * max.iter * sapply(grid, function(x) sum(exp(-abs(x - t) / lambda)))
}
"""
IN_PYTHON = """
import numpy as np, metaellip as me
from scipy.special import ndtri
def f(sample, rng, **options):
    u, grid = sample.u[~np.isnan(sample.u).any(axis=1)], np.arange(2001) / 200
    t = np.einsum("ij,jk,ik->i", ndtri(u), np.linalg.inv(sample.corr), ndtri(u)) / 6 * u[:, 0]
    g = np.exp(-abs(grid[:, None] - t) / options["lambda"]).sum(axis=1)
    return me.DensityGenerator.from_table(grid, g, 3)
"""


@needs_r
def test_the_same_estimator_has_the_same_errors_in_r_and_in_python(series):
    options, spec = {"lambda": 0.1, "max.iter": 3}, {"n_missing": 40, "rho12": -0.5}
    both = series("own.R", IN_R, options, **spec), series("own.py", IN_PYTHON, options, **spec)
    in_r, in_python = ([outcome(own, k).values[0] for k in range(4)] for own in both)
    assert len(set(in_r)) == 4
    assert in_r == pytest.approx(in_python, rel=1e-10)


@needs_r
def test_options_reach_r_as_data(series, tmp_path):
    text = '"); stop("pasted"); ("é\n\\'
    options = {"text": text, "none": None, "flags": [True, False], "third": 1 / 3}
    options |= {"mixed": [1, "a"], "named": {"x": [1, 2]}, "corr": "kendall"}
    body = f"""o <- list(...)
        stopifnot(is.matrix(corr), "none" %in% names(o), is.null(o$none), identical(o$third, 1 / 3),
          identical(o$flags, c(TRUE, FALSE)), identical(o$mixed, list(1, "a")),
          identical(o$named, list(x = c(1, 2))), anyNA(u), !any(is.nan(u)), bandwidth == 0.25)
        writeBin(charToRaw(o$text), "{tmp_path}/text")"""
    own = series("own.R", in_r(body, ", bandwidth, ..."), options, n_missing=5, bandwidths=0.25)
    assert outcome(own).cause == ""
    assert (tmp_path / "text").read_text() == text


@needs_r
def test_r_is_seeded_by_the_replication_and_one_process_serves_all(series, tmp_path):
    body = f'cat(Sys.getpid(), runif(1), "\\n", file = "{tmp_path}/log", append = TRUE)'
    own = series("own.R", in_r(body + '\nRNGkind("Wichmann-Hill")'))
    for replication in (0, 1, 0):
        outcome(own, replication)
    pids, draws = np.loadtxt(tmp_path / "log").T
    assert len(set(pids)) == 1
    assert draws[0] == draws[2] != draws[1]


@needs_r
def test_rs_time_and_warnings_count(series):
    body = 'start <- proc.time(); while (sum((proc.time() - start)[1:2]) < 0.3) {}; warning("odd")'
    with pytest.warns(r_estimator.RWarning):
        found = outcome(series("own.R", in_r(body)))
    assert found.values[1] > 0.28
    assert found.warnings == ["RWarning: odd"]


@needs_r
@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('stop("no root")', "RError: no root"),
        ("quit(status = 3)", "RError: R exited with status 3"),
        ("tools::pskill(Sys.getpid(), 11)", "RError: R was killed by SIGSEGV"),
        (
            "tools::pskill(Sys.getpid(), 9)",
            "ChildProcessError: R was killed by SIGKILL, perhaps for lack of memory",
        ),
        ("return(list(gg = grid))", "Numbers alone need `measure: inference`"),
        (
            "return(list(g = exp(-grid), corr = diag(2)))",
            "corr has 4 entries, and the data 3 columns",
        ),
        ("return(1:3)", "returned 3 values for 2001 grid points"),
        ("return(1 / grid)", "returned NA or Inf at t = 0"),
        ("return(1 - grid)", "negative at t = 1.005"),
    ],
)
def test_a_failure_in_r_costs_one_fit(series, tmp_path, body, cause):
    own = series("own.R", in_r(f'if (!file.exists("{tmp_path}/mended")) {body}'))
    assert cause in outcome(own).cause
    (tmp_path / "mended").touch()
    assert outcome(own).cause == ""


@needs_r
@pytest.mark.parametrize(
    ("name", "retry"),
    [("SIGKILL", "always"), ("SIGHUP", "always"), ("SIGXCPU", "always"), ("SIGABRT", "")],
)
def test_r_is_tried_again_after_the_same_signals_as_python(series, name, retry):
    number = getattr(signal, name)
    usual = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # under nohup, R would inherit SIG_IGN
    try:
        found = outcome(series("own.R", in_r(f"tools::pskill(Sys.getpid(), {number:d})")))
    finally:
        signal.signal(signal.SIGHUP, usual)
    assert (found.retry, death(-number).retry) == (retry, retry)


@needs_r
def test_the_manuals_example_copes_with_nan_at_zero(series):
    """The stand-in returns what the authors' package does from d = 3 on."""
    (text,) = re.findall(r"```r\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.DOTALL)
    stand_in = (
        "f <- estimate; EllCopEst <- function(grid, ...) list(g_d_norm = c(NaN, exp(-grid[-1])))"
    )
    own = series("own.R", text.replace("ElliptCopulas::", "") + stand_in, a=1, bandwidths=0.1)
    expected = ise(me.generators.gaussian(3), me.generators.ring(3))
    assert outcome(own).values[0] == pytest.approx(expected, rel=0.01)


@needs_r
def test_a_generator_that_the_grid_cuts_off_is_warned_of(series):
    with pytest.warns(UserWarning, match="mass beyond the grid"):
        outcome(series("own.R", in_r("return(exp(-grid / 8))")))


@needs_r
def test_the_digest_follows_every_file_that_r_sources(series, tmp_path):
    names = ["top.R", "lib/nested.R", "lib/late.R", "lib/listed.r", "lib/unused.R", "lib/hidden.R"]
    (tmp_path / "lib").mkdir()
    for name in names:
        (tmp_path / name).write_text(
            'base::source("lib/nested.R")' if name == "top.R" else "x <- 1"
        )
    top = f'source("top.R"); for (k in dir("{tmp_path}/lib", "r$", full.names = TRUE)) source(k)\n'
    body = 'source(file.path("lib", "late.R")); name <- "lib/hidden.R"; source(name)'
    own = series("own.R", top + in_r(body))
    digests = [Fingerprints("out").series(own).digest]
    for name in ["own.R", *names]:
        with (tmp_path / name).open("a") as stream:
            stream.write("\ny <- 2\n")
        digests.append(Fingerprints("out").series(own).digest)
    assert [a != b for a, b in itertools.pairwise(digests)] == [True] * 5 + [False] * 2
    with pytest.warns(UserWarning, match="hidden.R is sourced by a computed name"):
        assert outcome(own).cause == ""


@needs_r
@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("f <- function(", {}, "cannot import 'own.R:f' for 'own'.*unexpected end of input"),
        ("library(absentPackage)", {}, "no package called"),
        ("ff <- function(u) u", {}, "unknown function 'f'.*did you mean 'ff'"),
        ("f <- function(x, grid) x", {}, "has no argument 'u'"),
        (in_r("", ", degree"), {"degre": 1}, "did you mean 'degree'"),
    ],
)
def test_mistakes_in_an_r_file_are_named_before_any_fit(series, text, options, message):
    with pytest.raises(ValueError, match=f"(?s){message}"):
        series("own.R", text, options)


def test_without_r_only_a_config_that_needs_it_fails(series, monkeypatch):
    monkeypatch.setitem(os.environ, "PATH", "")
    assert series("own.R", in_r(""), only="dimension").measure == "mise"
    with pytest.raises(ValueError, match=r"R is not installed.*r-base-core"):
        series("own.R", in_r(""))
