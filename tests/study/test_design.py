import numpy as np
import pytest
from cases import ROOT
from scipy import stats

from metaellip.study import alternatives, structures
from metaellip.study.config import merge, parse
from metaellip.study.loading import load_design, read_config
from metaellip.study.plan import Plan, batches, raw_files
from metaellip.study.series import Series


def design(text="{}"):
    return load_design(merge(read_config(ROOT / "config.yaml"), parse(text, "the config")), [])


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
        ("experiments: {missing: {generators: [clayton]}}", "must return a DensityGenerator"),
        ("generators: {student4: {import: 'nowhere:g'}}", "cannot import 'nowhere:g'"),
        ("estimators: {spline: {options: {seive: spline}}}", "did you mean 'sieve'"),
        ("datasets: {mine: {path: absent.csv}}", "dataset 'mine'.*does not exist"),
        ("only: [bandwith]", "did you mean 'bandwidth'"),
        ("seed: 1\nseed: 2", "line 2 repeats the key 'seed'"),
    ],
)
def test_mistakes_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        design(text)


def test_experiments_share_the_files_of_a_common_scenario_and_can_be_switched_off():
    same = "experiments: {again: {generators: gaussian, dims: 3, a: 8e-2, bandwidths: 0.20}}"
    assert raw_files(Plan(design(same)).parts("paper")) == raw_files(Plan(design()).parts("paper"))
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
    assert batches(10, 100, [range(30)]) == [range(30)]


def test_resources_grow_with_size_and_on_a_retry():
    plan = Plan(design("only: [sample_size]"))
    small, large = (next(f for f in plan.folders if f"/n={n}/" in f) for n in (100, 10000))
    small, large = plan.job(small, 0, 99), plan.job(large, 0, 49_999)
    assert small.is_short
    assert large.threads > small.threads == 1
    assert large.minutes(1, 2) > large.minutes(1, 1) > small.minutes(1, 1)
    assert large.memory_mb(1, 2) > large.memory_mb(1, 1) > small.memory_mb(1, 1)


def test_samples_differ_by_law_and_replication_and_follow_the_missing_mechanism():
    series = [entry.series for entry in design("only: [missing]").entries["paper"]]
    law = next(s.scenario for s in series if s.scenario.n_missing == 300)
    assert Series.from_json(series[0].to_json()) == series[0]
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
    assert three == pytest.approx(2 * 0.2**2 - 1)
    assert ten == pytest.approx((21 * 0.2**2 / (1 + 6 * 0.2) - 1) / 2)


@pytest.mark.parametrize("sampler", [alternatives.clayton(2, 0.4), alternatives.frank(2, 4.16)])
def test_the_alternatives_have_tau_04(sampler):
    u = sampler(20_000, np.random.default_rng(0))
    assert stats.kendalltau(*u.T).statistic == pytest.approx(0.4, abs=0.015)
    assert stats.kstest(u[:, 0], "uniform").pvalue > 1e-3
