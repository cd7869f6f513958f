"""Tables whose rows are periods of different lengths."""

import calendar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import metaellip as me

YEARS = range(2010, 2018)
MONTHS = [(year, month) for year in YEARS for month in range(1, 13)]


@pytest.fixture
def written(tmp_path):
    def written(labels, **before):
        steps = np.random.default_rng(0).normal(0, 0.05, (len(labels), 2))
        prices = pd.DataFrame(50 * np.exp(steps.cumsum(0)), columns=["A", "B"]).round(3)
        table = pd.concat([pd.DataFrame({**before, "date": labels}), prices], axis=1)
        table.to_csv(tmp_path / "table.csv", index=False)
        return tmp_path / "table.csv", prices.to_numpy()

    return written


@pytest.mark.parametrize("layout", ["below", "above", "among"])
@pytest.mark.parametrize(
    ("part", "whole", "count"),
    [
        ("{y}{k:02}", "{y}", 12),
        ("{y}-{k:02}", "{y}", 12),
        ("{k}/{y}", "{y}", 12),
        ("{y}M{k:02}", "{y}M13", 12),
        ("{y} {name}", "{y} Total", 12),
        ("{y}-{k:02}", "{y} Insgesamt", 12),
        ("{y} Q{k}", "{y}", 4),
        ("Q{k} {y}", "{y}", 4),
    ],
)
def test_years_that_sum_up_other_rows_are_skipped(written, part, whole, count, layout):
    rows = [
        (y, False, part.format(y=y, k=k, name=calendar.month_name[k]))
        for y in YEARS
        for k in range(1, count + 1)
    ]
    totals = [(y, True, whole.format(y=y)) for y in YEARS]
    rows = totals + rows if layout == "above" else rows + totals
    rows = sorted(rows, key=lambda row: row[0]) if layout == "among" else rows
    path, prices = written([label for _, _, label in rows])
    wanted = prices[[not is_total for _, is_total, _ in rows]]
    found = me.read_table(path)
    assert_allclose(found, wanted)
    assert "8 row(s) were skipped" in found.attrs["notes"][0]
    assert_allclose(me.read_table(path, log_returns=True), np.diff(np.log(wanted), axis=0))


def test_years_and_quarters_above_the_months_of_a_named_place(written):
    quarters = [f"{y} Q{k}" for y in YEARS for k in range(1, 5)]
    months = [f"{y} {calendar.month_abbr[m].upper()}" for y, m in MONTHS]
    path, prices = written([*map(str, range(1990, 2018)), *quarters, *months], place="Wales")
    assert_allclose(me.read_table(path), prices[-len(months) :])


@pytest.mark.parametrize(
    ("labels", "note"),
    [
        ([*map(str, range(2000, 2010)), *(f"{y}-{m:02}" for y, m in MONTHS)], "10 are years"),
        ([f"{y}{m:02}" for y in YEARS for m in range(1, 14)], "8 row(s) have the month 13"),
    ],
)
def test_rows_that_may_be_data_are_kept_and_named(written, labels, note):
    path, prices = written(labels)
    found = me.read_table(path)
    assert_allclose(found, prices)
    assert note in found.attrs["notes"][0]


@pytest.mark.parametrize(
    "labels",
    [
        [f"{y + (m - 1) / 12:.6g}" for y, m in MONTHS],
        [f"{y}/{(y + 1) % 100:02}" for y in range(1990, 2020)],
        [f"{y}/{(y + 1) % 100:02}" for y in range(2000, 2013)],
        [f"{y}-{week:02}" for y in YEARS for week in range(1, 53)],
        [f"{y}-{m:02}" for y, m in MONTHS],
    ],
    ids=["decimal years", "seasons", "thirteen seasons", "weeks", "months"],
)
def test_one_frequency_is_read_whole_without_a_remark(written, labels):
    path, prices = written(labels)
    found = me.read_table(path)
    assert_allclose(found, prices)
    assert [note for note in found.attrs["notes"] if not note.startswith("left out")] == []


@pytest.mark.parametrize("year_first", [True, False])
@pytest.mark.parametrize(
    "parts",
    [
        [f"M{k:02}" for k in range(1, 14)],
        [*calendar.month_abbr[1:], "Annual"],
        [*calendar.month_name[1:], ""],
        [*map(str, range(1, 13)), "Total"],
        ["Q1", "Q2", "Q3", "Q4", "Year"],
    ],
    ids=lambda parts: parts[-1] or "blank",
)
def test_totals_are_skipped_when_year_and_period_have_a_column_each(written, parts, year_first):
    years, periods = np.repeat(YEARS, len(parts)), np.tile(parts, len(YEARS))
    path, prices = written(periods, Year=years) if year_first else written(years, Period=periods)
    found = me.read_table(path, columns=["A", "B"])
    assert_allclose(found, prices[periods != parts[-1]])
    assert "the table has years as well as" in found.attrs["notes"][-1]


