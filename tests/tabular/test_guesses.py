"""The reader's three rules, on files in which a name or a date misleads, and their relatives."""

import calendar
import gzip

import numpy as np
import pandas as pd
import pytest
from cases import ROOT
from numpy.testing import assert_allclose, assert_array_equal

import metaellip as me
from metaellip.study.design.settings import read_config

CASES = ROOT / "tests/fixtures/downloads"
RNG = np.random.default_rng(1)
ROWS = pd.DataFrame(RNG.normal(5, 1, (60, 3)).round(2), columns=list("ABC"))
PRICES = (100 * np.exp((ROWS[["A", "B"]] / 500).cumsum())).round(4)
RETURNS = np.diff(np.log(PRICES), axis=0)
PLACES = [f"R{k}" for k in range(60)]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        content = content.to_csv(index=False) if isinstance(content, pd.DataFrame) else content
        (tmp_path / "x").write_bytes(content.encode() if isinstance(content, str) else content)
        return me.read_table(tmp_path / "x", **options)

    return read


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize("name", ["no_year", "month_and_day", "hour_ending", "iso_week"])
def test_the_cases_whose_order_stands(name):
    prices = pd.read_csv(CASES / f"{name}.csv")[["A", "B"]]
    found = me.read_table(CASES / f"{name}.csv", log_returns=True)
    assert_allclose(found, np.diff(np.log(prices), axis=0))


@pytest.mark.parametrize(
    ("name", "options", "columns", "note"),
    [
        ("hash_labels", {}, "A B C", "'Well' (text)"),
        ("average_rating", {}, "A B C", "'Rating' (text)"),
        ("all_regions", {}, "A B C", "1 total(s) of the other rows: line(s) 62"),
        ("named_like_dates", {}, "A B day year", ""),
        ("identifiers", {}, "A B C", "'PolicyNum' (identifiers)"),
        ("tenors", {}, "A B C", "'Tenor' (labels"),
        ("tenors", {"columns": "Tenor,A"}, "Tenor A", ""),
        ("numeric_header", {"header": True}, "0.25 0.5 1.5", ""),
        ("maturities", {}, "0.25 2 10", ""),
        ("skewed_code", {"na": -999}, "B C Income", ""),
        ("policy_limit", {}, "B C Loss", "limit 100000"),
    ],
)
def test_the_cases_of_sixty_rows(name, options, columns, note):
    found = me.read_table(CASES / f"{name}.csv", **options)
    assert (len(found), list(found)) == (60, columns.split())
    assert note in notes(found)


@pytest.mark.parametrize(
    ("name", "message"), [("numeric_header", "--header or --no-"), ("skewed_code", "--na=-999,")]
)
def test_the_cases_with_two_readings(name, message):
    with pytest.raises(ValueError, match=message):
        me.read_table(CASES / f"{name}.csv")


DAYS, WEEKS = (pd.date_range("2020-11-20", periods=60, freq=step) for step in ("D", "7D"))
LATE = pd.date_range("2019-07-01", periods=60, freq="7D")  # 30 December is in week 1
HOURS, QUARTERS = (pd.date_range("2021-12-30 20:00", periods=60, freq=f) for f in ("h", "15min"))
ENDING = HOURS - pd.Timedelta("1min")
STAMPS = {
    **{form: {"when": DAYS.strftime(form)} for form in ("%d %b", "%b %d", "%d-%b", "%d/%m")},
    "weekly, no year": {"when": WEEKS.strftime("%d %B")},
    "no year, with a clock": {"when": HOURS.strftime("%d %b %H:%M")},
    "day and month": {"Day": DAYS.day, "Month": DAYS.month},
    "week 53": {"Year": WEEKS.year, "Week": WEEKS.strftime("%V")},
    "week 1 in December": {"Year": LATE.year, "Week": LATE.strftime("%V")},
    "week as text": {"when": (WEEKS + pd.Timedelta("1D")).strftime("%Y-W%V")},
    "hour ending, apart": {"Date": ENDING.strftime("%m/%d/%Y"), "Time": HOURS.strftime("%H:%M")},
    "hour ending, in digits": {"Date": ENDING.strftime("%Y%m%d") + HOURS.strftime("%H")},
    "hour ending, in parts": {
        **{part: getattr(ENDING, part) for part in ("year", "month", "day")},
        "hour": HOURS.hour,
    },
    "quarter ending": {
        "when": (QUARTERS - pd.Timedelta("1min")).strftime("%F ") + QUARTERS.strftime("%H:%M")
    },
    "no am or pm": {"when": QUARTERS.shift(48).strftime("%F %I:%M")},
}


