"""Adding, editing or removing a measure calls no estimator, and gives a fresh run's tables."""

import pytest
from cases import needs
from runs import table_bytes

from metaellip.study.cache.syntax import essence
from metaellip.study.report.summary import read_counts, warnings_of

OWN = """\
import os, threading
import numpy as np
import metaellip as me

class Density:
    def __init__(self, rho, lock=None):
        self.copula = me.EllipticalCopula([[1, rho], [rho, 1]], me.generators.gaussian(2))
        self.lock = lock
    def logpdf(self, u):
        return self.copula.logpdf(u)

def estimate(sample, rng, kind):
    with open("calls", "a") as calls:
        calls.write("x")
    if (draw := rng.random()) < 0.25:
        os._exit(3) if kind == "crash" else 1 / 0
    if kind in ("density", "lock"):
        return Density(draw / 2, threading.Lock() if kind == "lock" else None)
    return me.DensityGenerator.from_function(lambda t: np.exp(-(t**draw)), 2), {"draw": draw}
"""
MEASURE = """
from scipy import special
POINT = np.array([[0.3, {}]])

def at_point(fit, truth, rng):
    return special.expit(fit.logpdf(POINT)[0]) + rng.random() + np.random.rand()
"""
MORE = """
estimators: {{own: {{options: {{kind: {}}}}}}}
measures: {{at_point: {{import: "own.py:at_point"}}}}
"""


def calls(study):
    """How often the estimator was called since the last look."""
    path = study.root / "calls"
    count = len(path.read_text()) if path.exists() else 0
    path.unlink(missing_ok=True)
    return count


def assert_as_fresh(study, **changes):
    study.tabulate(outdir="fresh", **changes)
    assert calls(study) >= 6
    assert table_bytes(study.root / "out") == table_bytes(study.root / "fresh")


@pytest.mark.parametrize("kind", ["closure", "density", "crash"])
def test_a_new_an_edited_and_a_removed_measure_cost_no_fit(study, kind):
    study.configure(methods="[own, mecip]", replications=4, more=MORE.format(kind))
    study.write("own.py", OWN)
    settings = {"loss": ["tail_error"], "replications": 6}
    study.tabulate(loss=["tail_error"])
    study.tabulate(**settings)  # so that there are two files
    assert calls(study) >= 6
    assert study.table("failures")["error"].str.match("Zero|Crash").any()
    for point in (0.4, 0.9):
        study.write("own.py", OWN + MEASURE.format(point))
        study.tabulate(**settings, record=["at_point"])
        assert calls(study) == 0
    assert_as_fresh(study, **settings, record=["at_point"])
    study.write("own.py", OWN)
    study.tabulate(replications=6, loss=["kl"])
    assert calls(study) == 0
    assert set(study.table("measures")["measure"]) == {"kl"}


def test_an_estimate_that_cannot_be_stored_or_read_is_fitted_again(study):
    study.configure(methods="[own]", replications=6, more=MORE.format("lock"))
    study.write("own.py", OWN)
    study.tabulate(loss=["tail_error"])
    assert calls(study) == 6
    study.tabulate(loss=["kl"])
    assert calls(study) == 6 - study.table("losses")["failures"][0]
    (sentence,) = warnings_of(read_counts([study.root / "out/jobs/paper/counts.json"]))
    assert sentence.startswith("the estimates of own cannot be stored, so it is fitted again")

    kind = {"estimators": {"own": {"options": {"kind": "closure"}}}}
    study.tabulate(**kind)
    (stored,) = study.root.glob("out/raw/**/*.zip")
    stored.write_bytes(stored.read_bytes()[:-30])
    calls(study)
    study.tabulate(**kind, record=["kl"])
    assert calls(study) == 6 - study.mise["failures"][0]
    assert_as_fresh(study, **kind, record=["kl"])