def test_a_month_13_in_its_own_column_is_named(written):
    path, prices = written([*range(1, 14)] * len(YEARS), Year=np.repeat(YEARS, 13))
    found = me.read_table(path, columns=["A", "B"])
    assert_allclose(found, prices)
    assert "8 row(s) have the month 13" in found.attrs["notes"][0]


def test_a_missing_count_beside_a_year_is_no_total(written):
    path, prices = written([*range(1, 13), ""] * len(YEARS), Year=np.repeat(YEARS, 13))
    found = me.read_table(path, columns=["A", "B"])
    assert_allclose(found, prices)
    assert not found.attrs["notes"]


SPELLINGS = {
    "names": calendar.month_abbr[1:],
    "codes": [f"M{k:02}" for k in range(1, 13)],
    "digits": list(range(1, 13)),
    "quarters": ["Q1", "Q2", "Q3", "Q4"],
    "ends of quarters": ["Mar", "Jun", "Sep", "Dec"],
}


def returns_of(tmp_path, table):
    table.to_csv(tmp_path / "table.csv", index=False)
    return me.read_table(tmp_path / "table.csv", log_returns=True)


def priced(years, parts):
    steps = np.random.default_rng(0).normal(0, 0.05, (len(parts), 2))
    a, b = np.round(50 * np.exp(steps.cumsum(0)), 3).T
    table = pd.DataFrame({"Year": years, "Month": parts, "A": a, "B": b})
    return table, np.diff(np.log([a, b])).T


@pytest.mark.parametrize("parts", SPELLINGS.values(), ids=SPELLINGS)
def test_periods_order_the_rows_within_their_year(tmp_path, parts):
    table, wanted = priced(np.repeat(YEARS, len(parts)), parts * len(YEARS))
    newest_year_first = table.sort_values("Year", ascending=False, kind="stable")
    for rows in (newest_year_first, table.sample(frac=1, random_state=0)):
        assert_allclose(returns_of(tmp_path, rows), wanted)


@pytest.mark.parametrize("parts", SPELLINGS.values(), ids=SPELLINGS)
def test_a_fiscal_year_keeps_its_order(tmp_path, parts):
    from_october = parts[len(parts) * 3 // 4 :] + parts[: len(parts) * 3 // 4]
    table, wanted = priced(np.repeat(YEARS, len(parts)), from_october * len(YEARS))
    for rows in (table, table[::-1]):
        assert_allclose(returns_of(tmp_path, rows), wanted)


def test_money_aggregates_are_not_months(tmp_path):
    table, _ = priced(np.repeat(YEARS, 3), ["M1", "M2", "M3"] * len(YEARS))
    table[["A", "B"]] *= np.tile([1, 3, 9], len(YEARS))[:, None]
    with pytest.raises(ValueError, match="tells apart several series"):
        returns_of(tmp_path, table.rename(columns={"Month": "Series"}))


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table[["A", "Month", "B", "Year"]],
        lambda table: table.astype({"Year": float}),
        lambda table: table.replace({"Jan": "\uff2a\uff41\uff4e"}),
        lambda table: table.assign(Month=table["Month"].mask(table.index == 102, "Dec (est)")),
    ],
    ids=["apart", "year with a point", "full-width letters", "a remark"],
)
def test_totals_are_found_in_untidy_tables(tmp_path, change):
    parts = [*calendar.month_abbr[1:], "Annual"]
    table, _ = priced(np.repeat(YEARS, 13), parts * len(YEARS))
    change(table).to_csv(tmp_path / "table.csv", index=False)
    found = me.read_table(tmp_path / "table.csv")
    assert_allclose(found, table.loc[table["Month"] != "Annual", ["A", "B"]])


def test_a_quarter_named_only_on_its_first_month_drops_nothing(tmp_path):
    table, _ = priced(np.repeat(YEARS, 12), calendar.month_abbr[1:] * len(YEARS))
    table["Starts"] = [f"Q{k // 3 + 1}" * (k % 3 == 0) for k in range(12)] * len(YEARS)
    table.to_csv(tmp_path / "table.csv", index=False)
    assert_allclose(me.read_table(tmp_path / "table.csv"), table[["A", "B"]])