@pytest.mark.parametrize("form", STAMPS)
def test_stamps_that_are_not_full_or_not_clear_never_sort(read, form):
    frame = pd.concat([pd.DataFrame(STAMPS[form]), PRICES], axis=1)
    assert_allclose(read(frame, log_returns=True), RETURNS)
    backwards = read(frame[::-1], log_returns=True)
    if form == "%d/%m":  # these are no dates to the reader, which says so
        assert "the first row is taken to be the oldest" in notes(backwards)
    else:
        assert_allclose(backwards, RETURNS)


@pytest.mark.parametrize("stamps", [DAYS, HOURS], ids=["days", "hours"])
@pytest.mark.parametrize(
    "order",
    [np.r_[20:42, 0:20, 42:60], np.r_[0:9, 10:60, 9], np.r_[0:9, 10, 9, 11:60]],
    ids=["blocks", "one late", "a swap"],
)
def test_full_stamps_still_sort(read, stamps, order):
    frame = PRICES.assign(when=stamps).iloc[order]
    assert_allclose(read(frame, log_returns=True), RETURNS)
    kept = read(frame, log_returns=True, file_order=True)
    assert_allclose(kept, np.diff(np.log(PRICES.iloc[order]), axis=0))


def test_shuffled_dates_without_a_year_stop_the_reader(read):
    frame = PRICES.assign(when=DAYS.strftime("%d %b")).sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match=r"write them as 2024-01-31.*--file-order.*file_order="):
        read(frame, log_returns=True)


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("labels", [["#A", "B", "C"], ["#1", "#2", "#3"], ["#N1", "x", "//2"]])
def test_a_label_may_start_like_a_comment(read, labels, header):
    frame = pd.concat([pd.DataFrame({"Well": labels * 20}), ROWS], axis=1)
    found = read("# made in 2020, 2021\n" + frame.to_csv(index=False, header=header, sep=";"))
    assert_array_equal(found, ROWS)
    assert "skipped 1 title" in notes(found)


@pytest.mark.parametrize("index", [False, DAYS])
def test_a_row_that_is_commented_out_is_left_out_and_named(read, index):
    lines = (ROWS if index is False else ROWS.set_axis(index)).to_csv(index=index is not False)
    lines = lines.splitlines()
    lines[7] = f"#{lines[7]}"
    found = read("\n".join(lines))
    assert_array_equal(found, ROWS.drop(6))
    assert "line(s) 8" in notes(found)


def with_rows(below=(), above=(), frame=ROWS):
    rows = [*above, *zip(PLACES, frame.to_numpy().tolist(), strict=True), *below]
    return pd.DataFrame([[label, *values] for label, values in rows], columns=["P", *frame])


@pytest.mark.parametrize(
    "frame",
    [
        with_rows([("Canada", ROWS.sum())]),
        with_rows(above=[("World", ROWS.sum().round(1))]),
        with_rows([("Total", ROWS.sum() * 1.2)]),
        with_rows([("Total", ROWS.sum()), ("Average", ROWS.mean().round(1))]),
        with_rows([("EU", [*ROWS.sum()[:2], ROWS["C"].mean()])]),
        with_rows([("Median:", [ROWS["A"].median(), np.nan, np.nan])]),
    ],
    ids=["sum", "at the top", "of more regions", "two", "with a rate", "in one column"],
)
def test_a_row_whose_values_sum_up_the_others_is_left_out(read, frame):
    found = read(frame)
    assert_array_equal(found, ROWS)
    assert f"skipped {len(frame) - 60} total(s)" in notes(found)


@pytest.mark.parametrize("label", ["Average", "Total", "Mean", "Sum"])
def test_a_label_alone_leaves_no_row_out(read, label):
    assert len(read(with_rows([(label, [6.1, 3.9, 5.8])]))) == 61
    centred = (ROWS - ROWS.mean()).round(6)
    assert len(read(with_rows([("R60", [0, 0, 0])], frame=centred))) == 61


YEARS = np.arange(1960, 2020)


