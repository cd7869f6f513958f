"""Loops compile once, in any kind of installation, and never outlive an edit."""

import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

from metaellip.compiled import arithmetic, jit
from metaellip.study.cache.dependencies import PACKAGE, Reader

HEAD = "from __future__ import annotations\nfrom metaellip.compiled.jit import compiled\n"
HELPER = HEAD + "SCALE = 2\n@compiled\ndef scaled(x: float) -> float:\n    return x * SCALE\n"
OUTER = HEAD + (
    "from helper import scaled\n"
    "@compiled\ndef outer(x: float) -> float:\n    return scaled(x) + 1\n"
)
# The package's own loops would take half a minute to compile into a new folder.
SCRIPT = (
    "import sys; from metaellip.compiled import jit; jit._pending.clear()\n"
    "jit.__file__ = sys.argv[1]; import outer; print(outer.outer(5))"
)


def start(folder, cache="cache", package="package", home="home"):
    places = {"NUMBA_CACHE_DIR": cache, "XDG_CACHE_HOME": home}
    env = os.environ | {name: str(folder / place) for name, place in places.items()}
    command = sys.executable, "-B", "-c", SCRIPT, folder / package / "jit.py"
    return subprocess.Popen(
        command, cwd=folder, env=env, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    )


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "helper.py").write_text(HELPER)
    (tmp_path / "outer.py").write_text(OUTER)
    return tmp_path


def test_one_of_several_jobs_compiles_and_an_edit_elsewhere_is_noticed(folder):
    results = [process.communicate() for process in [start(folder) for _ in range(3)]]
    assert [out for out, _ in results] == ["11.0\n"] * 3
    assert sorted("is compiling" in err for _, err in results) == [False, False, True]
    assert len(list(folder.glob("cache/**/*.nbc"))) == 2
    # The same size and the same time: only the value of a constant behind the loop differs.
    status = (folder / "helper.py").stat()
    (folder / "helper.py").write_text(HELPER.replace("= 2", "= 3"))
    os.utime(folder / "helper.py", ns=(status.st_atime_ns, status.st_mtime_ns))
    assert start(folder).communicate()[0] == "16.0\n"


@pytest.mark.parametrize(
    ("home", "message"), [("home", "/home/metaellip"), ("helper.py", "set NUMBA_CACHE_DIR")]
)
def test_an_installation_that_cannot_be_written_works(folder, home, message):
    out, err = start(folder, "helper.py", "helper.py", home).communicate()  # a file is no folder
    assert out == "11.0\n"
    assert message in err


def test_importing_registers_every_loop_and_loads_none():
    code = (
        "import sys; from metaellip.compiled import jit; count = len(jit._pending)\n"
        "import metaellip.cli, metaellip.study.engine.hooks\n"
        "print(count, *{'numba', 'llvmlite'} & set(sys.modules))"
    )
    count = sum(path.read_text().count("\n@compiled\n") for path in PACKAGE.rglob("*.py"))
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == f"{count}\n"


def test_the_digest_of_an_estimator_covers_the_loops_that_it_shares():
    files = Reader().ours("metaellip.estimators.mecip.iteration", lazy=False).files
    assert {arithmetic.__file__, jit.__file__} <= files


def test_a_loop_takes_any_layout_and_travels_by_name():
    x = np.arange(12).reshape(3, 4)
    loop = pickle.loads(pickle.dumps(arithmetic.row_dots))
    assert loop is arithmetic.row_dots
    assert loop(x.T, x.T.astype("float32")).tolist() == (x * x).sum(axis=0).tolist()


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc", "source", "done"])
def test_a_damaged_file_is_compiled_again_once(folder, pattern):
    start(folder).communicate()
    damaged = min((folder / "cache").rglob(pattern))
    content = damaged.read_bytes()
    damaged.write_bytes(content[:20] + bytes(20) + content[40:])
    results = [start(folder).communicate() for _ in range(2)]
    assert [out for out, _ in results] == ["11.0\n"] * 2
    assert ["is compiling" in err for _, err in results] == [True, False]


@pytest.mark.parametrize("room", [0, 1000])
def test_loops_run_when_their_cache_has_no_room(folder, room):
    limit = f"import resource; resource.setrlimit(resource.RLIMIT_FSIZE, ({room}, {room}))\n"
    (folder / "outer.py").write_text(OUTER + limit)
    assert start(folder).communicate()[0] == "11.0\n"
