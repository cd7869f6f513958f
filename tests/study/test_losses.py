"""From a config with any truth, estimate and loss to its tables, without Snakemake."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from cases import equicorrelated, needs
from numpy.testing import assert_allclose

import metaellip as me
from metaellip.study.cache.plan import Plan
from metaellip.study.design.loading import load_design
from metaellip.study.design.settings import read_config
from metaellip.study.measures.records import kl
from metaellip.study.report.summary import warnings_of
from metaellip.study.running import r_estimator
from metaellip.study.running.batch import Batch
from metaellip.study.running.outcomes import attempt
from metaellip.study.running.trial import Trial
from metaellip.study.steps.graph import Steps
from metaellip.study.tables.paired import Errors, compare
from metaellip.study.tables.storage import write_table
from metaellip.study.tables.writing import make_tables

CODE = """
import functools
from types import SimpleNamespace
import numpy as np
import metaellip as me
from metaellip.estimators import parametric
from metaellip.estimators.estimate import Estimate

def gaussian(rho):
    return me.EllipticalCopula([[1, rho], [rho, 1]], me.generators.gaussian(2))

WIDE = me.DensityGenerator.from_function(lambda t: 5 * np.exp(-t / 9), 2)

def fixed(sample, rng, rho=0.0):
    return gaussian(rho)

def density(sample, rng):
    return SimpleNamespace(logpdf=gaussian(0.0).logpdf)

def bare(sample, rng):
    return WIDE

def copula(sample, rng):
    return me.EllipticalCopula(sample.corr, WIDE)

@functools.wraps(parametric.estimate)
def private(sample, rng, family=None):
    return Estimate(me.EllipticalCopula(sample.corr, WIDE))

def result(sample, rng):
    return me.fit(sample.u, "parametric")

def tuned(sample, rng):
    return WIDE, {"knots": np.int64(4), "converged": False, "name": "text", "odd": np.nan}

def ball(sample, rng):
    return me.DensityGenerator.from_table([0, 1], [1, 1], 2)

def rows_only(dim):
    return lambda n, rng: gaussian(0.5).rvs(n, rng)

def aimed(dim, corr):
    target = me.EllipticalCopula(corr, WIDE)
    return SimpleNamespace(rvs=lambda size, rng: rng.random((size, dim)), target=target)

def crashes(dim):
    scatters = [np.eye(2), [[2, 1.9], [1.9, 2]]]
    g = me.generators.gaussian(2)
    return me.EllipticalMixtureCopula([0.7, 0.3], [[0, 0], [-1, -1]], scatters, g)

def too_wide(dim):
    return lambda n, rng: rng.random((n, dim + 1))

def nothing(dim):
    return 3

def rho_error(fit, truth, rng):
    return fit.corr[0, 1] - truth.corr[0, 1]
