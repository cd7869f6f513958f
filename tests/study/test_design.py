import numpy as np
import pytest
import yaml
from cases import ROOT
from scipy import stats

from metaellip.study import alternatives
from metaellip.study.builtin import margins, structures
from metaellip.study.cache.plan import Plan, batches
from metaellip.study.design.factors import FACTORS
from metaellip.study.design.loading import load_design
from metaellip.study.design.outline import outlines_of
from metaellip.study.design.sources import Source
from metaellip.study.design.yaml_text import parse
from metaellip.study.report.design_words import describe
from metaellip.study.running.costs import fit_seconds


def design(text="{}"):
    return load_design({"outdir": "nowhere"} | parse(text, "the config"), [])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicatons: 5", "unknown key 'replicatons'; did you mean 'replications'"),
        (
            "experiments: {missing: {bandwidth: [1]}}",
            "experiments.missing: unknown key 'bandwidth'",
        ),
        ("experiments: {missing: {bandwidths: [0]}}", "experiments.missing.bandwidths.0"),
        ("experiments: {missing: {bandwidths: [.nan]}}", "not of type 'number'"),
        ("experiments: {missing: {generators: [gauss]}}", "unknown generator 'gauss'"),
        ("experiments: {missing: {methods: [mecpi]}}", "unknown estimator 'mecpi'"),
        ("experiments: {missing: {n_missing: [2000]}}", "n_missing = 2000 exceeds n"),
        (
            "experiments: {dimension: {generators: [rational]}}",
            "'rational' in dimension 4.*not integrable",
        ),
        (
            "experiments: {rho12_dim10: {rho12: [-0.4]}}",
            "rho12 = -0.4 is past the boundary.*-0.3091",
        ),
        (
            "experiments: {missing: {generators: [clayton]}}",
            "the loss 'ise' needs a true generator",
        ),
        ("generators: {student4: {import: 'nowhere:g'}}", "cannot import 'nowhere:g'"),
        ("estimators: {spline: {options: {seive: spline}}}", "did you mean 'sieve'"),
        ("datasets: {mine: {path: absent.csv}}", "dataset 'mine'.*does not exist"),
        ("replications: 1e9", "replications: 1,000,000,000 is above the limit of 10,000,000"),
        ("n: 1e10", "n: 10,000,000,000 is above the limit of 100,000,000"),
        ("replications: 1e6", "fits in the study, and the limit is 100,000,000"),
        ("{replications: 1e4, batch_size: 1}", "raw files.*set batch_size to 100,"),
        ("{n: 1e8, only: dimension}", "1,100,000,000 entries in one sample"),
        ("grid: {step: 1e-9}", "max / step must lie between"),
        ("timeout: 0", "config at timeout"),
        ("submission_minutes: 0", "0 is less than or equal to the minimum of 0, or 'auto' was"),
        ("threads: all", "'all' is not of type 'integer', or 'auto' was expected"),
        ("record: [lk]", "unknown measure 'lk'"),
        ("{record: kl, measures: {kl: {options: {row: 5}}}}", "'kl' cannot be called as"),
        ("recompute: [mecpi]", "did you mean 'mecip'"),
        ("only: [bandwith]", "did you mean 'bandwidth'"),
        ("seed: 1\nseed: 2", "line 2 repeats the key 'seed'"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        design(text)


def files(text="{}", target="paper"):
    found = design(text)
    return [file for part in Plan(found).parts(target) for file in part.files]


def test_experiments_share_the_files_of_a_common_scenario_and_can_be_switched_off():
    same = "experiments: {again: {generators: gaussian, dims: 3, a: 8e-2, bandwidths: 0.20}}"
    same += "\nextends: paper"
    assert len(files(same)) == len(files()) + 1
    assert set(files(same)) == set(files())
    assert "missing" not in {
        e.experiment for e in design("experiments: {missing: null}").entries["paper"]
    }


def test_batches_reuse_what_is_finished():
    assert batches(250, 100, []) == [range(100), range(100, 200), range(200, 250)]
    assert batches(120, 100, [range(30), range(50, 60)]) == [
        range(30),
        range(30, 50),
        range(50, 60),
        range(60, 100),
        range(100, 120),
    ]
    assert batches(10, 100, [range(30)], exact=True) == [range(30)]
    assert batches(40, 30, [range(30), range(30, 60)], exact=True) == [range(30), range(30, 40)]


def test_seeds_make_a_family_and_labels_follow_the_options():
    found = design("""
        only: missing
        generators:
          wild: {use: random_lumps, seeds: [3, 5], label: "Lumps {seed}"}
          student4: {options: {df: 8}}
        experiments: {missing: {generators: wild, n_missing: 0}}""")
    names = [entry.series.cells[0].scenario.generator.name for entry in found.entries["paper"]]
    labels = found.definitions.labels()["generators"]
    assert [labels[name] for name in [*names, "student4"]] == [
        "Lumps 3",
        "Lumps 5",
        "Student, 8 df",
    ]


def test_samples_differ_by_law_and_replication_and_follow_the_missing_mechanism():
    series = [entry.series.cells[0] for entry in design("only: [missing]").entries["paper"]]
    law = next(s.scenario for s in series if s.scenario.n_missing == 300)
    firsts = {
        s.scenario.rng(seed, k, 0).random() for s in series for seed in (1, 2) for k in (1, 2)
    }
    assert len(firsts) == 4 * len(series)
    lacking = np.array([np.isnan(law.draw(law.rng(1, k, 0))[0]).sum(axis=1) for k in range(200)])
    assert ((lacking > 0).sum(axis=1) == 300).all()
    assert lacking.max() == 2
    assert stats.kstest((lacking == 1).sum(axis=1), stats.uniform(0, 301).cdf).pvalue > 1e-3


def test_boundaries_match_their_closed_forms():
    three = structures.lower_boundary(lambda rho: structures.first_pair(3, rho, 0.2))
    ten = structures.lower_boundary(lambda rho: structures.first_triple(10, rho, 0.2))
    row = structures.lower_boundary(lambda rho: structures.first_row(10, rho, 0.2))
    assert row == pytest.approx(-0.4323, abs=5e-5)
    assert three == pytest.approx(2 * 0.2**2 - 1)
    assert ten == pytest.approx((21 * 0.2**2 / (1 + 6 * 0.2) - 1) / 2)


@pytest.mark.parametrize("sampler", [alternatives.clayton(2, 0.4), alternatives.frank(2, 4.16)])
def test_the_alternatives_have_tau_04(sampler):
    u = sampler(20_000, np.random.default_rng(0))
    assert stats.kendalltau(*u.T).statistic == pytest.approx(0.4, abs=0.015)
    assert stats.kstest(u[:, 0], "uniform").pvalue > 1e-3


def test_an_incomplete_row_lacks_one_entry_or_two_in_any_dimension():
    (entry,) = design("{only: missing, experiments: {missing: {dims: 6, n_missing: 900}}}").entries[
        "paper"
    ]
    law = entry.series.cells[0].scenario
    assert set(np.isnan(law.draw(law.rng(1, 0, 0))[0]).sum(axis=1)) == {0, 1, 2}


def test_a_band_costs_a_users_estimator_one_fit_for_each_resample():
    series = design().entries["calibrate"][0].series
    law = series.cells[0].scenario
    cheap, dear = (
        fit_seconds(series, law, Source("own", "own.py:f", cost=cost)) for cost in (1, 2)
    )
    assert dear - cheap == pytest.approx(101)


def test_classes_are_scipys_equally_likely_scores():
    u = np.random.default_rng(0).random(1000)
    assert margins.classes(5).ppf(u).tolist() == stats.randint(1, 6).ppf(u).tolist()


def test_every_factor_is_a_key_of_the_schema():
    schema = yaml.safe_load((ROOT / "workflow/schemas/config.schema.yaml").read_text())
    keys = schema["$defs"]["experiments"]["additionalProperties"]["properties"]
    assert {factor.key for factor in FACTORS.values()} <= set(keys)


def test_the_report_words_an_experiment_from_its_factors():
    found = design(
        "{only: missing, experiments: {missing: {n_missing: [0, 9], gaps: informative}}}"
    )
    (words,) = describe(found.entries["paper"], outlines_of(found)["paper"])
    assert words["data"] == (
        "generator: Gaussian; d = 3; n = 1000; ρ₁₂ = 0.2; incomplete rows: 0, 9; "
        "ρ₁₂ at (1,2) and 0.2 elsewhere; values missing where the first column is highest"
    )
    assert words["methods"] == [
        "MECIP: a = 0.08; bandwidth = 0.2; grid_max = 10; grid_step = 0.005; iterations = 10; "
        'kernel = "gaussian"; start = "identity"'
    ]


@pytest.mark.parametrize(
    ("measure", "spelt", "level", "resamples"),
    [
        ("coverage", "level: 0.9, resamples: 200, simultaneous: false", 0.9, 200),
        ("rejection", "level: 0.05, resamples: 199", 0.05, 199),
        ("verdict", "rival: gaussian", None, 0),
    ],
)
def test_a_measure_has_the_defaults_of_the_manual(measure, spelt, level, resamples):
    common = f"measure: {measure}, generators: gaussian, dims: 2, methods: default"
    found = design(f"calibration: {{bare: {{{common}}}, spelt: {{{common}, {spelt}}}}}")
    series = {entry.experiment: entry.series for entry in found.entries["calibrate"]}
    assert series["bare"] == series["spelt"]
    assert series["bare"].resamples == resamples
    assert outlines_of(found)["calibrate"].experiments["bare"].nominal == level
