"""Samples and yardsticks shared by the tests."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import metaellip as me
from metaellip.study.design.factors import KEYS

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests/fixtures/reference"
GRID = np.linspace(0, 10, 2001)


def equicorrelated(dim, rho=0.2):
    return np.full((dim, dim), rho) + (1 - rho) * np.eye(dim)


def draw(generator, n, seed=0, rho=0.2):
    return me.EllipticalCopula(equicorrelated(generator.dim, rho), generator).rvs(n, rng=seed)


def ise(estimate, truth):
    return np.trapezoid((estimate(GRID) - truth(GRID)) ** 2, GRID)


def outside_file(name):
    """A file that is not part of the project; the test is skipped without it."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"{name} is not available")
    return path


def midpoints(n):
    """Levels for a sample without noise, or for the midpoint rule."""
    return (np.arange(n) + 0.5) / n


def same_law(first, second):
    """Whether no column of two samples differs by Kolmogorov and Smirnov's test."""
    return stats.ks_2samp(first, second).pvalue.min() > 1e-4


def needs(*programs):
    """Skip a test where these programs are absent. `.ci/run` installs them, and forbids that."""
    absent = [name for name in programs if not shutil.which(name)]
    return pytest.mark.skipif(
        bool(absent) and "METAELLIP_SKIP_NOTHING" not in os.environ, reason=f"needs {absent}"
    )


def overflows(tables, folder, size=10, options=""):
    """Compile LaTeX tables in a plain article, and list what runs into the margin."""
    head = rf"\documentclass[{size}pt{options}]{{article}}"
    head += r"\usepackage{booktabs,longtable}\begin{document}"
    (folder / "all.tex").write_text(
        "\n".join([head, *(t.read_text() for t in tables), r"\end{document}"])
    )
    for _ in range(2):  # longtable learns its widths in the first pass
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "all.tex"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-2000:]
    return [line for line in done.stdout.splitlines() if line.startswith(r"Overfull \hbox")]


def as_gathered(frame):
    """Rows with the further columns that `gather` gives an experiment whose loss is the ISE."""
    lists = {"losses": [("ise",)] * len(frame), "signed": [()] * len(frame)}
    return frame.assign(**lists, sketch="", reference=frame.get("reference", ""))


def fits(method, errors, **keys):
    """The rows of one cell, in which NaN is a failure."""
    frame = pd.DataFrame({"ise": np.asarray(errors, float), "replication": range(len(errors))})
    names = dict.fromkeys(KEYS, np.nan) | {"experiment": "e", "generator": "g", "method": method}
    frame = as_gathered(frame)
    return frame.assign(**names | keys, measure="mise", reference="ref", failed=frame["ise"].isna())
