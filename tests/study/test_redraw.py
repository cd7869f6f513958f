"""The target `figures`, on the tables of every release, with no raw file and none of the code."""

import shutil

import pytest
from cases import ROOT

from metaellip.study.design.loading import load_design
from metaellip.study.design.outline import outlines_of
from metaellip.study.design.settings import load_settings, read_config
from metaellip.study.paths import Paths
from metaellip.study.steps.redraw import redrawing
from metaellip.study.tables.outlining import outlines_in

FIXTURES = ROOT / "tests/fixtures"


def works(folder, config):
    return [step.work for step in redrawing(load_settings(config | {"outdir": str(folder)}, []))]


@pytest.mark.parametrize("release", ["release_2", "release_3", "release_4"])
def test_a_releases_tables_are_drawn_and_typeset(release, tmp_path):
    shutil.copytree(FIXTURES / release / "out/tables", tmp_path / "tables")
    config = read_config(FIXTURES / release / "study.yaml")
    for work in works(tmp_path, config | {"style": {"formats": ["svg"]}}):
        work()
    design = load_design(config, [FIXTURES / release / "study.yaml"])
    planned = outlines_of(design)["paper"].experiments
    for name in planned:
        assert (tmp_path / f"figures/experiment_{name}.svg").exists()
        assert r"\begin{tabular}" in (tmp_path / f"tables/experiment_{name}.tex").read_text()
    assert not list(tmp_path.glob("figures/*.pdf"))
    found = outlines_in(Paths(str(tmp_path)), design.config, design.definitions)
    assert found["paper"].experiments == planned


def test_the_first_releases_tables_are_typeset_and_give_the_ten_figures(tmp_path):
    """`tests/workflow/test_quick.py` draws those figures."""
    shutil.copytree(FIXTURES / "release_1/tables", tmp_path / "tables")
    found = works(tmp_path, {})
    assert sum(work.name.startswith("fig") for work in found) == 10
    for work in found:
        if not work.name.startswith("fig"):
            work()
    assert r"\textbf" in (tmp_path / "tables/experiment_sample_size.tex").read_text()


def test_a_folder_without_tables_is_named(tmp_path):
    with pytest.raises(ValueError, match="holds no table of results"):
        works(tmp_path, {})
