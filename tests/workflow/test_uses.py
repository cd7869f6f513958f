"""Other ways to drive the workflow, and inputs at its limits."""

import shutil

import numpy as np
import pandas as pd
from runs import TABLE

OUTER = """\
from metaellip.study.config import workflow_root

configfile: "mine.yaml"

module study:
    snakefile: f"{workflow_root()}/Snakefile"
    config: config

use rule * from study as study_*

rule count:
    input: "out/tables/mise.csv", rules.study_all.input
    output: "lines.txt"
    shell: "wc -l < {input[0]} > {output}"
"""


def test_the_workflow_is_a_module_of_another(study):
    study.configure(methods="[mecip, own]")
    study.write("outer/Snakefile", OUTER)
    run = ("--snakefile", "outer/Snakefile", "--workflow-profile", "none")
    study.run("lines.txt", *run)
    assert int((study.root / "lines.txt").read_text()) == 3
    assert (study.root / "out/report.html").exists()
    study.configure(methods="[mecip]")
    study.run("out/tables/mise.csv", *run, "--force-use-threads")
    assert study.mise["method"].tolist() == ["mecip"]


def test_a_coauthor_redraws_with_the_config_and_the_tables_alone(study):
    more = "experiments: {mine: {reference: mecip, vary: {iterations: [1, 2]}, record: corr_error}}"
    study.configure(methods="[mecip, own]", more=more)
    study.make()
    out = study.root / "out"
    made = {p: p.read_bytes() for p in (*out.glob("figures/*.png"), *out.glob("tables/*.tex"))}
    for path in (path for path in out.iterdir() if path.is_dir() and path.name != "tables"):
        shutil.rmtree(path)
    for path in (study.root / "own.py", *out.glob("tables/*.tex")):
        path.unlink()
    done = study.command("study", "--config", "mine.yaml", "figures")
    assert done.returncode == 0, done.stderr
    assert [path.name for path in made if path.read_bytes() != made[path]] == []
    study.append("mine.yaml", "style: {width: 3.5, formats: [svg]}\n")
    study.run("figures", *TABLE[1:])
    assert 'width="252pt"' in (out / "figures/ratios_mine.svg").read_text()
    assert not (out / "raw").exists()


def test_a_long_table_and_a_size_and_the_working_folder_from_the_command_line(study):
    t = np.linspace(0, 12, 100_000)
    pd.DataFrame({"t": t, "g": np.exp(-t)}).to_csv(study.root / "long.csv", index=False)
    more = "generators: {long: {table: long.csv}}"
    study.configure("return gaussian(2)", more, generators="[long]", methods="[own]")
    mine = ["archive/code/thesis.py", "partial/draft.tex", "figures/sketch.png", "jobs/run.sh"]
    for name in (*mine, "archive/config.yaml", "logs/snakemake.log"):
        study.write(name, "mine")
    command = ("study", "--config", "mine.yaml", "--out", ".", "--", "--config", "n=50")
    refusal = "error: archive/config.yaml, logs/snakemake.log are in the way"
    assert study.command(*command).stderr.splitlines()[-1].startswith(refusal)
    for name in ("archive/config.yaml", "logs/snakemake.log"):
        assert (study.root / name).read_text() == "mine"
        (study.root / name).unlink()
    assert study.command(*command).returncode == 0
    assert [(study.root / name).read_text() for name in mine] == ["mine"] * 4
    mise = pd.read_csv(study.root / "tables/mise.csv")
    assert mise[["n", "failures"]].iloc[0].tolist() == [50, 0]
    assert mise["mise"][0] < 1e-8
