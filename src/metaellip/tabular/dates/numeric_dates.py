"""Recognise numeric columns that only label the rows: dates, their parts, and row numbers."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from metaellip.model.checks import Array
from metaellip.tabular.dates.parsing import direction, main_direction, readings_of_digits

_INDEX_NAME = re.compile(
    r"|unnamed: ?\d+|index|id|row[ ._]?(names?|num(ber)?|id|no)?"
    r"|x|\.\.\.1|no\.?|nr\.?|obs|#|__index\w+"
)
_DATE_NAME = re.compile(r"date|datum|datetime|timestamp|year|jahr|yr")
# These can also name a measurement, such as a survival time, so the values must agree.
_TIME_NAME = re.compile(
    r".*(dat[eu]|time|zeit|fecha|period|epoch|stamp|unix|yyyy|julian).*"
    r"|(.*[\W_])?(t|ts|dt|day|tag|week|month|year|quarter|m?jd)([\W_].*)?"
)
# Largest first: the names, and the least and the greatest value.
_PARTS = {
    "year": ("year|yyyy|yy|yr|jahr|ann[ée]e|a[ñn]n?o", 0, 2300),
    "quarter": ("quarter|qtr|quartal", 1, 4),
    "month": ("month|mm|mo|mon|mth|monat|mois|mes", 1, 12),
    "week": ("week|wk|woche", 0, 53),
    "day": ("day|dd|dy|tag|jour|d[ií]a|doy|yday", 1, 366),
    "hour": ("hour|hh|hr|stunde|heure|hora", 0, 24),
    "minute": ("minute|mm|min|mn|mi", 0, 59),
    "second": ("second|ss|sec", 0, 60),
}
# Days since 1900 as spreadsheets count them, Julian days, and seconds to nanoseconds since 1970.
_COUNTS = [(2e4, 8e4), (2.3e6, 2.5e6), *((1e8 * 1000**k, 4.2e9 * 1000**k) for k in range(4))]
# With this many distinct values that are all valid dates in order, the column is not data.
_NO_ACCIDENT = 10
# The first and the last number that is taken for a year without a heading to say so.
YEARS = 1700, 2199

# Measurements do not take so many steps of one, all in the same direction, by accident.
_LEAST_STEPS = 12
# The share of steps that must be one. Weekends, holidays and a new fiscal year break the others.
_LEAST_SHARE = 0.6


def _is_whole(values: Array) -> bool:
    return bool((values == np.round(values)).all())


def is_within(column: Array, least: int, most: int) -> bool:
    """Whether a column has values, and all are whole numbers from `least` to `most`."""
    values = column[~np.isnan(column)]
    return bool(values.size and _is_whole(values) and least <= values.min() <= values.max() <= most)


def _could_be_years(values: Array) -> bool:
    return bool(YEARS[0] <= values.min() <= values.max() < YEARS[1] + 1)


def calendar_parts(names: list[str], columns: Mapping[int, Array]) -> dict[str, int]:
    """The columns that together spell a date, by their unit, largest first."""
    found: dict[str, int] = {}
    for part, (pattern, least, most) in _PARTS.items():
        for j, column in columns.items():
            name = names[j].lower().lstrip("#")
            if j in found.values() or not re.fullmatch(pattern, name):
                continue
            # An abbreviation such as mm or min is a part only beside another.
            is_placed = name == part or part == "year" or j - 1 in found.values()
            is_placed |= name in ("mm", "mo", "monat", "mois", "mes") and j + 1 in found.values()
            is_placed |= part == "day" and j + 1 in found.values()
            is_placed &= part not in ("minute", "second") or "hour" in found
            if is_placed and is_within(column, least, most):
                found.setdefault(part, j)
    parts = {part: np.nan_to_num(columns[j]) for part, j in found.items()}
    return found if _spell_dates(parts) else {}


def _spell_dates(parts: dict[str, Array]) -> bool:
    """Whether columns with the names of a date's parts run as dates do, or fill their ranges."""
    years = parts.get("year")
    if "month" not in parts and (years is None or len(parts) < 2 or len(set(years)) == len(years)):
        return False
    keys = sum(x / 400.0**k for k, x in enumerate(parts.values()))
    ends = {"year": 2300, "quarter": 4, "month": 12, "week": 53, "day": 366}
    ends |= {"year": 0, "day": 31} if {"month", "day"} <= set(parts) else {}
    is_full = len(parts) > 1 and all(x.max() >= 0.7 * ends.get(k, 0) for k, x in parts.items())
    return is_full or bool(main_direction(np.asarray(keys)))


