"""Dates in several columns whose headings say nothing that is known."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metaellip as me

DAYS = pd.bdate_range("2015-03-10", "2018-06-01")
HOURS = pd.date_range("2019-12-01", "2020-01-20", freq="h")


def yearly(counts):
    return [(year, k) for year in range(2001, 2018) for k in counts]


CALENDARS = {
    "Year,Period": yearly(range(1, 13)),
    "Jaar,Maand": yearly(range(1, 13)),
    "Rok,Month": yearly(range(1, 13)),
    "Year,Q": yearly(range(1, 5)),
    "Year,Semester": yearly([1, 2]),
    "Year,JulDay": list(zip(DAYS.year, DAYS.day_of_year, strict=True)),
    "Jaar,Maand,Dag": list(zip(DAYS.year, DAYS.month, DAYS.day, strict=True)),
    "Year,JulDay,Hour": list(zip(HOURS.year, HOURS.day_of_year, HOURS.hour, strict=True)),
}


def priced(heads, dates):
    steps = np.random.default_rng(0).normal(0, 0.02, (len(dates), 2))
    a, b = np.round(50 * np.exp(steps.cumsum(0)), 3).T
    return pd.DataFrame(dates, columns=heads.split(",")).assign(A=a, B=b)


def read(tmp_path, table, header=True, **options):
    table.to_csv(tmp_path / "table.csv", index=False, header=header)
    return me.read_table(tmp_path / "table.csv", **options)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("heads", CALENDARS)
def test_they_are_not_fitted(tmp_path, heads, header):
    table = priced(heads, CALENDARS[heads])
    found = read(tmp_path, table, header)
    assert_allclose(found, table[["A", "B"]])
    assert found.attrs["notes"][-1].count("(dates)") == len(heads.split(","))


@pytest.mark.parametrize("heads", CALENDARS)
def test_they_order_the_returns(tmp_path, heads):
    table = priced(heads, CALENDARS[heads])
    newest_year_first = table.sort_values(table.columns[0], ascending=False, kind="stable")
    for rows in (table, table[::-1], newest_year_first):
        found = read(tmp_path, rows, log_returns=True)
        assert_allclose(found, np.diff(np.log(table[["A", "B"]]), axis=0))


@pytest.mark.parametrize("counts", [[4, 1, 2, 3], [*range(40, 53), *range(1, 40)]], ids=len)
def test_their_year_may_start_anywhere(tmp_path, counts):
    table = priced("FY,Per", yearly(counts))
    found = read(tmp_path, table, log_returns=True)
    assert_allclose(found, np.diff(np.log(table[["A", "B"]]), axis=0))


def test_numbered_series_are_not_periods(tmp_path):
    table = priced("Year,Firm", yearly(range(1, 13)))
    table[["A", "B"]] *= table[["Firm"]].to_numpy() ** 2
    with pytest.raises(ValueError, match="'Firm' tells apart several series"):
        read(tmp_path, table, log_returns=True)


@pytest.mark.parametrize("classes", [2, 3, 5, 12])
def test_whole_measurements_beside_a_year_are_data(tmp_path, classes):
    table = priced("Year,Period", yearly(range(1, 13)))
    table["Period"] = np.random.default_rng(classes).integers(1, classes + 1, len(table))
    assert list(read(tmp_path, table)) == ["Period", "A", "B"]