@pytest.mark.parametrize(
    ("more", "kept"),
    [
        ({"month": RNG.integers(1, 13, 60)}, ["month"]),
        ({"year": RNG.integers(18, 70, 60), "week": RNG.integers(1, 45, 60)}, ["year", "week"]),
        ({"Year": YEARS, "day": RNG.integers(80, 125, 60)}, ["day"]),
        ({"Year": np.repeat(YEARS[:20], 3), "day": RNG.integers(1, 30, 60)}, ["day"]),
        ({"date": RNG.integers(1, 90, 60)}, ["date"]),
        ({"Year": YEARS, "Month": RNG.integers(1, 13, 60), "Day": RNG.integers(1, 29, 60)}, []),
        ({"Year": RNG.choice(YEARS, 60), "Month": RNG.choice(calendar.month_abbr[1:], 60)}, []),
        ({"Ticket": 500_000 + RNG.integers(1, 300, 60).cumsum()}, []),
        ({"claim_no": RNG.integers(1, 300, 60).cumsum()}, []),
        ({"grid": RNG.integers(1, 300, 60).cumsum()}, ["grid"]),
        ({"PolicyNum": RNG.integers(1, 9, 60)}, ["PolicyNum"]),
        ({"term": RNG.choice(["1M", "6M", "2Y", "10Y"], 60)}, []),
        ({"cap": [f"{k}M" for k in RNG.integers(5, 900, 60)]}, ["cap"]),
    ],
)
def test_a_column_is_left_out_for_its_values(read, more, kept):
    found = read(ROWS.assign(**more))
    assert list(found) == [*"ABC", *kept]
    assert all(repr(name) in notes(found) for name in set(more) - set(kept))


def test_a_measurement_that_sorts_the_file_is_no_identifier(read):
    frame = ROWS.assign(income=(1e5 + 5e3 * (ROWS["A"] + ROWS["B"]) + np.arange(60)).round())
    assert "income" in read(frame.sort_values("income"))


@pytest.mark.parametrize("names", ["1,2.5,10", "0.05,0.5,0.95", "3,4.5,6"])
def test_names_that_are_numbers(read, names):
    with pytest.raises(ValueError, match="--header or --no-header"):
        read(f"{names}\n{ROWS.to_csv(index=False, header=False)}")
    found = read(f"Date,{names}\n{ROWS.set_axis(DAYS).to_csv(header=False)}")
    assert (list(found), len(found)) == (names.split(","), 60)


@pytest.mark.parametrize(("code", "count"), [(-999, 1), (-99, 4), (-9, 3), (-9999.9, 1)])
def test_a_code_that_is_the_only_negative_value(read, code, count):
    incomes = np.r_[[code] * count, np.geomspace(500, 9e5, 60 - count).round()]
    with pytest.raises(ValueError, match=f"--na={code}"):
        read(ROWS.assign(income=np.random.default_rng(0).permutation(incomes)))


@pytest.mark.parametrize(("top", "is_limit"), [(250_000, True), (1e6, True), (999_999, False)])
def test_a_round_top_value_is_a_limit(read, top, is_limit):
    frame = ROWS.assign(loss=np.where(np.arange(60) % 12, (ROWS["A"] ** 4).round(), top))
    if is_limit:
        assert_array_equal(read(frame), frame)
    else:
        with pytest.raises(ValueError, match="--na=999999"):
            read(frame)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (b"$FL2@(#) IBM SPSS STATISTICS", "SPSS file.*read_spss"),
        (bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92"), "SAS file.*read_sas"),
        (b"HEADER RECORD*******LIBRARY HEADER", "SAS file"),
        (b"RDX3\nX\n", "RData.*write.csv"),
        (b"X\n\0\0\0\3", "RDS"),
    ],
)
def test_other_programs_files_are_named(read, start, message):
    for content in (start + bytes(600), gzip.compress(start + bytes(600))):
        with pytest.raises(ValueError, match=message):
            read(content)


def test_a_stray_byte_is_named_by_its_line(read, tmp_path):
    (tmp_path / "c.yaml").write_bytes("# Größe\nseed: 1\n".encode() + b"# 1\x962\n")
    with pytest.raises(ValueError, match="line 3 has the stray byte 0x96"):
        read_config(tmp_path / "c.yaml")
    found = read(ROWS.add_prefix("é").to_csv(index=False).encode() + b"Source: \x96\n")
    assert list(found) == ["éA", "éB", "éC"]
    assert "line 62 has the stray byte" in notes(found)
