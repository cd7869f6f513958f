"""Files with codes, flags, remarks and footnotes among their numbers, and their relatives."""

import numpy as np
import pandas as pd
import pytest
from cases import ROOT
from numpy.testing import assert_allclose, assert_array_equal

import metaellip as me

CASES = ROOT / "tests/fixtures/downloads"
ROWS = pd.DataFrame(np.random.default_rng(1).normal(5, 1, (60, 3)).round(2), columns=list("ABC"))


@pytest.fixture
def read(tmp_path):
    def read(lines, **options):
        (tmp_path / "x").write_text("\n".join(lines))
        return me.read_table(tmp_path / "x", **options)

    return read


def lines_of(frame, separator=","):
    return frame.to_csv(index=False, sep=separator).splitlines()


def notes(frame):
    return " ".join(frame.attrs["notes"])


@pytest.mark.parametrize(
    ("name", "shape", "last", "note"),
    [
        ("footnote_row.csv", (36, 3), [96.52, 97.29, 95.27], "line(s) 38"),
        ("trailing_remark.txt", (48, 2), [18.1, 87.8], "words after the last column"),
        ("flagged_values.txt", (48, 3), [12.8, 80, 110.6], "in 'wet', 'bright'"),
    ],
)
def test_the_numbers_are_read_and_the_rest_is_noted(name, shape, last, note):
    found = me.read_table(CASES / name)
    assert (found.shape, found.iloc[-1].tolist()) == (shape, last)
    assert note in notes(found)


def test_a_strict_workbook():
    found = me.read_table(CASES / "strict_workbook.xlsx")
    assert (found.shape, found.iloc[0].tolist()) == ((40, 3), [-0.0181, 0.0013, -0.0221])


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
@pytest.mark.parametrize("first", [5, 55])
def test_remarks_on_few_or_on_most_rows(read, separator, first):
    lines = lines_of(ROWS, separator)
    lines[first:] = [f"{line}{separator}Not checked" for line in lines[first:]]
    found = read(lines)
    assert list(found) == ["A", "B", "C"]
    assert_array_equal(found, ROWS)


def test_a_stray_delimiter_or_a_further_number_is_no_remark(read):
    lines = lines_of(ROWS.assign(place="York")[["A", "place", "B"]])
    for wrong in ("5.1,York,North,4.2", "5.1,York,4.2,7"):
        with pytest.raises(ValueError, match="has 4 cells where 3 are expected"):
            read([*lines[:30], wrong, *lines[30:]])


def test_a_flagged_value_can_still_be_called_missing(read):
    lines = [*lines_of(ROWS), "4.5†,4.5,5"]
    assert read(lines).iloc[-1].tolist() == [4.5, 4.5, 5]
    found = read(lines, na=["4.5†"])
    assert_array_equal(found.iloc[-1], [np.nan, 4.5, 5])
    assert "sign" not in notes(found)


@pytest.mark.parametrize("columns", [None, ["Bakers", "Airships"]])
def test_a_code_stays_a_code_however_often_it_occurs(columns):
    with pytest.raises(ValueError, match=r"Confirm with --na=-99\.99,"):
        me.read_table(CASES / "code_kept.csv", columns=columns)
    found = me.read_table(CASES / "code_kept.csv", columns=columns, na=["-99.99"])
    assert found["Airships"].isna().sum() == 36


def test_a_code_of_one_column_is_proposed_for_another_that_has_it_once(read):
    frame = ROWS.assign(B=(ROWS["B"] - 5) * 25)
    frame.loc[:9, "A"] = frame.loc[20, "B"] = -99.99
    with pytest.raises(ValueError, match=r"Confirm with --na=-99\.99,"):
        read(lines_of(frame))


def test_returns_lost_between_calendars_are_counted():
    path = CASES / "mixed_calendars.csv"
    assert "12 of 'share_x', 12 of 'share_y'. If" in notes(me.read_table(path, log_returns=True))
    shares = me.read_table(path, log_returns=True, columns=["share_x", "share_y"])
    assert_allclose(shares, np.log(pd.read_csv(path).dropna()[list(shares)]).diff()[1:])
    assert "are missing" not in notes(shares)


@pytest.mark.parametrize("name", ["rownames", "row.names", "Row_Number"])
def test_row_numbers_that_skip_are_left_out(read, name):
    numbers = np.random.default_rng(0).choice(200, 60, replace=False)
    for column in (numbers, np.sort(numbers)):
        assert list(read(lines_of(ROWS.assign(**{name: column})[[name, *"ABC"]]))) == [*"ABC"]


def test_words_after_a_column_of_text_are_no_remark(read):
    lines = lines_of(ROWS.assign(place="York")[["A", "B", "place"]])
    with pytest.raises(ValueError, match="has 4 cells where 3 are expected"):
        read([*lines[:30], "5.1,4.2,York,North", *lines[30:]])
