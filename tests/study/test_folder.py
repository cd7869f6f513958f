"""What a run does to a folder that holds the user's files, or the results of another config."""

import json
import shutil
from importlib import metadata
from pathlib import Path

import pytest
from cases import ROOT
from in_process import carry_out, inside, planned
from runs import contents

from metaellip.study.cache import environment
from metaellip.study.cache.raw import RawFile
from metaellip.study.cache.receipt import Receipt, checksum
from metaellip.study.report.summary import read_counts, totals
from metaellip.study.running.tally import Tally

LOOKS = "style: {formats: [png], width: 2.5}\n"
OTHER = "experiments: {other: {generators: ring, dims: 2, methods: own}}\n"
HIDDEN = "if os.path.exists('switch'): return gaussian(2)"


def provenance(study):
    return json.loads((study.root / "out/provenance.json").read_text())


def fitted(jobs):
    return sorted(job.path.parts[-7] for job in jobs if isinstance(job, RawFile))


@pytest.mark.parametrize("name", ["archive/config.yaml", "archive/code/own.py", "tables"])
def test_a_file_in_the_way_is_named_and_nothing_is_written(study, name):
    study.configure(methods="[own]")
    study.write(f"out/{name}", "mine")
    with pytest.raises(ValueError, match=f"out/{name} is in the way"):
        study.make()
    assert contents(study.root / "out") == {name: b"mine"}


def test_an_edited_table_is_set_aside_each_time(study):
    study.update()
    table, first = study.root / "out/tables/mise.csv", study.mise
    for text in ("one", "two"):
        table.write_text(text)
        study.tabulate()
    assert study.mise.equals(first)
    assert contents(study.root / "out/set_aside") == {
        "1/tables/mise.csv": b"one",
        "2/tables/mise.csv": b"two",
    }


def test_what_is_removed_from_the_config_leaves_the_folder_and_narrowing_removes_nothing(study):
    more = LOOKS + OTHER.replace("}}", "}, mine: {reference: own}}")
    study.configure(methods="[own, mecip]", more=more)
    study.make()
    study.write("out/figures/sketch.png", "mine")
    before = contents(study.root / "out")
    study.make("tables/mise.csv", only=["other"])
    assert before.keys() <= contents(study.root / "out").keys()

    study.configure(methods="[mecip]", more=LOOKS)
    study.make()
    after = contents(study.root / "out")
    gone = {name for name in before.keys() - after.keys() if not name.startswith("jobs/")}
    assert {name for name in gone if not name.startswith("experiments/other/")} == {
        "archive/code/own.py",
        "figures/boxes_other.png",
        "figures/experiment_other.png",
        "figures/ratios_mine.png",
        "tables/experiment_other.tex",
    }
    assert not (study.root / "out/experiments/other").exists()
    assert not (study.root / "out/set_aside").exists()


def test_the_provenance_never_names_another_seed_than_the_tables_beside_it(study):
    study.configure(more=LOOKS)
    study.make()
    old = study.mise
    study.configure(more=LOOKS, seed=2)
    study.make("datasets")
    assert provenance(study)["seed"] == 2
    assert not [*study.root.glob("out/tables/*"), *study.root.glob("out/figures/*")]
    assert (study.root / "out/set_aside/1/report.html").exists()
    study.configure(more=LOOKS, seed=1)
    assert fitted(study.tabulate()) == []
    assert study.mise.equals(old)
    assert not (study.root / "out/provenance.json").exists()


def test_each_fit_is_credited_to_the_version_that_computed_it(study, monkeypatch):
    study.update()
    old, version = metadata.version("scipy"), metadata.version
    monkeypatch.setattr(
        metadata, "version", lambda name: "99" if name == "scipy" else version(name)
    )
    environment.versions.cache_clear()
    try:
        assert fitted(study.make("datasets")) == []
        assert provenance(study)["versions"]["scipy"] == old
        study.configure(methods="[mecip, own]")
        study.tabulate()
        study.make("datasets")
    finally:
        environment.versions.cache_clear()
    found = {one["scipy"]: one["methods"] for one in provenance(study)["environments"]}
    assert found == {old: ["mecip"], "99": ["own"]}
    assert provenance(study)["versions"]["scipy"] == f"{old}, 99"


@pytest.mark.parametrize("name", ["own", "mine"])
def test_recompute_reaches_the_results_that_the_config_leaves_out(study, name):
    both = {"body": HIDDEN, "methods": "[own]", "more": "experiments: {mine: {n: [50, 60]}}"}
    study.update(**both)
    study.write("switch", "")
    shorter = {"mine": {"n": [50]}}
    assert fitted(study.tabulate(recompute=[name], experiments=shorter)) == ["n=50"]
    assert fitted(study.tabulate()) == ["n=60"]
    assert (study.mise["mise"] < 1e-20).all()
    assert study.tabulate() == []


def test_recompute_may_name_a_method_that_only_leaves_out(study):
    study.update(more=OTHER)
    assert fitted(study.tabulate(recompute=["own"], only=["mine"])) == []
    assert fitted(study.tabulate()) == ["n=100"]


def test_a_job_that_leaves_its_output_stale_fails_the_run(study):
    study.update()
    study.configure(replications=5)

    def all_but_the_fits(planner, product):
        for path in () if isinstance(product, RawFile) else product.outputs:
            Path(path).touch()

    with inside(study.root), pytest.raises(ValueError, match=r"still not up to date: .*4-4\.csv"):
        carry_out(planned("tables/mise.csv"), all_but_the_fits)


def test_a_fit_that_two_experiments_share_counts_once_in_the_progress_and_in_the_summary(study):
    twin = "{generators: gaussian, dims: 2, a: 1, bandwidths: [0.1, 0.2], replications: 6}"
    study.configure(more=f"experiments: {{twin: {twin}}}")
    tally = Tally()
    tally.expect(job for job in study.tabulate() if isinstance(job, RawFile))
    counts = read_counts([study.root / "out/jobs/paper/counts.json"])
    assert (tally.read().total, totals(counts).fits, study.mise["replications"].sum()) == (
        12,
        12,
        16,
    )


def test_a_folder_of_release_4_loses_nothing(study):
    old = ROOT / "tests/fixtures/release_4"
    shutil.copytree(old, study.root, dirs_exist_ok=True)
    study.write("out/tables/ratios.tex", "edited by hand")
    study.make(config="study.yaml", experiments={"dropped": None}, only=[])
    before, after = contents(old / "out"), contents(study.root / "out")
    assert after["set_aside/1/tables/ratios.tex"] == b"edited by hand"
    assert all(
        after[name] == content for name, content in before.items() if name.startswith("raw/")
    )
    dropped = [name for name in before if "dropped" in name and not name.startswith("jobs/")]
    assert len(dropped) > 10
    assert [after[f"set_aside/1/{name}"] for name in dropped] == [before[k] for k in dropped]
    assert not after.keys() & dropped
    assert (study.root / "out/tables/intervals.csv").exists()


def test_a_receipt_cannot_have_a_file_outside_the_folder_deleted(study):
    study.update()
    study.write("thesis.tex", "mine")
    checksums = {"../thesis.tex": checksum(b"mine")}
    Receipt("", checksums).write(study.root / "out/jobs/receipts/other.json")
    study.update(seed=2)
    assert (study.root / "thesis.tex").read_text() == "mine"
