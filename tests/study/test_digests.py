"""Each digest against the code that really runs: a fit is traced, and every file must be in it."""

import sys
from pathlib import Path

import pytest

import metaellip
from metaellip.study.cache.fingerprint import Fingerprints
from metaellip.study.design.loading import load_design
from metaellip.study.design.yaml_text import parse
from metaellip.study.running.outcomes import attempt
from metaellip.study.running.trial import Trial

PACKAGE = str(Path(metaellip.__file__).parent)
CONFIG = """
n: 80
comparison: {cases: [{generator: gaussian, dim: 2, a: 1, bandwidth: 0.1}], runs:
  {main: {methods: [mecip]}, sample_size: null, simple: null, rivals: null, slow: null}}
intervals: {n: 80, dim: 2, resamples: 19}
estimators:
  by_likelihood: {use: mecip, options: {corr: likelihood}}
  of_mecip: {use: subvectors, options: {using: mecip}}
experiments:
  tuned: {generators: [unseen_lumps], dims: 3, a: 1, bandwidths: 0.1, n_missing: 10,
    margins: classes, record: [kl, radius_l1], methods: [mecip, by_likelihood, oracle]}
  open: {generators: student4, dims: 3, methods: [default, mecip, mecip_adaptive, mecip_shrinking,
    fit_student, spline, simulation_cells, subvectors, of_mecip]}
  timed: {measure: timing, generators: gaussian, dims: 2, a: 1, bandwidths: 0.1}
  curves: {measure: curves, generators: gaussian, dims: 2, a: 1, bandwidths: 0.1}
calibration:
  mine_coverage: &small {measure: coverage, generators: gaussian, dims: 2, a: 1, bandwidths: 0.1,
    resamples: 20, methods: [mecip, fit_student, default]}
  mine_rejection: {<<: *small, measure: rejection, generators: clayton, methods: mecip}
  mine_verdict: {measure: verdict, generators: gaussian, dims: 2, a: 1, bandwidths: 0.1,
    methods: [mecip, default]}
"""
DESIGN = load_design(parse(CONFIG, "the config"), [])
SERIES = {
    f"{entry.experiment}-{entry.series.cells[0].fit.name}": entry.series
    for target, entries in DESIGN.entries.items()
    for entry in entries
}


@pytest.fixture(scope="module")
def prints(tmp_path_factory):
    return Fingerprints(str(tmp_path_factory.mktemp("out")))


@pytest.mark.parametrize("name", SERIES)
def test_every_file_whose_functions_run_is_in_the_digest(name, prints):
    series, ran = SERIES[name], set()
    attempt(Trial.of(series, 0, 0))  # so that modules are not traced while they are imported
    for module in [module for key, module in sys.modules.items() if key.startswith("metaellip.")]:
        for function in vars(module).values():
            getattr(function, "cache_clear", lambda: None)()
    tracer = sys.gettrace()
    sys.settrace(lambda frame, event, argument: ran.add(frame.f_code.co_filename))
    try:
        outcome = attempt(Trial.of(series, 1, 0))
    finally:
        sys.settrace(tracer)
    assert not outcome.cause
    ours = {file for file in ran if file.startswith(PACKAGE)}
    assert len(ours) > 10
    assert ours - prints.series(series).files == set()


def test_a_digest_leaves_out_figures_tables_and_other_estimators(prints):
    files = {
        Path(file).relative_to(PACKAGE).parts[:2]
        for file in prints.series(SERIES["main-mecip"]).files
    }
    others = {("estimators", "default"), ("study", "figures"), ("study", "tables")}
    assert ("estimators", "mecip") in files
    assert not files & others
