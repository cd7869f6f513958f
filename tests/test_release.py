"""Programs written against a release keep working, and what they stored still counts.

`fixtures/release_1` holds that release's configs, worked example and the snippets of its manual,
as they were. The later ones each hold the configs, and a small study with its results.
Never edit them.
"""

import io
import os
import pkgutil
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import ROOT, draw
from in_process import planned

import metaellip as me

RELEASE = ROOT / "tests/fixtures/release_1"


def snippets(page, language):
    text = (RELEASE / "manual" / page).read_text()
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


def shell(script, folder):
    """Run a script as a user with the environment activated would."""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    command, env = ["bash", "-e", "-c", script], os.environ | {"PATH": path}
    done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout + done.stderr


def prices(folder):
    returns = draw(me.generators.student(3, 4), 100, rho=0.5) - 0.5
    frame = pd.DataFrame(np.exp(returns.cumsum(axis=0) / 2), columns=["IBM", "AAPL", "MSFT"])
    frame.to_csv(folder / "prices.csv", index=False)
    return frame


def test_the_public_names_remain():
    names = "DensityGenerator EllipticalCopula FitResult FitWarning fit generators load liebscher"
    names += " kendall_correlation nearest_correlation pseudo_observations stute_werner"
    families = "bump cosine gaussian inverse_quadratic kotz pearson7 rational ring student"
    assert set(names.split()) <= set(me.__all__)
    assert set(families.split()) <= set(me.generators.__all__)


@pytest.mark.parametrize(
    "path",
    [
        "analysis.margins.base:Margin",
        "analysis.risk:Risk",
        "diagnostics.bands:Band",
        "diagnostics.ellipticity:EllipticityTest",
        "diagnostics.likelihoods:Comparison",
        "model.laws:MarginalLaw",
        "model.laws:RadiusLaw",
        "study.alternatives:clayton",
        "study.alternatives:frank",
        "study.config:workflow_root",
    ],
)
def test_the_import_paths_of_the_manual_remain(path):
    assert pkgutil.resolve_name(f"metaellip.{path}").__name__ == path.partition(":")[2]


@pytest.mark.parametrize("page", ["README.md", "library.md"])
def test_the_python_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("\n".join(snippets(page, "python")), names)
    assert names["result"].generator.marginal.pdf(0) == pytest.approx(1, rel=1e-4)


def test_the_commands_fit_and_sample(tmp_path):
    prices(tmp_path)
    readme = snippets("README.md", "sh")[1].replace(". .venv/bin/activate", "")
    shell(readme + snippets("files.md", "sh")[0], tmp_path)
    for name, columns in (("results/stocks/scenarios.csv", 4), ("scenarios.csv", 3)):
        scenarios = pd.read_csv(tmp_path / name)
        assert scenarios.shape == (1000, columns)
        assert (scenarios["IBM"] == -0.1).all()


def test_the_datasets_of_the_config_are_fitted(tmp_path):
    np.log(prices(tmp_path)).diff()[1:].to_excel(tmp_path / "floods.xlsx", index=False)
    (tmp_path / "mine.yaml").write_text(snippets("config.md", "yaml")[0])
    shell("metaellip study --config mine.yaml --out results/mine datasets", tmp_path)
    models = tmp_path / "results/mine/datasets"
    assert me.load(models / "returns/model.json").columns == ("IBM", "AAPL")
    assert me.load(models / "floods/model.json").details["a"] == 0.2


@pytest.mark.parametrize(
    "name",
    [
        "config.yaml",
        "quick.yaml",
        "heavy_tail.yaml",
        *(f"../release_{k}/config.yaml" for k in (2, 3, 4)),
    ],
)
def test_the_configs_still_plan_every_target(name, tmp_path):
    """One has an experiment of its own, and so takes the step that CHANGELOG.md gives."""
    changes = {"outdir": tmp_path} | ({"extends": "paper"} if name == "heavy_tail.yaml" else {})
    planner = planned("all", "compare", "calibrate", config=RELEASE / name, **changes)
    outputs = {Path(product.outputs[0]).name for product in planner.freshness.judged}
    assert outputs >= {"mise.csv", "comparison.csv", "calibration.csv"}


def test_the_worked_example_gives_its_released_table(tmp_path):
    command = snippets("extending.md", "sh")[0].replace("docs/example", f"'{RELEASE}'/example")
    shell(command, tmp_path)
    expected = pd.read_csv(RELEASE / "example/mise.csv")
    found = pd.read_csv(tmp_path / "results/example/tables/mise.csv")
    pd.testing.assert_frame_equal(found[expected.columns], expected, rtol=1e-4)
    assert (tmp_path / "results/example/figures/experiment_my_grid.png").exists()


def test_a_calibration_of_a_release_comes_out_again(tmp_path):
    old = RELEASE.with_name("release_4_calibration")
    shutil.copytree(old, tmp_path, dirs_exist_ok=True)
    shutil.rmtree(tmp_path / "out/tables")
    shell("metaellip study --config study.yaml", tmp_path)
    for path in old.glob("out/tables/*.csv"):
        found = pd.read_csv(tmp_path / path.relative_to(old))
        pd.testing.assert_frame_equal(found, pd.read_csv(path), rtol=1e-3, obj=path.name)


FROM_PARETO_TAILS = (
    "estimate",
    "lower",
    "upper",
    "too_low",
    "too_high",
    "relative_width",
    "rate",
    "se",
)


@pytest.mark.parametrize("release", ["release_2", "release_3", "release_4"])
def test_a_folder_of_a_release_is_kept_and_its_tables_come_out_again(release, tmp_path):
    old = RELEASE.with_name(release)
    shutil.copytree(old, tmp_path, dirs_exist_ok=True)
    (tmp_path / "out/tables/mise.csv").write_text("as left by a run in which every fit failed")
    shell("metaellip study --config study.yaml all intervals", tmp_path)
    for path in old.glob("out/raw/**/*.[cn][sp][vy]"):
        assert (tmp_path / path.relative_to(old)).read_bytes() == path.read_bytes()
    for path in (*old.glob("out/tables/*.csv"), *old.glob("out/intervals/*/*.csv")):
        expected, found = pd.read_csv(path), pd.read_csv(tmp_path / path.relative_to(old))
        assert list(found)[: expected.shape[1]] == list(expected)
        if path.stem == "claims":  # none was run, which the release called inconclusive
            expected = expected.drop(columns="paper").replace("inconclusive", "not run")
        if "standing" in expected and "difference" in expected:  # 3.2 is Student's t for 4 pairs
            expected.loc[expected["difference"] > 3.2 * expected["se"], "standing"] = "behind"
        if (
            path.stem == "ranking" and "fits" not in expected
        ):  # the release gave the sum over the scenarios
            found["replications"] = found["fits"]
        if path.stem == "timing_summary":  # the release had only the experiments on time
            found = found[found["experiment"].isin(expected["experiment"])].reset_index(drop=True)
            found = pd.read_csv(io.StringIO(found.to_csv(index=False, float_format="%.10g")))
        untimed = [name for name in expected if "seconds" not in name]
        if "intervals" in str(path.relative_to(old)):  # the release gave short Pareto tails an end
            untimed = [name for name in untimed if name not in FROM_PARETO_TAILS]
        pd.testing.assert_frame_equal(found[untimed], expected[untimed], rtol=1e-3, obj=path.name)
