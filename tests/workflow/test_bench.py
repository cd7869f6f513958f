"""A researcher's own study, with varied options and an estimator in R, run for real."""

import pandas as pd
import psutil
import pytest
from cases import needs

from metaellip.study.design.columns import ADDED

IN_R = """\
source("lib/rate.R")
estimate <- function(u, corr, grid, how = "") {
  cat(Sys.getpid(), "\\n", file = "pids", append = TRUE)
  if (runif(1) < 0.4) {
    warning("only ", nrow(u) * u[1, 1], " rows")
    if (how == "hang on") repeat {}
    if (how == "stop") stop("no root")
  }
  cat("printed by R\\n")
  exp(-(rate * grid)^(1 + corr[1, 2]))
}
"""
MORE = """
timeout: 2
estimators: {theirs: {import: 'r/theirs.R:estimate'}}
experiments: {mine: {vary: {how: [fine, stop, hang on], df: [3]}, reference: mecip}}
"""


@needs("Rscript")
def test_an_estimator_in_r_is_isolated_counted_replayed_and_rerun(study):
    study.write("r/theirs.R", IN_R)
    study.write("r/lib/rate.R", "rate <- 3")
    settings = {"methods": "[theirs, mecip]", "generators": "[student]", "replications": 6}
    study.update(more=MORE, **settings)
    lost = study.mise["failures"].tolist()
    assert lost[0] == lost[3] == 0 < lost[1] == lost[2] < 6
    assert study.mise[["how", "df"]].fillna("").to_numpy().tolist() == [
        [how, 3] for how in ("fine", "stop", "hang on", "")
    ]
    failures = study.table("failures").groupby("how").first()
    assert failures["error"].tolist() == ["Timeout: the fit ran past 2 s", "RError: no root"]
    warned = study.table("warnings")
    assert warned[["how", "kind", "count"]].to_numpy().tolist() == [
        [how, "RWarning: only # rows", lost[1]] for how in ("fine", "stop")
    ]
    assert study.table("ranking")["failures"].tolist() == sorted(lost)
    pids = set(map(int, (study.root / "pids").read_text().split()))
    assert len(pids) <= 2 + lost[2]  # one to a worker, and another after each that hung
    assert not [p for p in pids if psutil.pid_exists(p) and psutil.Process(p).status() != "zombie"]
    assert any(
        "printed by R" in log.read_text() for log in study.root.glob("out/logs/raw/**/*.log")
    )

    done = study.command("replay", "out", failures["replay"]["stop"])
    for text in ("RWarning: only", "RError: no root", "R's calls: estimate > stop"):
        assert text in done.stderr
    (path,) = study.root.glob("out/raw/**/how=hang_on/**/*.csv")
    row = pd.read_csv(path).dropna(subset="ise").iloc[0]
    shown = study.command(
        "replay", "out", "how=hang_on", f"replication={row['replication']}"
    ).stdout
    assert float(shown.split()[1]) == pytest.approx(row["ise"], rel=1e-9)

    study.write("r/lib/rate.R", "rate <- 2")
    new = study.update(more=MORE.replace(", stop, hang on", ""), **settings)
    assert ["method=theirs" in path for path in new] == [True]


def test_init_writes_a_study_that_runs_and_overwrites_nothing(study):
    assert "cd 'my study'" in study.command("study", "--init", "my study").stdout
    study.append("my study/estimator.py", "# mine\n")
    done = study.command("study", "--init", "my study")
    assert (done.returncode, "exists, so nothing was written" in done.stderr) == (1, True)
    assert (study.root / "my study/estimator.py").read_text().endswith("# mine\n")
    done = study.command("study", "--config", "my study/study.yaml")
    assert "60 fits, 0 failed" in done.stdout
    figures = sorted(path.name for path in study.root.glob("results/figures/*.pdf"))
    assert figures == ["boxes_mine.pdf", "experiment_mine.pdf", "ratios_mine.pdf"]
    assert set(pd.read_csv(study.root / "results/tables/claims.csv")["verdict"]) == {"not run"}


def test_every_measure_gets_a_figure_even_in_a_partial_run(study):
    more = """
    experiments:
      mine: &mine {generators: gaussian, dims: 2, methods: [mecip, own], a: [0.5, 1],
        bandwidths: [0.1, 0.2], vary: {iterations: [1, 2]}}
      times: {<<: *mine, measure: timing, record: corr_error}
      shapes: {<<: *mine, measure: curves}
    """
    study.configure(more=more, replications=2)
    study.tabulate()
    study.write("out/partial/notes.txt", "mine")
    study.run("partial", "--configfile", "mine.yaml")
    assert (study.root / "out/partial/notes.txt").exists()
    names = {path.stem for path in study.root.glob("out/partial/figures/*.png")}
    assert names == {"tuning_mine", "boxes_mine"} | {
        f"experiment_{name}" for name in ("mine", "times", "times+corr_error", "shapes")
    }
    for name in ("mise", "ise", "timing", "timing_summary", "curves", "measures", "ranking"):
        assert study.table(name).columns.drop(ADDED, errors="ignore")[-1] == "iterations"
