"""`metaellip.study.run` and `load`, and what makes a function in memory count as changed."""

import os
import subprocess
import sys
import threading

import numpy as np
import pytest
from cases import ROOT

import metaellip as me
from metaellip.study.python.shipping import shipped
from metaellip.study.verifying.verification import verify

SESSION = """\
import dataclasses, enum, functools
import numba, numpy as np, pandas as pd
from scipy.stats import norm
import helper

SCALE, NAMES, TABLE, UNUSED = 2.0, {"a", "b", "c"}, np.arange(3), 1
FRAME = pd.DataFrame({"x": [1.5]})

class Side(enum.Enum):
    LEFT = 1

@dataclasses.dataclass
class Tuning:
    width: float = 0.5
    @property
    def twice(self):
        return 2 * self.width

@numba.njit
def compiled(x):
    return x + 10

def even(k):
    return k == 0 or not even(k - 1)

def make(shift):
    def f(x, power=3, *, sign=-1):
        parts = [SCALE * k for k in TABLE], Tuning().twice, compiled(1), even(2), helper.h(), shift
        return parts, sorted(NAMES), FRAME.x[0], Side.LEFT.value, x**power * sign, norm.cdf(0)
    return f

function = functools.partial(make(7), 4)
"""
HELPER = "K = 100\ndef h():\n    return K\n"
EDITS = [
    ("SCALE * k", "SCALE + k"),
    ("2.0,", "2.5,"),
    ('"c"}', '"d"}'),
    ("arange(3)", "arange(4)"),
    ("[1.5]", "[1.25]"),
    ("LEFT = 1", "LEFT = 2"),
    ("= 0.5", "= 0.6"),
    ("2 * self", "3 * self"),
    ("x + 10", "x + 11"),
    ("k == 0", "k <= 0"),
    ("make(7)", "make(8)"),
    ("power=3", "power=2"),
    ("sign=-1", "sign=1"),
    (", 4)", ", 5)"),
    ("import helper", "import helper; helper.K = 101"),
]
GUESS = """\
import numpy as np
from scipy.stats import norm
from metaellip import DensityGenerator

def guess(sample, rng):
    with open(CALLS, "a") as calls:
        calls.write(".")
    state, draw = np.random.get_state(), norm.rvs()
    np.random.set_state(state)
    assert draw == np.random.standard_normal()  # the state that is seeded for each fit, not a copy
    power = POWER + draw / 10
    return DensityGenerator.from_function(lambda t: np.exp(-(t**power)), sample.dim)

POWER = 1.5
"""
SMALL = {"generators": ("ring",), "dims": np.array([2]), "n": [np.int64(100)], "replications": 4}


def defined(code, **names):
    exec(code, names := {"__name__": "__main__", **names})
    return names


