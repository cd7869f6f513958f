"""The tables' formulas, on cases small enough to work out by hand."""

import numpy as np
import pandas as pd
import pytest
from cases import fits

from metaellip.study.tables.paired import ratios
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
