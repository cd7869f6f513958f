"""Tests and intervals as methods: by hand on tiny cases, and exact ones against their levels."""

import re

import numpy as np
import pytest
from cases import ROOT, fits, needs, overflows
from in_process import inside
from scipy import stats

from metaellip.study.design.aims import Aims
from metaellip.study.design.settings import load_settings, read_config
from metaellip.study.design.validation import merge
from metaellip.study.measures.inference import read_result
from metaellip.study.steps.redraw import redrawing
from metaellip.study.tables.performance import inference
from metaellip.study.verifying.verification import verify

# Under independence the ranks are a random permutation, whatever the margins. The interval is for
# the mean of normal draws, which it shifts to the true correlation.
EXACT = """\
import numpy as np
from scipy import stats

def kendall(sample, rng):
    return {"pvalue": stats.kendalltau(*sample.u.T, method="exact").pvalue, "extra": 2}

def student(sample, rng, centre):
    x = rng.normal(centre, size=5)
    lower, upper = stats.ttest_1samp(x, 0).confidence_interval(0.9)
    return {"estimate": x.mean(), "lower": lower, "upper": upper}

def rho(truth):
    return truth.corr[0, 1]
"""
MORE = """
estimators:
  kendall: {import: "exact.py:kendall"}
  student: {import: "exact.py:student", options: {centre: 0}}
experiments: {mine: {measure: inference, levels: [0.05, 0.2], level: 0.9, estimand: "exact.py:rho"}}
"""


def test_each_formula_by_hand():
    numbers = {"pvalue": [0.01, 0.05, 0.5, 0.9, np.nan], "estimate": [0, 1, 2, 5, np.nan]}
    numbers |= {"lower": [-1, 0, 1, 3, np.nan], "upper": [0, 2, 5, 4, np.nan]}
    rows = fits("own", [1, 1, 1, 1, np.nan]).assign(measure="inference", **numbers)
    table = inference(rows.assign(aims=[Aims((0.01, 0.05), 0.9, true_value=1.0)] * 5))
    s = (14 / 3) ** 0.5  # the deviations from the mean 2 are −2, −1, 0 and 3
    assert list(table["statistic"]) == [
        "rejection",
        "rejection",
        "bias",
        "empirical_se",
        "rmse",
        "coverage",
        "width",
    ]
    expected = [
        (0.25, (3 / 64) ** 0.5),
        (0.5, 0.25),
        (1, s / 2),
        (s, s / 6**0.5),
        (4.5**0.5, (177 / 12) ** 0.5 / (2 * 4.5**0.5)),  # the squared errors are 1, 0, 1 and 16
        (0.5, 0.25),
        (2, (6 / 3) ** 0.5 / 2),  # the widths are 1, 2, 4 and 1
    ]
    np.testing.assert_allclose(table[["value", "se"]], expected)
    wilson = stats.binomtest(1, 4).proportion_ci(method="wilson")
    np.testing.assert_allclose(table[["lower", "upper"]].iloc[0], wilson)
    assert set(zip(table["replications"], table["failures"], strict=True)) == {(5, 1)}


@pytest.mark.parametrize(
    ("returned", "message"),
    [
        (0.05, "must return a mapping.*returned a float"),
        ({"p.value": 0.05}, "returned a dict of p.value"),
        ({"pvalue": np.nan}, "pvalue is nan"),
        ({"pvalue": 1.5}, "between 0 and 1"),
        ({"estimate": np.ones(2)}, "must be one number"),
        ({"lower": 0}, "needs both"),
        ({"lower": 1, "upper": 0}, "lower is above upper"),
    ],
)
def test_a_result_that_means_nothing_is_a_failure(returned, message):
    with pytest.raises(ValueError, match=message):
        read_result(returned, None)


def test_an_exact_test_has_its_size_and_an_exact_interval_its_coverage(study):
    study.write("exact.py", EXACT)
    settings = {"methods": "[kendall, student]", "rho12": "[0]", "n": 30, "replications": 2000}
    study.update(more=MORE + "batch_size: 2000", **settings)
    table = study.table("inference")
    expected = [0.05, 0.2, 0, 5**-0.5, 5**-0.5, 0.9, 2 * 2.1318 * 0.93999 / 5**0.5]
    assert (abs(table["value"] - expected) < 3.5 * table["se"]).all(), table
    assert study.table("ranking").empty
    assert study.table("reported").set_index("measure")["mean"]["extra"] == 2
    assert study.update(more=MORE.replace("0.2]", "0.1]"), **settings) == []
    assert study.table("inference")["level"][1] == 0.1


@needs("Rscript", "pdflatex")
def test_from_the_manuals_config_to_the_table_and_the_figure_beside_r_and_our_test(study):
    code, config = re.findall(r"(?s)```\w+\n(.*?)```", (ROOT / "docs/inference.md").read_text())
    study.write("mine.py", code)
    study.write("mine.R", "f <- function(u) list(pvalue = if (u[1] < 0.2) NA_real_ else 0.03)")
    study.write("mine.yaml", f"{config}outdir: out\nreplications: 15\nstyle: {{formats: png}}")
    ours = {"measure": "inference", "generators": "clayton", "dims": 2, "n": 300}
    ours |= {"methods": ["ellipticity", "in_r"], "vary": {"resamples": [39]}, "replications": 8}
    changes = {"experiments": {"ours": ours}, "estimators": {"in_r": {"import": "mine.R:f"}}}
    study.make(**changes)
    out, table = study.root / "out", study.table("inference")
    rates = table.query("experiment == 'ours'").set_index("method")
    assert rates["value"]["in_r"] == 1
    assert rates["value"]["ellipticity"] > 0.5
    assert rates["failures"]["in_r"] == len(study.table("failures"))
    tex = (out / "tables/experiment_correlation.tex").read_text()
    assert tex.count(r"\caption") == 7
    assert r"\textbf" not in tex
    power = table.query("statistic == 'rejection' and level == 0.05 and rho12 == 0.3").iloc[0]
    assert f"{power['value']:.3f} ({power['se']:.3f})" in tex
    assert overflows(sorted(out.glob("tables/experiment_*.tex")), study.root) == []
    assert "Tests, estimates and intervals" in (out / "report.html").read_text()

    written = {path: path.read_bytes() for path in out.glob("[ft]*/experiment_*")}
    config = merge(read_config(study.root / "mine.yaml"), changes | {"outdir": str(out)})
    for step in redrawing(load_settings(config, [])):
        step.work()
    assert [path.name for path in written if path.read_bytes() != written[path]] == []
    (study.root / "mine.py").unlink()
    with inside(study.root):
        assert verify(out, share=0.3, cores=1).is_passed


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("{measure: inference, methods: default}", "'default' estimates a copula"),
        ("{methods: ellipticity}", "'ellipticity' is a test"),
        ("{levels: 0.1}", "the measure mise takes no `levels`"),
        ("{measure: inference, record: kl}", "inference fits none"),
        ("{measure: inference, estimand: 'own.py:estimate'}", "estimand fails for 'gaussian'"),
    ],
)
def test_a_mismatch_is_refused_before_any_fit(study, more, message):
    study.configure(methods="[own]", more=f"experiments: {{mine: {more}}}")
    with pytest.raises(ValueError, match=message):
        study.tabulate()