@pytest.fixture
def session(tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text(HELPER)
    monkeypatch.syspath_prepend(tmp_path)
    yield lambda code: shipped(defined(code)["function"])
    sys.modules.pop("helper", None)


@pytest.mark.parametrize(("old", "new"), EDITS)
def test_each_edit_that_the_function_reaches_changes_its_name(session, old, new):
    assert SESSION.count(old) == 1
    assert session(SESSION).name != session(SESSION.replace(old, new)).name


def test_comments_calls_other_values_and_other_sessions_do_not(session, tmp_path):
    name = session(SESSION).name
    moved = "# moved\n\n" + SESSION.replace("arange(3), 1", "arange(3), 2") + "function()\n"
    show = "from metaellip.study.python.shipping import shipped; print(shipped(function).name)"
    (tmp_path / "script.py").write_text(moved + show)
    for seed in "12":
        env = os.environ | {"PYTHONHASHSEED": seed}
        found = subprocess.check_output([sys.executable, tmp_path / "script.py"], env=env)
        assert found.decode().strip() == name


def test_what_another_process_could_not_find_is_refused(session, tmp_path):
    (tmp_path / "helper.py").write_text(HELPER + "import functools\nh = functools.cache(h)")
    with pytest.raises(TypeError, match=r"h, a .* is pickled only by its name"):
        session(SESSION)


def test_the_file_gives_the_function_without_the_users_modules(session, tmp_path):
    (file := tmp_path / "elsewhere/f.py").parent.mkdir()
    file.write_text(session(SESSION).text + "print(function())")
    found = subprocess.check_output([sys.executable, file], text=True)
    assert found.strip() == str(defined(SESSION)["function"]())


def test_a_run_repeats_only_what_a_changed_global_reaches(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = tmp_path / "calls"

    def run(**changes):
        guess = defined(GUESS, CALLS=str(calls))["guess"]
        guess.__globals__.update(changes)
        mine = SMALL | {"methods": ["guess", "mecip"], "bandwidths": [0.05, 0.1], "a": [1]}
        config = {"estimators": {"guess": guess}, "experiments": {"mine": mine}}
        config["measures"] = {"five": lambda fit, truth, rng: 5}
        mine["record"] = ["five"]
        calls.write_text("")
        return me.study.run(config, "out", cores=1), len(calls.read_text())

    results, count = run()
    fits, mise = results.fits("mine"), results.table("mise")
    assert count >= 4
    assert fits["replication"].tolist() == [0, 1, 2, 3] * 3
    means = fits.groupby(["method", "bandwidth"], dropna=False, sort=False)["ise"].mean()
    np.testing.assert_allclose(means, mise["mise"], rtol=1e-9)
    assert fits["ise"].round(6).is_unique
    assert set(fits["five"]) == {5}
    assert "12 fits, 0 failed" in repr(results)
    assert results.figure("experiment_mine")._repr_png_().startswith(b"\x89PNG")
    assert run()[1] == 0

    changed = run(POWER=2)[0].fits("mine")
    is_ours = fits["method"] == "mecip"
    assert changed[is_ours].equals(fits[is_ours])  # even the CPU times
    assert (changed["ise"] != fits["ise"])[~is_ours].all()
    assert verify(tmp_path / "out", share=1, cores=1).is_passed

    with pytest.raises(ValueError, match="did you mean 'mise'"):
        results.table("mse")
    for file in tmp_path.glob("out/raw/**/*.csv"):
        file.write_text(file.read_text().replace("\n0,", "\n1,"))
    with pytest.raises(ValueError, match="is not the file behind the tables"):
        results.fits("mine")


def test_errors_are_exceptions_and_failed_fits_are_warnings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lock = threading.Lock()

    def run(method, **more):
        mine = SMALL | {"methods": ["own"], "measure": "inference"} | more
        return me.study.run({"estimators": {"own": method}, "experiments": {"x": mine}}, "out")

    with pytest.raises(ValueError, match=r"estimators\.own: .* cannot be sent.*lock"):
        run(lambda sample, rng: lock)
    with pytest.raises(ValueError, match=r"methods\.0: a function cannot stand here\. Give it"):
        run(len, methods=[run])
    with pytest.raises(ValueError, match="did you mean 'replications'"):
        run(len, replication=3)
    assert not any(tmp_path.iterdir())
    with pytest.raises(RuntimeError, match=r"no fit of own succeeded.*ZeroDivisionError"):
        run(lambda sample, rng: 1 / 0)

    def sometimes(sample, rng, text):
        return {"estimate": len(text), "pvalue": 2 * rng.random()}

    own = {"import": sometimes, "options": {"text": "1e3"}}
    with pytest.warns(me.FitWarning, match="of 20 fits and 0 measures failed"):
        results = run(own, replications=20, estimand=lambda truth: 1, stop_after=None)
    fits = results.fits("x")
    assert fits["pvalue"].isna().equals(fits["error"].str.contains("between 0 and 1"))
    assert fits["lower"].isna().all()
    assert results.table("inference").set_index("statistic")["value"]["bias"] == 2


@pytest.mark.parametrize("folder", ["release_1", *(f"release_{k}/out" for k in (2, 3, 4))])
def test_the_tables_of_each_release_open(folder):
    results = me.study.load(ROOT / "tests/fixtures" / folder)
    assert (results.table("mise")["mise"] > 0).any()
    assert "Tables: " in repr(results)
    with pytest.raises(ValueError, match="run the study to write one"):
        results.fits("any")
