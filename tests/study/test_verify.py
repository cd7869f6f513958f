"""`metaellip verify`, on a copy of a folder whose original code is gone."""

import shutil
from importlib import metadata

import numpy as np
import pytest
import yaml
from runs import Study, contents

from metaellip.study.cache.receipt import checksum
from metaellip.study.verifying.differences import between_fits

OWN = """\
from metaellip.generators import student
import helper

def estimate(sample, rng, file):
    return student(2, helper.DF + float(open(file).read()) + rng.random())
"""
MORE = """
style: {formats: [png], width: 2.5}
record: corr_error
estimators:
  own: {options: {file: data/more.txt}}
  unused: {import: "secret.py:estimate"}
calibration: {size: {measure: coverage, generators: ring, dims: 2, methods: unused}}
targets: paper
"""


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    study = Study(tmp_path_factory.mktemp("author"))
    study.configure(methods="[own, mecip]", more=MORE)
    for name, text in {"own.py": OWN, "helper.py": "DF = 3", "data/more.txt": "1"}.items():
        study.write(name, text)
    study.write("secret.py", "def estimate(sample, rng): ...")
    study.make()
    for name in ("own.py", "helper.py", "data/more.txt", "secret.py"):
        (study.root / name).unlink()
    return study.root / "out"


@pytest.fixture
def copy(finished, study):
    return shutil.copytree(finished, study.root / "from the authors")


def verified(study, copy, *options):
    done = study.command("verify", str(copy), *options)
    assert done.returncode == (0 if done.stdout.endswith("Verified.\n") else 1), done.stderr
    return done.stdout


def forge(path, old, new, *records):
    """Change a file, and its checksum wherever that is recorded."""
    before = path.read_bytes()
    assert old.encode() in before
    path.write_bytes(after := before.replace(old.encode(), new.encode(), 1))
    for record in records:
        record.write_text(record.read_text().replace(checksum(before), checksum(after)))


def test_the_archive_holds_only_what_the_study_uses(finished):
    archive = contents(finished / "archive")
    assert sorted(archive) == [
        *("README.md", "code/data/more.txt", "code/helper.py", "code/own.py"),
        *("config.yaml", "requirements.txt", "series.json"),
    ]
    config = yaml.safe_load(archive["config.yaml"])
    assert (list(config["estimators"]), config["generators"]) == (["own"], {})
    assert config["calibration"] is None
    assert f"scipy=={metadata.version('scipy')}" in archive["requirements.txt"].decode().split()


def test_a_copy_passes_and_is_left_as_it_was(study, copy):
    before = contents(copy)
    assert verified(study, copy, "--share", "1").splitlines() == [
        "Computed 2 of 2 raw files again. The largest relative difference is 0.",
        "Rebuilt 18 tables from the raw files. The largest relative difference is 0.",
        "Verified.",
    ]
    assert contents(copy) == before


def test_a_changed_line_of_the_estimator_fails_even_with_its_checksum(study, copy):
    forge(helper := copy / "archive/code/helper.py", "3", "4")
    assert "changed since the study ran: archive/code/helper.py" in verified(study, copy)
    forge(helper, "4", "3")
    forge(helper, "3", "3.001", copy / "provenance.json")
    output = verified(study, copy, "--share", "1")
    assert "1 of them differ" in output
    assert "method=own" in output


def test_a_changed_result_fails_in_a_raw_file_and_in_a_table(study, copy):
    table = copy / "tables/mise.csv"
    value = table.read_text().splitlines()[1].split(",")[12]
    forge(table, value, f"{1.0001 * float(value):.10g}")
    assert "tables/mise.csv differs: row 1, mise:" in verified(study, copy)
    (raw,) = copy.glob("raw/**/method=mecip/**/*.csv")
    forge(raw, ",0.0", ",0.9")
    assert f"changed since the study ran: {raw.relative_to(copy)}" in verified(study, copy)


def test_a_folder_without_an_archive_is_named(study):
    assert "has no provenance.json" in study.command("verify", ".").stderr


def test_another_processor_may_move_a_fit_but_not_the_mean():
    errors = np.random.default_rng(0).exponential(size=100)

    def allowed(factors, is_elsewhere):
        rows = ([{"ise": x, "error": ""} for x in own] for own in (errors, errors * factors))
        return between_fits(*rows, cells=2, is_elsewhere=is_elsewhere).is_allowed

    one = np.where(np.arange(100) == 7, 1.5, 1)
    assert (allowed(1 + 1e-9, False), allowed(one, False)) == (True, False)
    assert (allowed(one, True), allowed(1.5, True)) == (True, False)
