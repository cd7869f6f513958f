"""The quick study, run for real."""

import json
import re
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from cases import ROOT, needs, overflows
from runs import Project, table_bytes
from scipy import stats

QUICK = ("--configfile", "workflow/configs/quick.yaml")


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("quick"))
    project.run(*QUICK)
    return project


def test_every_table_and_figure_is_written(project):
    out = project.root / "results/quick"
    for suffix in ("png", "pdf"):
        names = sorted(path.name[:5] for path in out.glob(f"figures/fig*.{suffix}"))
        assert names == [f"fig{k:02}" for k in range(1, 11)]
    mise = pd.read_csv(out / "tables/mise.csv")
    assert ", ".join(mise.columns) == (
        "experiment, generator, dim, n, rho12, n_missing, method, start, a, bandwidth, "
        "replications, failures, mise, se, bias2, variance, bias2_se, variance_se, "
        "structure, correlation, margins"
    )
    printed = mise["method"] == "mecip_printed"
    assert (mise[~printed][["se", "bias2", "variance"]] > 0).all(axis=None)
    assert not mise[~printed]["failures"].any()
    assert mise[printed]["failures"].any()
    for name in ("comparison", "calibration"):
        assert not pd.read_csv(out / f"tables/{name}.csv")["failures"].any()
    claims = pd.read_csv(out / "tables/claims.csv").set_index("claim")["verdict"]
    assert claims[["boundary_of_sigma_3", "boundary_of_sigma_10"]].tolist() == [
        "holds",
        "does not hold",
    ]
    assert json.loads((out / "provenance.json").read_text())["config"]["replications"] == 8


def test_the_coverage_of_intervals_is_counted_against_closed_forms(project):
    project.run("intervals", *QUICK)
    out = project.root / "results/quick"
    trials = pd.read_csv(out / "intervals/student4/0-1.csv")
    # Normalising makes the margin's density 1 at zero.
    loss = 0.75**0.5 * stats.t.ppf(0.99, 4) * stats.t.pdf(0, 4)
    assert trials["truth"].tolist() == pytest.approx([0.01, loss] * 2, rel=1e-4)
    held = trials.eval("lower <= truth <= upper").groupby(trials["question"]).mean()
    assert pd.read_csv(out / "tables/intervals.csv")["rate"].tolist() == held.tolist()


def test_a_second_run_does_nothing(project):
    assert "Nothing to be done" in project.run(*QUICK)


def test_tables_do_not_depend_on_cores_threads_or_batches(project):
    one = ("--config", "outdir=one", "batch_size=5")
    project.run("one/tables/claims.csv", *QUICK, *one, cores=1)
    threaded = ("--config", "outdir=threaded", "threads=2", "only=[missing]")
    project.run("threaded/tables/mise.csv", *QUICK, *threaded)
    expected, found = table_bytes(project.root / "results/quick"), table_bytes(project.root / "one")
    assert found == {
        name: content
        for name, content in expected.items()
        if not name.startswith(("com", "cal", "int"))
    }
    assert set(table_bytes(project.root / "threaded")["mise"].splitlines()) < set(
        expected["mise"].splitlines()
    )


def test_the_report_holds_figures_captions_and_claims(project):
    project.run("--report", "report.html", *QUICK)
    page = (project.root / "report.html").read_text()
    for text in ("fig10_missing", "MISE against the number of incomplete rows", "claims.html"):
        assert text in page


def test_the_runs_own_page_stands_alone(project):
    page = (project.root / "results/quick/report.html").read_text()
    assert page.count("<figcaption>") == page.count('src="data:image/png') == 20
    assert not re.search(r'(src|href)="(?!data:|#)', page)
    for text in ("Estimands", "MECIP as printed", "(1,2), (1,3) and (1,4)", "vanishes", "Seed"):
        assert text in page
    links = re.findall(r'<a href="#(\w+)">Figure \d', page)
    assert len(set(links)) >= 5
    assert all(f'<figure id="{name}">' in page for name in links)
    places = ["Decided by", 'id="fig08', "Σ(3) is positive definite", 'id="fig09']
    assert sorted(places, key=page.index) == places


@needs("pdflatex")
def test_every_latex_table_compiles_and_fits_the_page(project, tmp_path):
    tables = sorted(project.root.glob("results/quick/tables/*.tex"))
    assert len(tables) == 20
    assert overflows(tables, tmp_path) == []


def test_timed_cases_are_rerun_together(project):
    more = ("--config", "experiments={time_by_dimension: {dims: [3, 5, 6]}}")
    before = set(project.root.glob("results/quick/raw/**/*.csv"))
    project.run("results/quick/tables/timing.csv", *QUICK, *more)
    new = set(project.root.glob("results/quick/raw/**/*.csv")) - before
    (path,) = new
    assert path.parts[-8] == "dim=all"
    assert pd.read_csv(path)["dim"].tolist() == [3, 5, 6] * 8


def test_the_first_releases_tables_redraw_without_simulating(tmp_path):
    project = Project(tmp_path)
    shutil.copytree(ROOT / "tests/fixtures/release_1/tables", tmp_path / "results/reference/tables")
    assert "simulate_batch" not in project.run("redraw")
    assert len(list(tmp_path.glob("results/reference/figures/fig*.png"))) == 10


def test_the_worked_example_runs_from_a_folder_with_spaces(tmp_path):
    folder = tmp_path / "my folder"
    folder.mkdir()
    command = ["study", "--config", ROOT / "docs/example/study.yaml", "--out", "my results"]
    command += ["--", "--config", "experiments={my_grid: {replications: 2}}"]
    subprocess.run([sys.executable, "-m", "metaellip.cli", *command], cwd=folder, check=True)
    mise = pd.read_csv(folder / "my results/tables/mise.csv")
    assert len(mise) == 12
    assert set(mise["method"]) == {"mecip", "one_step"}
    assert not mise["failures"].any()
    assert (folder / "my results/figures/experiment_my_grid.pdf").exists()
