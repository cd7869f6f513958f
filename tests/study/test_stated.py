"""A fit gets what the config says, and no claim is judged on what the paper did not run."""

import json

import pytest
import yaml
from cases import ROOT

from metaellip.study.claims.paper_laws import paper_cells
from metaellip.study.design.factors import values_of
from metaellip.study.design.loading import load_design, recall, remembered
from metaellip.study.design.outline import is_numeric
from metaellip.study.design.stated import as_stated, stated_in
from metaellip.study.design.validation import merge

BASE = """
extends: paper
only: [e]
comparison: null
calibration: null
estimators: {own: {import: "own.py:f"}}
experiments: {e: {generators: gaussian, dims: 2, methods: own}}
"""


@pytest.fixture
def load(tmp_path):
    """The design, from what Snakemake would make of these files and settings."""

    def design(text, parameters="**options", setting="", under=None):
        (tmp_path / "own.py").write_text(f"def f(sample, rng, {parameters}): ...")
        files = [tmp_path / "base.yaml", tmp_path / "mine.yaml"]
        files[0].write_text(BASE)
        files[1].write_text(f"{under}: {text}" if under else text)
        config = merge(yaml.safe_load(BASE), yaml.safe_load(text))
        if setting:
            key, _, value = setting.partition("=")
            config = merge(config, {key: yaml.load(value, yaml.BaseLoader)})
        stated = stated_in(files, [setting] if setting else [])
        return load_design(as_stated(config, stated), files)

    return design


def fits(design):
    return [cell for entry in design.entries["paper"] for cell in entry.series.cells]


OPTIONS = """{own: {options: {tag: "007", name: '1e-3', tol: 1e-3, k: 3, list: ["1.10", 1e2],
  flag: false, word: "true"}}}"""
MEANT = """{"flag": false, "k": 3, "list": ["1.10", 100.0], "name": "1e-3", "tag": "007",
  "tol": 0.001, "word": "true"}"""


@pytest.mark.parametrize(
    "how",
    [
        {"text": f"estimators: {OPTIONS}"},
        {"text": f"{{estimators: {OPTIONS}}}", "under": "study"},
        {"text": "{}", "setting": f"estimators={OPTIONS}"},
    ],
    ids=["file", "module", "command line"],
)
def test_text_stays_text_and_a_bare_number_a_number(load, how, tmp_path):
    design = load(**how)
    assert fits(design)[0].fit.options_json == " ".join(MEANT.split())
    design.config["outdir"] = str(tmp_path)
    (tmp_path / "jobs/paper").mkdir(parents=True)
    (tmp_path / "jobs/paper/config.json").write_text(json.dumps(remembered(design)))
    assert fits(load_design(recall(tmp_path, "paper")[0], [])) == fits(design)


@pytest.mark.parametrize(
    ("values", "meant", "spelt"),
    [
        ('["1.10", "1.1"]', ["1.10", "1.1"], ["1.10", "1.1"]),
        ("[0, false, 0.0]", [0, False], ["0", "false"]),
        ("[1e-3, 0.001, .inf]", [0.001, float("inf")], ["0.001", "inf"]),
    ],
)
def test_varied_values_are_merged_only_if_they_are_the_same(load, values, meant, spelt):
    cells = fits(load(f"experiments: {{e: {{vary: {{x: {values}}}}}}}"))
    assert repr([cell.fit.options["x"] for cell in cells]) == repr(meant)
    assert [values_of(cell)["method:x"] for cell in cells] == spelt
    assert not is_numeric(spelt)


@pytest.mark.parametrize("name", ["config.yaml", "workflow/configs/quick.yaml"])
def test_the_shipped_configs_have_only_cells_of_the_papers(name):
    design = load_design(yaml.safe_load((ROOT / name).read_text()), [])
    keys = "generator", "dim", "rho12", "n_missing", "method"
    assert set(paper_cells(design)) == {
        (entry.experiment, *map(values_of(cell).get, keys))
        for entry in design.entries["paper"]
        for cell in entry.series.cells
    }


@pytest.mark.parametrize(
    "text",
    [
        "experiments: {missing: {generators: student4}}",
        "experiments: {missing: {dims: 2}}",
        "experiments: {missing: {rho12: 0.5}}",
        "experiments: {missing: {structure: first_row}}",
        "experiments: {missing: {margins: classes}}",
        "experiments: {missing: {n_missing: 50, gaps: informative}}",
        "correlation: 0.5",
        "generators: {gaussian: {use: ring}}",
        "estimators: {mecip: {import: 'own.py:f'}}",
    ],
)
def test_no_claim_is_judged_on_another_law_or_method(load, text):
    assert paper_cells(load(f"only: [missing]\n{text}")) == []
