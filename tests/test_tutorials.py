"""Each tutorial runs, draws its figure, and finds what its text says."""

import re

import numpy as np
import pandas as pd
import pytest
import tutorials
from cases import needs
from numpy.testing import assert_allclose

pytestmark = pytest.mark.filterwarnings("ignore::metaellip.FitWarning")


def run(name, folder):
    names, figures = tutorials.run(tutorials.FOLDER / f"{name}.md", folder)
    assert len(figures) == 1
    return names


def test_portfolio(tmp_path):
    pytest.importorskip("arch")
    found = run("portfolio", tmp_path)
    counts = found["backtest"].agg(["sum", "max"])
    assert_allclose(counts, [[71, 36], [38, 8]], atol=4)
    losses = -found["residuals"] @ found["scaled"]
    assert found["lower"][2] < np.quantile(losses, 0.99) < found["upper"][2]
    assert found["normal"][-1] < found["lower"][-1]


def test_floods(tmp_path):
    found = run("floods", tmp_path)
    assert 1 / 3 < found["years"] / found["true_years"] < 3
    assert not found["filled"].isna().any(axis=None)


@needs("Rscript", "pdflatex")
def test_estimator(tmp_path):
    run("estimator", tmp_path)
    page = (tutorials.FOLDER / "estimator.md").read_text()
    assert (tmp_path / "estimator.py").read_text() in page
    ratios = pd.read_csv(tmp_path / "results/tables/ratios.csv")
    mise = pd.read_csv(tmp_path / "results/tables/mise.csv")
    others, reference = (mise[(mise["method"] == "mecip") == k] for k in (False, True))
    paired = others.merge(reference, on=["generator", "n"])
    assert_allclose(ratios["ratio"], paired["mise_x"] / paired["mise_y"], rtol=1e-8)
    assert ratios["bins"].fillna(0).tolist() == [5, 15, 0] * 4
    assert (ratios.query("generator == 'ring'")["lower"] > 1).all()
    assert (ratios.query("generator == 'gaussian' and method == 'smooth'")["upper"] < 1).all()
    assert (tmp_path / "paper.pdf").exists()
    assert "Overfull" not in (tmp_path / "paper.log").read_text()
    report = (tmp_path / "results/report.html").read_text()
    assert report.index("ranks first of 4") < report.index("ratios_mine") < report.index("Aims")
    assert re.search(r", R \d\.\d", report)
    assert not any(word in report for word in ("flowchart", "are inconclusive", "Figure 1"))


def test_symmetry(tmp_path):
    rates = run("symmetry", tmp_path)["rates"]
    assert (rates.loc["gaussian"] < 0.2).all()
    assert rates.loc["clayton", "symmetry"] > rates.loc["clayton", "ellipticity"] + 0.15 > 0.45
    table = (tmp_path / "results/tables/experiment_tests.tex").read_text()
    assert f"Clayton & {rates.loc['clayton', 'symmetry']:.3f} (" in table


def test_robustness(tmp_path):
    pytest.importorskip("pyvinecopulib")
    run("robustness", tmp_path)
    tables = tmp_path / "results/tables"
    assert pd.read_csv(tables / "failures.csv").empty
    ratios = pd.read_csv(tables / "ratios.csv").set_index(["loss", "generator", "method"])
    assert (ratios.query("loss == 'kl' and generator != 'clayton'")["ratio"] > 1.5).all()
    assert (ratios.xs(("clayton", "vine"), level=(1, 2))["ratio"] < 0.25).all()
    ranking = pd.read_csv(tables / "ranking.csv")
    assert ranking["loss"].tolist() == ["kl"] * 3 + ["tail_error"] * 3
    assert ranking["method"][[2, 3]].tolist() == ["mecip", "vine"]
    bias = pd.read_csv(tables / "measures.csv").set_index(["measure", "generator", "method"])[
        "bias"
    ]
    assert bias["tail_error", "clayton", "default"] == pytest.approx(-0.5, abs=0.1)
    assert "rows to which it gives no density" in (tmp_path / "results/report.html").read_text()
    assert "Relative error of the joint tail, squared" in (tables / "losses.tex").read_text()
    assert (tmp_path / "results/archive/code/vine.py").read_text() == (
        tmp_path / "vine.py"
    ).read_text()
