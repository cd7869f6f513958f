"""What a user of Snakemake expects of any workflow."""

import os
import re
import signal

import pandas as pd
import pytest
from runs import MINE, TABLE, Study

OUTER = """\
from metaellip.study.config import workflow_root

configfile: "mine.yaml"

module study:
    snakefile: f"{workflow_root()}/Snakefile"
    config: config
    # PREFIX

use rule * from study as study_*
"""


def batches(output):
    """The wildcards of each simulation job that Snakemake lists."""
    lines = re.findall(r"wildcards: (measure=.*)", output)
    return [dict(pair.split("=") for pair in line.split(", ")) for line in lines]


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("done"))
    study.configure(bandwidths="[0.1, 0.2]")
    study.run(*MINE)
    return study


def test_figure_10_plans_its_own_900_fits_and_the_dry_run_names_their_scenarios(study):
    planned = batches(study.run("results/paper/figures/fig10_missing.png", "--dry-run"))
    assert sum(int(job["last"]) - int(job["first"]) + 1 for job in planned) == 900
    counts = sorted(int(job["n_missing"]) for job in planned)
    assert counts == [0, 50, 100, 200, 300, 400, 500, 650, 800]
    factors = ("generator", "dim", "n", "rho12", "method", "bandwidth")
    assert {tuple(map(job.get, factors)) for job in planned} == {
        ("gaussian", "3", "1000", "0.2", "mecip", "0.2")
    }
    assert not (study.root / "results").exists()


def test_one_raw_file_is_made_from_its_path(done, study):
    path = min(done.raw()).relative_to(done.root)
    study.configure(bandwidths="[0.1, 0.2]")
    study.run(str(path), *MINE)
    assert list(study.raw()) == [study.root / path]
    assert pd.read_csv(study.root / path)["ise"].equals(pd.read_csv(done.root / path)["ise"])
    other = path.parents[1] / "0123456789ab" / path.name
    assert f"digest is now {path.parent.name}" in study.run(str(other), *MINE, succeeds=False)


def test_after_a_run_the_graph_the_summary_and_the_report_show_the_simulation(done):
    assert 'label = "simulate_batch"' in done.run("--rulegraph", *MINE)
    summary = done.run("--summary", *MINE).splitlines()
    for path in done.raw():
        (line,) = (line for line in summary if line.startswith(str(path.relative_to(done.root))))
        assert line.split("\t")[2] == "simulate_batch"
        assert line.endswith("ok\tno update")
    done.run("--report", "report.html", *MINE)
    assert "simulate_batch" in (done.root / "report.html").read_text()


def test_forcing_one_raw_file_reruns_it_and_what_follows_from_it(done):
    before, table = done.raw(), done.root / "out/tables/mise.csv"
    written, content = table.stat().st_mtime_ns, table.read_bytes()
    done.run(*MINE, "--forcerun", str(min(before).relative_to(done.root)))
    assert [path for path in before if done.raw()[path] != before[path]] == [min(before)]
    assert table.stat().st_mtime_ns > written
    assert table.read_bytes() == content
    assert len(batches(done.run(*MINE, "--dry-run", "--forcerun", "simulate_batch"))) == 2
    assert "Nothing to be done" in done.run(*MINE)


def test_deleting_all_output_removes_the_raw_files(done):
    assert done.raw()
    done.run("--delete-all-output", *MINE)
    for folder in ("raw", "experiments", "tables", "figures"):
        assert not [path for path in done.root.glob(f"out/{folder}/**/*") if path.is_file()]


@pytest.mark.parametrize(
    "how", [("--no-hooks",), ("--snakefile", "outer/Snakefile", "--workflow-profile", "none")]
)
def test_the_folder_is_guarded_and_locked_without_hooks_and_in_a_module(study, how):
    study.configure("pathlib.Path('waiting').touch(); time.sleep(500)", methods="[own]")
    study.write("outer/Snakefile", OUTER)
    study.write("out/tables/mise.csv", "mine")
    assert "out/tables/mise.csv is in the way" in study.run(*TABLE, *how, succeeds=False)
    (study.root / "out/tables/mise.csv").unlink()
    process = study.start(*TABLE, *how, "--nolock")
    try:
        study.run_until(process, (study.root / "waiting").exists)
        assert "another run is writing" in study.run(*TABLE, *how, "--nolock", succeeds=False)
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def test_a_modules_own_rule_is_not_taken_for_one_of_ours(study):
    case = "{cases: [{generator: gaussian, dim: 2}], runs: {slow: null, rivals: null}}"
    study.configure(more=f"comparison: {case}")
    study.write("outer/Snakefile", OUTER + "\nrule compare:\n    input: rules.study_all.input\n")
    outer = (*MINE, "--snakefile", "outer/Snakefile", "--dry-run")
    own, ours = (study.run(target, *outer) for target in ("compare", "study_compare"))
    assert ["measure=comparison" in output for output in (own, ours)] == [False, True]
    assert ["measure=mise" in output for output in (own, ours)] == [True, False]
    assert "study_write_report" in ours


def test_a_module_with_a_prefix_is_refused(study):
    study.configure()
    study.write("outer/Snakefile", OUTER.replace("# PREFIX", "prefix: 'elsewhere'"))
    assert "takes no `prefix`" in study.run("--snakefile", "outer/Snakefile", succeeds=False)
