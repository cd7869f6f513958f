"""The tables' formulas, on cases small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from cases import fits, midpoints
from scipy import stats

from metaellip.study.measures.sketch import read_sketches, sketch_of
from metaellip.study.tables.monte_carlo import median_se, share_with_se, split_ses
from metaellip.study.tables.paired import differences, ratios
from metaellip.study.tables.ranking import ranking
from metaellip.study.tables.rates import slope_of

# The quantiles of Student's law at 0.975, by degrees of freedom, from a printed table.
STUDENT = {2: 4.3027, 3: 3.1824, 4: 2.7764}


@pytest.mark.parametrize(
    ("errors", "variance", "freedom"),
    [
        # d = (−1/8, 1/8, −1/8, 1/8, 0, 0, 0, 0)/2, and Satterthwaite's formula gives 4.
        ([1, 3, 1, 3, 2, 2, 2, 2], 8 / 7 * 4 / 256, 4),
        # d = (−1/8, 1/8, −1/8, 1/8). The formula gives 4 again, which is more than R − 1.
        ([1, 3, 1, 3], 4 / 3 * 4 / 64, 3),
        # d = −0.05 nine times, and 0.45. The formula gives 1.23, which is below the floor.
        ([1] * 9 + [11], 10 / 9 * 0.225, 2),
    ],
)
def test_the_interval_of_a_ratio(errors, variance, freedom):
    rows = pd.concat([fits("own", errors), fits("ref", [1] * len(errors))], ignore_index=True)
    (row,) = ratios(rows).to_dict("records")
    factor = np.exp(STUDENT[freedom] * np.sqrt(variance))
    assert row["ratio"] == pytest.approx(2)
    assert row["se"] ** 2 == pytest.approx(variance)
    assert [row["lower"], row["upper"]] == pytest.approx([2 / factor, 2 * factor], rel=1e-3)


def test_welchs_degrees_of_freedom_count_only_the_fits_that_succeeded():
    # The weights are ∓1/2, so each size adds 0.01 to the variance, with 2 degrees of freedom.
    cells = pd.DataFrame({"n": np.exp([3, 5]), "mise": np.exp([0, -2])})
    found = slope_of(cells.assign(se=0.2 * cells["mise"], replications=10, failures=7))
    reach = STUDENT[4] * np.sqrt(0.02)
    assert [found["slope"], found["se"] ** 2] == pytest.approx([-1, 0.02])
    assert [found["lower"], found["upper"]] == pytest.approx([-1 - reach, -1 + reach], rel=1e-3)


def test_a_method_could_take_the_rank_of_any_other_that_is_level_with_it():
    # Each of the first three has an error of 1 in two replications, and of about 3 in the others.
    errors = {"ref": [1, 1, 3, 3], "b": [1, 3.1, 1, 3.1], "c": [1, 3.2, 3.2, 1], "far": [200] * 4}
    table = ranking(pd.concat([fits(*cell) for cell in errors.items()], ignore_index=True))
    assert table["method"].tolist() == list(errors)
    assert table["best_rank"].tolist() == [1, 1, 1, 4]
    assert table["worst_rank"].tolist() == [3, 3, 3, 4]


def standing_of(own, best):
    rows = pd.concat([fits("ref", best), fits("own", own)], ignore_index=True)
    return differences(rows).iloc[1]


def test_a_difference_of_many_standard_errors_is_never_level():
    # The best cell has one large error, so the ratio's interval is wide and reaches 1.
    best, gaps = np.array([0.01] * 9 + [5]), np.array([1, 2] * 5)
    row = standing_of(best + gaps, best)
    assert [row["difference"], row["se"]] == pytest.approx([1.5, 1 / 6])
    assert row["difference_lower"] == pytest.approx(1.5 - 2.2622 / 6, rel=1e-4)
    assert row["standing"] == "behind"


def test_equally_good_cells_are_seldom_told_apart():
    errors = np.random.default_rng(0).chisquare(2, size=(300, 2, 20))
    rows = [fits(k, e, dim=dim) for dim, pair in enumerate(errors) for k, e in enumerate(pair)]
    table = differences(pd.concat(rows, ignore_index=True))
    assert 0.02 < 2 * (table["standing"] == "behind").mean() < 0.09
    assert ((table["difference_lower"] > 0) == (table["standing"] == "behind")).all()


def test_the_errors_of_bias_and_variance_are_the_jackknifes():
    t, rng = np.linspace(0, 10, 2001), np.random.default_rng(0)
    shapes = np.array([np.exp(-t), np.exp(-t) * np.cos(5 * t), t * np.exp(-t)])
    errors = rng.normal([1, 0.5, 0], 1, (12, 3)) @ shapes
    rest = np.array([np.delete(errors, k, axis=0) for k in range(12)])
    left_out = np.square(rest.mean(axis=1)).sum(axis=1), rest.var(axis=1).sum(axis=1)
    exact = np.std(left_out, axis=1) * np.sqrt(11)
    assert split_ses(errors) == pytest.approx(exact)
    for scale in (1e-60, 1, 1e60):
        sketches = read_sketches([sketch_of(scale * error) for error in errors])
        assert split_ses(sketches) == pytest.approx(scale**2 * exact, rel=0.06, abs=0)


def test_the_errors_of_a_median_and_of_a_share():
    assert median_se(stats.norm.ppf(midpoints(400))) == pytest.approx(1.2533 / 20, rel=0.01)
    # The residuals of (0, 1, 2) from half of (2, 2, 2) have the standard deviation 1.
    assert share_with_se([0, 1, 2], [2, 2, 2]) == pytest.approx((0.5, 1 / np.sqrt(3) / 2))
