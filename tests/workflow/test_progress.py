"""What the command says that it is doing."""

import html

import numpy as np
from runs import TABLE


def test_data_sets_are_named_and_get_their_model_and_report(study):
    np.savetxt(study.root / "my data.csv", np.random.default_rng(0).random((80, 3)), delimiter=";")
    spec = "{path: my data.csv, method: parametric, bootstrap: 10}"
    study.write("mine.yaml", f"datasets: {{mine: {spec}}}")
    done = study.command("study", "--config", "mine.yaml", "--", "datasets")
    assert done.stderr.splitlines() == ["Fitting the data sets, then writing the results"]
    written = {path.name for path in study.root.glob("results/paper/datasets/mine/*")}
    assert written == {"model.json", "generator.csv", "report.html"}


def test_only_the_fits_that_will_run_are_counted(study):
    study.update(methods="[own]")
    study.configure("pass", methods="[own, mecip]")
    for options, fits in (([], 4), (["--forceall"], 8)):
        done = study.command("study", "--config", "mine.yaml", "--", TABLE[0], *options)
        assert f"0%: 0 of {fits} fits" in done.stderr.splitlines()


def test_the_design_is_printed_at_the_start_and_no_claim_rests_on_other_laws(study):
    study.write(
        "own.py",
        "import metaellip as me\ndef f(sample, rng, tag, tol, iterations=60):\n"
        " assert (tag, tol) == ('007', 0.001)\n return me.generators.ring(2)",
    )
    config = """
    {only: [missing], n: 100, replications: 3, comparison: null, calibration: null, outdir: out,
     estimators: {own: {import: "own.py:f", options: {tag: "007", tol: 1e-3}}},
     experiments: {missing: {generators: ring, dims: 2, n_missing: [0, 50], methods: [own, mecip]}}}
    """
    study.write("mine.yaml", config)
    done = study.command("study", "--config", "mine.yaml")
    _, experiment, own, mecip, progress = done.stderr.splitlines()[:5]
    assert "n = 100; rho12 = 0.2; n_missing = 0, 50; correlation = 0.2;" in experiment
    assert own == "    own: iterations = 60; tag = 007; tol = 0.001"
    assert "a = 0.08; bandwidth = 0.2;" in mecip
    assert progress == "0%: 0 of 12 fits"
    assert "12 fits, 0 failed" in done.stdout
    assert set(study.table("claims")["verdict"]) == {"not run"}
    report = html.unescape((study.root / "out/report.html").read_text())
    assert 'Own: tag = "007"; tol = 0.001' in report