def test_recompute_does_not_take_earlier_fits(study):
    study.configure(methods="[own]", replications=6, more=MORE.format("closure"))
    study.write("own.py", OWN)
    study.tabulate()
    study.tabulate(record=["corr_error"], recompute=["own"])
    assert calls(study) == 12
    study.tabulate()
    assert calls(study) == 0


def test_the_fits_that_a_measure_has_crashed_are_not_lost_for_good(study):
    study.configure(methods="[own]", replications=6, more=MORE.format("closure"))
    study.write(
        "own.py", OWN + "def at_point(fit, truth, rng): return rng.random() < 0.5 or os._exit(1)"
    )
    study.tabulate(record=["at_point"])
    assert study.table("failures")["error"].str.endswith("status 1 while measuring").any()
    study.tabulate()
    assert_as_fresh(study)


@needs("Rscript")
def test_an_estimator_in_r_and_a_slow_built_in_one_are_kept_and_mecip_is_not(study):
    study.write("own.R", 'f <- function(u, corr, grid) { cat("x", file = "calls", append = TRUE)\n')
    study.append("own.R", "exp(-grid^runif(1, 1, 2)) }")
    more = "estimators: {own: {import: 'own.R:f'}}"
    study.update(methods="[own, default, mecip]", replications=6, more=more)
    assert calls(study) == 6
    kept = sorted(path.parts[-4] for path in study.root.glob("out/raw/**/*.zip"))
    assert kept == ["method=default", "method=own"]
    study.tabulate(record=["kl"])
    assert calls(study) == 0
    assert_as_fresh(study, record=["kl"])


def test_a_loss_applies_wherever_it_is_defined_and_every_method_is_timed(study):
    more = "{loss: [ise, kl], record: corr_error, style: {formats: png, width: 3}, "
    more += "experiments: {mine: {reference: mecip}}}"
    study.configure(generators="[clayton, gaussian]", methods="[own, mecip]", more=more)
    study.make()
    assert set(study.mise["generator"]) == {"gaussian"}
    assert study.table("failures").empty
    assert study.table("ranking").groupby("loss")["scenarios"].max().to_dict() == {
        "ise": 1,
        "kl": 2,
    }
    assert study.table("measures").groupby("measure").size().to_dict() == {"corr_error": 2, "kl": 4}
    assert (study.table("timing_summary")["mean_seconds"] > 0).tolist() == [True] * 4


BASE = """
import numpy as np
from helper import TABLE, register
SCALE = 2
def inner(x): return SCALE * x
def f(x): return inner(np.exp(x)) + len(TABLE)
"""


@pytest.mark.parametrize(
    ("addition", "counts"),
    [
        ("def g(x): return f(x)", False),
        ("import functools, os\n@functools.cache\ndef g(x=np.pi): return os.sep", False),
        ("GRID = np.linspace(0, 1, 5)\nclass Loss:\n def __call__(self): return GRID", False),
        ("if __name__ == '__main__': print(f(1))", False),
        ("SCALE = 3", True),
        ("SCALE += 1", True),
        ("def inner(x): return x", True),
        ("TABLE['g'] = 1", True),
        ("@register\ndef g(): ...", True),
        ("class G(register): ...", True),
        ("_ = register(1)", True),
        ("X = np.random.rand()", True),
        ("X = np.add(TABLE, 1, out=TABLE)", True),
        ("def g(x=TABLE.pop()): ...", True),
        ("from other import *", True),
        ("import patches", True),
    ],
)
def test_only_what_a_function_can_reach_in_its_file_counts(addition, counts):
    base = BASE.replace(", register", "") if "register" not in addition else BASE
    before, after = (essence(text.encode(), "f") for text in (base, base + addition))
    assert (before != after) == counts


def test_a_function_that_looks_names_up_depends_on_the_whole_file():
    code = "def f(name): return globals()[name]()\ndef g(): return {}"
    assert essence(code.format(1).encode(), "f") != essence(code.format(2).encode(), "f")