def is_compact(values: Array, short: bool) -> bool:
    """Whether they are dates such as 202401, 20240131 or 202401311200; if `short`, 240131 too."""
    for digits, has_day in ((6, False), (8, True), (10, True), (12, True), (14, True)):
        years = values // 10 ** (digits - 4)
        months, days = (values // 10.0 ** (digits - k) % 100 for k in (6, 8))
        is_dated = _could_be_years(years) and 1 <= months.min() <= months.max() <= 12
        if is_dated and (not has_day or 1 <= days.min() <= days.max() <= 31):
            return True
    return short and 100 < values.min() <= values.max() < 1e6 and is_compact(values + 2e7, False)


def spelt_out(values: Array) -> list[Array]:
    """The sort keys of dates in digits that may not start with their whole year."""
    return [] if is_compact(values, False) else readings_of_digits(values)


def _run_as_dates(values: Array) -> bool:
    """Whether they are in order as dates such as 31012024, or as days of the year: 2024031."""
    years, days = np.divmod(values, 1000)
    is_ordinal = _could_be_years(years) and is_within(days, 1, 366)
    return any(map(direction, [values] if is_ordinal else spelt_out(values)))


def is_time(values: Array, name: str | None, first: bool) -> bool:
    """Whether numbers tell the time. `name` is None if the file has no header."""
    values, name = values[~np.isnan(values)], (name or "").lower()
    if len(values) < 3 or np.abs(values).max() > 1e19:
        return False
    ordered, whole = bool(direction(values)) and values[0] != values[-1], _is_whole(values)
    if _DATE_NAME.fullmatch(name):
        is_stamp = _could_be_years(values) or ("dat" in name and values.min() > 1e4)
        if ordered or (whole and (is_stamp or main_direction(values))):
            return True
    named = bool(_TIME_NAME.fullmatch(name))
    steps = np.abs(np.diff(np.sort(values)))
    usual = np.median(steps)
    # Months differ by a tenth, and weekends interrupt two steps in five at most.
    regular = usual > 0 and np.mean(np.abs(steps - usual) <= 0.12 * usual) > 0.55
    if whole and (ordered or named or (first and not name)) and is_compact(values, named):
        return True
    if whole and len(np.unique(values)) >= _NO_ACCIDENT and _run_as_dates(values):
        return True
    spans = [low <= values.min() and values.max() < high for low, high in _COUNTS]
    if named:
        return any(spans[1:]) if not regular else ordered or any(spans)
    is_year = _could_be_years(values) and usual <= 1
    # Time steps are round, as those of a growing population are not.
    is_even = np.mean(np.isclose(steps, usual, rtol=1e-3)) > 0.4
    return bool(ordered and regular and is_even and (is_year or any(spans)))


def is_clock(values: Array, name: str) -> bool:
    """Whether numbers beside a date are times of day, such as 930 or 093000."""
    values = values[~np.isnan(values)]
    is_valid = ((values % 100 < 60) & (values // 100 % 100 < 60) & (values >= 0)).all()
    is_named = re.fullmatch(r"\W*(time|zeit|uhrzeit|heure|hora|hhmm(ss)?)\W*", name.lower())
    return bool(is_named and is_valid and _is_whole(values) and not 0 < values.max() < 100)


def is_row_number(values: Array, name: str | None, first: bool) -> bool:
    """Whether numbers count the rows or identify them."""
    values = values[~np.isnan(values)]
    if not _is_whole(values) or np.abs(values).max() > 1e15:
        return False
    ordered = len(values) > 2 and bool(direction(values))
    # A column named x, as R names its row numbers, is data unless it also counts upwards.
    labelled = name is not None and bool(_INDEX_NAME.fullmatch(name.lower()))
    labelled &= ordered or name not in ("x", "X")
    distinct = len(np.unique(values)) == len(values)
    counts = ordered and distinct and np.ptp(values) == len(values) - 1 >= 9
    return bool(counts or (distinct and labelled and (first or name)))


def _are_years(column: Array) -> bool:
    if not is_within(column, *YEARS):
        return False
    steps = np.diff(np.unique(column[~np.isnan(column)]))
    return not steps.size or bool(np.median(steps) == 1)


def _restarts(years: Array, counts: Array) -> Array | None:
    """Where a column starts again, if it counts up or down within the years."""
    steps = np.diff(counts)
    within = steps[np.diff(years) == 0]
    for sign in (1, -1):
        if np.sum(within == sign) >= max(_LEAST_STEPS, _LEAST_SHARE * len(within)):
            return np.append(True, sign * steps < 0)
    return None


def _within(years: Array, columns: Mapping[int, Array]) -> list[int]:
    """The columns that count within the years, the slowest first."""
    for j, counts in columns.items():
        if (starts := _restarts(years, counts)) is not None:
            slower = {k: column[starts] for k, column in columns.items() if k != j}
            return [*_within(years[starts], slower), j]
    return []


def counted_dates(columns: Mapping[int, Array]) -> list[int]:
    """Find a column of years and columns that count periods within them, by their values alone."""
    counts = {j: column for j, column in columns.items() if is_within(column, 0, 366)}
    for j, column in columns.items():
        if _are_years(column) and (periods := _within(column, counts)):
            return [j, *periods]
    return []