"""
IN_R = """f <- function(u, corr, grid) {
  list(g = exp(-grid * 3), corr = matrix(c(1, 0.25, 0.25, 1), 2), degree = 3, converged = TRUE)
}
"""
OWN = {
    "estimators": "fixed density bare copula private result tuned ball",
    "generators": "rows_only aimed too_wide nothing crashes",
    "measures": "rho_error",
}


@pytest.fixture
def design(tmp_path):
    (tmp_path / "code.R").write_text(IN_R)
    (tmp_path / "own.py").write_text(CODE)

    def load(more=None, **spec):
        config = {"only": ["e"], "search_path": [str(tmp_path)], "outdir": str(tmp_path / "out")}
        config |= dict.fromkeys(["comparison", "calibration", "intervals"])
        config |= {k: {n: {"import": f"own.py:{n}"} for n in v.split()} for k, v in OWN.items()}
        config["estimators"]["in_r"] = {"import": "code.R:f"}
        config["measures"]["signed_error"] = {"import": "own.py:rho_error", "signed": True}
        base = {"generators": "gaussian", "dims": 2, "n": 100, "correlation": 0.5}
        config["experiments"] = {"e": base | {"replications": 4, "methods": "bare"} | spec}
        return load_design(config | (more or {}), [])

    yield load
    while r_estimator._processes:
        r_estimator._processes.popitem()[1].close()


@pytest.fixture
def run(design):
    def tables(more=None, **spec):
        plan = Plan(design(more, **spec))
        for file in plan.files("paper"):
            batch = Batch(file)
            for index in file.span:
                for cell in range(len(file.series.cells)):
                    batch.add(index, cell, attempt(Trial.of(file.series, index, cell)))
            batch.write()
        made, counts = make_tables("paper", plan.parts("paper"))
        return made | {"told": " ".join(warnings_of(counts))}

    return tables


def divergence(true, fitted):
    """Between bivariate Gaussian copulas."""
    return (1 - true * fitted) / (1 - fitted**2) - 1 + np.log((1 - fitted**2) / (1 - true**2)) / 2


def test_a_ratio_of_divergences_is_its_closed_form(run):
    spec = {"methods": ["fixed", "density"], "vary": {"rho": [0.2]}, "n": [50, 100]}
    tables = run(**spec, loss="kl", reference="density", replications=30)
    exact = divergence(0.5, 0.2) / divergence(0.5, 0)
    assert_allclose(tables["ratios"]["ratio"], exact, rtol=0.03)
    assert_allclose(
        tables["losses"].query("method == 'density'")["mean"], divergence(0.5, 0), rtol=0.06
    )
    assert tables["ranking"][["method", "replications", "fits", "loss"]].to_numpy().tolist() == [
        ["fixed", 30, 60, "kl"],
        ["density", 30, 60, "kl"],
    ]
    assert_allclose(tables["rates"]["slope"], 0, atol=0.15)
    values = tables["loss_values"].filter(regex=r"^r\d").mean(axis=1)
    assert_allclose(values, tables["losses"]["mean"], rtol=1e-5)
    assert set(tables["mise"]["method"]) == {"fixed"}
    assert tables["failures"].empty


def test_the_interval_of_a_ratio_of_divergences_covers_at_its_level():
    truth, near, far = (
        me.EllipticalCopula(equicorrelated(2, rho), me.generators.gaussian(2))
        for rho in (0.6, 0.3, -0.1)
    )
    pool = [
        [kl(fit, truth, np.random.default_rng(seed), rows=100).value for seed in range(1500)]
        for fit in (near, far)
    ]
    drawn = np.array(pool)[:, np.random.default_rng(0).integers(1500, size=(4000, 20))]
    values = drawn.reshape(-1, 20)
    found = compare(Errors(None, values, np.isnan(values)), np.roll(np.arange(8000), 4000))
    exact = divergence(0.6, 0.3) / divergence(0.6, -0.1)
    assert 0.93 < np.mean((found["lower"][:4000] < exact) & (exact < found["upper"][:4000])) < 0.985


def test_a_generator_is_normalised_by_whatever_route_it_comes(run):
    table = run(methods=["bare", "copula", "private", "tuned"])["mise"]
    assert table["failures"].tolist() == [0] * 4
    assert (table["mise"] < 1e-12).all()


def test_a_signed_measure_has_a_bias_and_is_ranked_by_its_square(run, tmp_path):
    tables = run(methods="fixed", vary={"rho": [0.1, 0.6]}, loss="signed_error", record="kl")
    found = tables["measures"].query("measure == 'signed_error'")
    assert_allclose(found[["bias", "rmse", "rmse_se"]], [[-0.4, 0.4, 0], [0.1, 0.1, 0]], atol=1e-9)
    assert tables["measures"].query("measure == 'kl'")["rmse"].isna().all()
    assert_allclose(tables["ranking"]["ratio"], [1, 16])
    assert_allclose(tables["loss_values"]["r0"], [-0.4, 0.1])
    write_table(tables["differences"], tmp_path / "table.csv")
    last = ["standing", "rho", "best_rho", "difference_lower", "loss"]
    assert list(pd.read_csv(tmp_path / "table.csv"))[-5:] == last


def test_a_loss_with_a_negative_mean_is_not_ranked(run):
    tables = run(methods="fixed", vary={"rho": [0.1, 0.6]}, loss=["rho_error", "corr_error"])
    assert set(tables["ranking"]["loss"]) == {"corr_error"}
    assert "the mean of the loss rho_error is negative for fixed" in tables["told"]


def test_an_estimate_without_a_generator_loses_only_its_ise(run):
    tables = run(methods=["bare", "density"], loss=["ise", "kl"])
    assert tables["mise"]["failures"].tolist() == [0, 4]
    assert tables["losses"]["failures"].tolist() == [0, 0]
    assert tables["failures"]["error"].str.match("measure ise: .*only an elliptical copula").all()
    assert "no fit of density has the measure ise" in tables["told"]
    assert "density failed every time" in run(methods=["bare", "density"])["told"]


def test_reported_numbers_are_summarised(run):
    table = run(methods=["tuned", "bare", "result"])["reported"].set_index(["method", "measure"])
    assert table.loc["tuned", "mean"].dropna().to_dict() == {"knots": 4, "converged": 0}
    assert table.loc[("tuned", "odd"), "failures"] == 4
    assert list(table.loc["result"].index) == ["df", "converged"]
    assert "bare" not in table.index.get_level_values("method")


@needs("Rscript")
def test_r_returns_its_own_matrix_and_numbers(run):
    tables = run(methods="in_r", loss="corr_error")
    assert tables["losses"]["mean"].tolist() == pytest.approx([0.25])
    assert tables["reported"].set_index("measure")["mean"].to_dict() == {
        "degree": 3,
        "converged": 1,
    }


def test_the_share_of_capped_rows(run):
    shares = run(methods=["bare", "ball"], loss="kl")["losses"]["capped"]
    assert shares[0] == 0
    assert 0.9 < shares[1] < 1.2


def test_losses_are_against_the_target_which_gets_the_matrix(run):
    tables = run(generators="aimed", rho12=[0.3, 0.8], methods="fixed", loss=["ise", "corr_error"])
    assert_allclose(tables["losses"]["mean"], [0.3, 0.8])
    assert (tables["mise"]["mise"] < 1e-12).all()


def test_a_truth_without_a_matrix_runs_once_and_has_no_rho12(run):
    table = run(generators=["gaussian", "gumbel"], rho12=[0.3, 0.8], loss="kl")["losses"]
    assert table["rho12"].fillna(9).tolist() == [0.3, 0.8, 9]


def test_rows_of_the_wrong_shape_are_named(run):
    errors = run(generators="too_wide", loss="tail_error")["failures"]["error"]
    assert "drew rows of shape (100, 3), not (100, 2)" in errors.iloc[0]


def test_the_errors_of_bias_and_variance_do_not_depend_on_the_batches(run, tmp_path):
    spec = {"methods": "mecip", "bandwidths": 0.1, "replications": 6}
    whole = run(**spec)["mise"]
    split = run({"batch_size": 2, "outdir": str(tmp_path / "other")}, **spec)["mise"]
    pd.testing.assert_frame_equal(whole, split)
    assert (whole[["bias2_se", "variance_se"]] > 0).all(axis=None)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"generators": "clayton"}, "'ise' needs a true generator.*loss: .kl, tail_error"),
        ({"generators": "rows_only", "loss": "kl"}, "needs the true density"),
        ({"generators": "frank", "loss": "kl", "record": "sup_error"}, "'sup_error' needs a true"),
        ({"generators": "frank", "loss": "kl", "methods": "oracle"}, "'oracle' needs a true"),
        ({"generators": "frank", "measure": "curves"}, "'curves' needs a true generator"),
        ({"methods": "elliptical_mixture"}, "'ise' needs one ellipse.*loss: .kl, tail_error"),
        ({"methods": "elliptical_mixture", "loss": "corr_error"}, "'corr_error' needs one ellipse"),
        ({"generators": "crashes"}, "'ise' needs a true generator"),
        ({"generators": "nothing"}, "must return a DensityGenerator, a sampler"),
        ({"generators": "contaminated", "vary": {"share": [2]}}, "share must lie between"),
        ({"loss": "k1"}, "unknown loss 'k1'"),
        ({"loss": "kl", "measure": "timing"}, "this experiment measures timing"),
    ],
)
def test_what_cannot_be_measured_is_refused_before_any_fit(design, spec, message):
    with pytest.raises(ValueError, match=message):
        design(**spec)


def test_a_mixture_is_a_truth_and_a_method(run):
    methods = {"methods": ["default", "elliptical_mixture"], "reference": "default"}
    tables = run(generators="crashes", n=400, replications=2, loss=["kl", "tail_error"], **methods)
    assert tables["failures"].empty
    assert (tables["ratios"].set_index("loss")["ratio"] < 0.5).to_dict() == {
        "kl": True,
        "tail_error": True,
    }


def test_a_record_becomes_a_loss_without_a_new_fit(design):
    before, after = design(record=["tail_error", "kl"]), design(loss=["kl", "tail_error"])
    assert Plan(before).files("paper")[0].path == Plan(after).files("paper")[0].path


def test_the_archive_alone_gives_the_same_study(design, tmp_path, monkeypatch):
    (tmp_path / "helper.py").write_text("RHO = 0.3  # as it was\n")
    (tmp_path / "own.py").write_text(f"import helper\n{CODE}")
    (tmp_path / "tent.csv").write_text("t,g\n0,1\n1,0\n")
    tent = {"generators": {"tent": {"table": str(tmp_path / "tent.csv")}}}
    first = design(tent, generators="tent", methods="fixed", vary={"rho": ["007"]})
    plan = Plan(first)
    Steps(first, plan, ["paper"]).provenance().work()
    (tmp_path / "out").rename(moved := tmp_path / "moved")
    for name in ("helper.py", "own.py", "tent.csv"):
        (tmp_path / name).unlink()
    monkeypatch.chdir(moved / "archive")
    assert (moved / "archive/code/helper.py").read_text() == "RHO = 0.3  # as it was\n"
    again = Plan(load_design(read_config(moved / "archive/config.yaml"), []))
    assert again.files("paper")[0].recipe == plan.files("paper")[0].recipe
    assert "outdir" not in yaml.safe_load((moved / "archive/config.yaml").read_text())
    kept = json.loads((moved / "provenance.json").read_text())["files"]
    assert list(kept) == ["code/helper.py", "code/own.py", "code/tent.csv"]


def test_a_dataset_takes_the_configs_estimators(design, tmp_path):
    rows = me.EllipticalCopula(equicorrelated(2, 0.7), me.generators.gaussian(2)).rvs(80, rng=0)
    pd.DataFrame(rows, columns=["a", "b"]).to_csv(tmp_path / "data.csv", index=False)
    entry = {"path": "data.csv", "method": "fixed", "options": {"rho": 0.7}, "bootstrap": 0}
    found = design({"datasets": {"d": entry | {"rivals": ["density", "fit_kotz"]}}})
    Steps(found, Plan(found)).dataset("d").work()
    model = me.load(tmp_path / "out/datasets/d/model.json")
    assert (model.method, model.corr[0, 1]) == ("fixed", 0.7)
    assert (
        "The fit is better than “density”" in (tmp_path / "out/datasets/d/report.html").read_text()
    )
    with pytest.raises(ValueError, match=r"dataset 'd'.*needs the true elliptical sample"):
        design({"datasets": {"d": {"path": "data.csv", "method": "oracle"}}})
