"""What a run on a cluster would submit. `make test-cluster` submits it."""

import re

from runs import TABLE

SLURM = ("--profile", "workflow/profiles/slurm", "--dry-run")


def jobs(output):
    return {rule: int(count) for rule, count in re.findall(r"(?m)^(\w+) +(\d+)$", output)}


def test_one_figure_gets_only_its_own_files_and_the_settings_of_its_share(study):
    settings = ["--set-resources", "simulate_share:mem=3G", "simulate_share:slurm_partition=long"]
    settings += ["--set-threads", "simulate_share=1"]
    figure = "results/paper/figures/fig06_time_by_start.png"
    output = study.run(figure, *SLURM, *settings, "--config", "submission_minutes=60")
    assert jobs(output)["simulate_share"] == 1
    assert "simulate_batch" not in jobs(output)
    asked = re.search(r"(?s)\nrule simulate_share:.*?resources: [^\n]*", output)[0]
    assert {"runtime=1", "mem_mb=3000", "slurm_partition=long"} <= set(re.split(r"[ ,]+", asked))
    assert "threads: 2" not in asked


def test_options_that_name_simulate_batch_still_reach_the_fits(study):
    study.configure(bandwidths="[0.1, 0.2]")
    assert jobs(study.run(*TABLE, *SLURM, "--until", "simulate_batch"))["simulate_batch"] == 2
    study.tabulate()
    assert "Nothing to be done" in study.run(*TABLE, *SLURM)
    for forcing in (["--forcerun", "simulate_batch"], ["-Fj10"]):
        forced = jobs(study.run(*TABLE, *SLURM, *forcing))
        assert (forced["simulate_share"], forced["join_tables"]) == (1, 1)


def test_a_setting_that_would_not_reach_the_shares_is_refused(study):
    study.configure()
    output = study.run(
        *TABLE, *SLURM, "--set-resources", "simulate_batch:runtime=9", succeeds=False
    )
    assert "Set runtime for simulate_share" in output
