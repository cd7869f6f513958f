"""Ratios, rankings and rates, against errors whose law is known."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cases import fits
from scipy import stats

from metaellip.study.design.factors import KEYS
from metaellip.study.design.outline import Outlines
from metaellip.study.paths import Paths
from metaellip.study.report.findings import findings, ranking_words
from metaellip.study.tables.paired import Errors, compare, differences, ratios
from metaellip.study.tables.printing import printed
from metaellip.study.tables.ranking import ranking
from metaellip.study.tables.rates import rates_of
from metaellip.study.tables.storage import write_table


def joined(*cells):
    return pd.concat(cells, ignore_index=True)


def squared_errors(rng, shape):
    """Two ISEs on shared samples, each a sum of squared normals. Their means are 3 and 2."""
    shared, own, other = rng.normal(size=(3, *shape, 4))
    weights = np.array([8, 4, 2, 1]) / 15
    return 3 * (0.8 * shared + 0.6 * own) ** 2 @ weights, (shared**2 + other**2) @ weights


@pytest.mark.parametrize("count", [10, 30, 100])
def test_the_interval_of_a_known_ratio_covers_at_its_level(count):
    x, y = squared_errors(np.random.default_rng(count), (8000, count))
    values = np.concatenate([x, y])
    errors = Errors(None, values, np.zeros(values.shape, bool))
    found = compare(errors, np.roll(np.arange(len(values)), len(x)))
    covers = ((found["lower"] < 1.5) & (found["upper"] > 1.5))[: len(x)]
    assert 0.935 < covers.mean() < 0.975


def test_the_ratio_is_paired_and_its_error_is_the_bootstraps():
    rng = np.random.default_rng(0)
    y = rng.lognormal(size=400)
    x = 2 * y * rng.lognormal(0, 0.05, 400)
    (row,) = ratios(joined(fits("own", x), fits("ref", y))).to_dict("records")
    resampled = stats.bootstrap(
        (x, y), lambda a, b: np.log(a.mean() / b.mean()), paired=True, random_state=1
    )
    assert (row["method"], row["pairs"]) == ("own", 400)
    assert row["ratio"] == pytest.approx(x.mean() / y.mean())
    assert row["se"] == pytest.approx(resampled.standard_error, rel=0.1)
    assert row["upper"] / row["lower"] < 1.03


def test_the_reference_has_the_same_tuning_or_else_its_best():
    cells = [fits("ref", [k, k], bandwidth=h) for h, k in ((0.1, 4), (0.2, 2), (0.3, 8))]
    cells += [fits("ref", [0.1, np.nan], bandwidth=0.4), fits("free", [1, 1])]
    table = ratios(
        joined(*cells, fits("same", [1, 1], bandwidth=0.3), fits("odd", [1, 1], bandwidth=9))
    )
    assert table["reference_bandwidth"].tolist() == [0.2, 0.3, 0.2]
    assert table["ratio"].tolist() == pytest.approx([1 / 2, 1 / 8, 1 / 2])


@pytest.mark.parametrize("zero", [0.0, 1e-32, -1e-17])
def test_a_mean_of_zero_gives_no_ratio_and_no_ranking(zero):
    sound, exact = np.random.default_rng(0).uniform(1, 2, 20), np.full(20, zero)
    for own, reference in ((exact, sound), (sound, exact), (exact, exact)):
        cells = [fits("own", own, n=100), fits("ref", reference, n=100)]
        rows = joined(*cells, fits("own", 2 * sound, n=200), fits("ref", sound, n=200))
        table = ratios(rows)[["ratio", "lower", "upper", "se"]]
        assert table.iloc[0].isna().all()
        assert table["ratio"].iloc[1] == pytest.approx(2)
        assert ranking(rows).empty
    rows = joined(fits("own", exact), fits("ref", sound))
    assert differences(rows)["standing"].tolist() == ["best", "behind"]


def test_a_method_cannot_win_on_its_survivors():
    sound = np.random.default_rng(0).uniform(1, 2, 20)
    for lost in (1, 13):
        lucky = np.where(np.arange(20) < lost, np.nan, sound / 100)
        rows = joined(fits("lucky", lucky), fits("ref", sound), fits("poor", 9 * sound))
        assert differences(rows)["standing"].tolist() == ["fails more", "best", "behind"]
        assert ranking(rows)["method"].tolist() == ["ref", "poor", "lucky"]
        assert ranking(rows)["versus_next"].tolist() == ["better", "fails less", ""]
        row = ratios(rows).iloc[0]
        assert (row["pairs"], row["failures"], row["upper"]) == (20 - lost, lost, np.inf)
    assert ratios(joined(fits("own", sound), fits("ref", lucky)))["lower"].tolist() == [0]


def test_one_huge_error_does_not_make_a_cell_level_with_the_best():
    sound = np.random.default_rng(0).uniform(1, 2, 100)
    rows = joined(fits("ref", sound), fits("wild", [1e9, *(3 * sound[1:])]))
    assert differences(rows)["standing"].tolist() == ["best", "behind"]


def test_cells_that_differ_by_rounding_or_have_no_error_are_level():
    sound = np.random.default_rng(0).uniform(1, 2, 50)
    for first, second in ((sound, sound * (1 + 1e-13)), (0 * sound, 0 * sound)):
        rows = joined(fits("ref", first), fits("twin", second))
        assert differences(rows)["standing"].tolist() == ["best", "level"]
        # Two zeros have no ratio, and so no ranking.
        assert ranking(rows)["worst_rank"].tolist() == ([2, 2] if rows["ise"].any() else [])
        assert ratios(rows)["ratio"].dropna().tolist() == pytest.approx([1] * bool(first.any()))


def test_the_ranking_weighs_scenarios_alike_whatever_their_scale():
    noise = np.random.default_rng(0).uniform(0.9, 1.1, (6, 30))
    means = {("own", 2): 1 / 8, ("own", 3): 2e6, ("ref", 2): 1, ("ref", 3): 1e6}
    means |= {("twin", 2): 1, ("twin", 3): 1e6}
    cells = (fits(m, v * e, dim=d) for ((m, d), v), e in zip(means.items(), noise, strict=True))
    table = ranking(joined(*cells))
    assert table["method"].iloc[0] == "own"
    assert table["ratio"].iloc[0] == pytest.approx(0.5, rel=0.04)
    assert table[["best_rank", "worst_rank"]].to_numpy().tolist() == [[1, 1], [2, 3], [2, 3]]


def test_one_that_is_behind_the_second_can_still_be_level_with_the_first(tmp_path):
    noisy, steady = np.tile([0.3, 1.7], 5), np.ones(10)
    errors = {"ref": noisy, "second": 1.1 * steady, "third": 1.2 * steady, "last": 1.3 * noisy}
    errors["lucky"] = [np.nan, *(steady[1:] / 10)]
    table = ranking(joined(*(fits(name, values) for name, values in errors.items())))
    assert table["method"].tolist() == list(errors)
    assert table["versus_next"][1] == "better"
    write_table(table, tmp_path / "tables/ranking.csv")
    (shown,) = printed(Paths(str(tmp_path)), "ranking", Outlines({}, {}), is_math=False)
    assert "“Second” and “Third” are within Monte Carlo error" in next(ranking_words(shown))
    assert shown.rows["standing"].tolist() == ["best", "level", "level", "behind", "fails more"]


@pytest.mark.parametrize(("failed", "standing"), [(0, "behind"), (1, "level")])
def test_of_two_that_fail_alike_one_wins_only_if_they_fail_on_the_same_samples(failed, standing):
    x, y = np.ones(10), np.full(10, 3.0)
    x[0] = y[failed] = np.nan
    rows = joined(fits("ref", x), fits("own", y))
    table = ranking(rows)
    assert differences(rows)["standing"].tolist() == ["best", standing]
    assert table["standing"].tolist() == ["best", standing]
    assert table["versus_next"][0] == ("level" if failed else "better")
    assert table["replications_needed"].isna().all()


def test_the_replications_needed_settle_a_tie_four_times_in_five():
    rng = np.random.default_rng(0)

    def study(count, is_exact=False):
        x, y = rng.uniform(0.5, 1.5, (2, count))
        x, y = (x / x.mean(), y / y.mean()) if is_exact else (x, y)
        return ranking(joined(fits("ref", x), fits("own", 1.06 * y))).iloc[0]

    pilot = study(80, is_exact=True)
    assert pilot["versus_next"] == "level"
    settled = [study(int(pilot["replications_needed"]))["versus_next"] for _ in range(100)]
    assert 65 < settled.count("better") < 96


def test_the_rate_and_its_interval_are_those_of_a_known_power():
    rng, sizes = np.random.default_rng(0), np.array([100, 300, 2000])
    errors = squared_errors(rng, (600, 3, 30))[0] * sizes[:, None] ** -0.8
    table = pd.DataFrame(
        {"mise": errors.mean(axis=2).ravel(), "se": stats.sem(errors, axis=2).ravel()}
    )
    table = table.assign(**dict.fromkeys(KEYS, 1), replications=30, failures=0)
    found = rates_of(table.assign(n=np.tile(sizes, 600), generator=np.arange(600).repeat(3)))
    assert found["slope"].mean() == pytest.approx(-0.8, abs=0.01)
    assert found["se"].mean() == pytest.approx(found["slope"].std(), rel=0.15)
    assert 0.91 < ((found["lower"] < -0.8) & (found["upper"] > -0.8)).mean() < 0.98


def test_a_tuned_method_has_a_rate_at_each_tuning_and_at_the_best():
    table = pd.DataFrame({"n": [10, 100] * 2, "bandwidth": [1, 1, 2, 2], "mise": [1, 1, 10, 0.01]})
    table = table.assign(
        **{k: 1 for k in KEYS if k not in table}, se=0.0, replications=5, failures=0
    )
    found = rates_of(table)
    assert found["tuning"].tolist() == ["fixed", "fixed", "best at each n"]
    assert found["slope"].tolist() == pytest.approx([0, -3, -2])


def test_a_loss_that_rests_on_capped_rows_is_pointed_out():
    rows = pd.DataFrame({"method": ["kernel", "kernel", "smooth"], "capped": [0.1, 0.4, 0]})
    (words,) = findings("losses", SimpleNamespace(rows=rows, loss="kl"))
    assert words.startswith("For “kernel”, up to 40% of “kl”")
