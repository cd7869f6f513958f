"""Parse dates and times into numbers that sort in the order of time."""

from __future__ import annotations

import itertools
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from metaellip.model.checks import Array

# How each month's name starts in English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTHS = re.compile(
    "(jan|ene|gen)|(fe[bv])|(ma[ae]?r|mrz|mrt)|(a[pvb]r)|(ma[yig]|mei)|(jun|juin|giu)"
    "|(jul|juil|lug)|(a[uo]g|ago|aou)|(se[pt])|(o[ckut]t)|(nov)|(d[ei][cz])"
)
_CLOCK = re.compile(
    r"(?<![\d:])(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?(?:([ap])\.?m\b\.?)?"
    r" ?(?:z|utc|gmt|[a-z]{1,3}t\b)? ?(?:([-+])(\d\d):?(\d\d)?$)?"
)
_PERIOD = re.compile(
    r"(\d{4})[-/ :]?(?:q|m|w|h|s|t|kw)[- ]?(\d\d?)|(?:q|h|w|t|kw) ?(\d\d?)\W*(\d{4})"
)
_QUARTER_FIRST = re.compile(r"(\d)[qt]\W*(\d{4})")
_SHORT_QUARTER = re.compile(r"([1-4])[qt]\W*(\d\d)|[qt]([1-4])\W+(\d\d)")
_DAY_OF_YEAR = re.compile(r"((?:1[6-9]|20)\d\d)(?:[-/ ]([0-3]\d\d)|-?w(\d\d)-?(\d))")
_SEASON = re.compile(r"((?:1[6-9]|20)\d\d)[-/–](?:\d\d)?(\d\d)")
_FILLER = re.compile(r"t|z|de|of|at|st|nd|rd|th|er|am|um|uhr|[年月日년월일]")
_WEEKDAY = re.compile(
    r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*|mo|di|mi|do|fr|sa|so|[a-z]+(tag|di|woch)"
)
_FOREIGN = re.compile(r"\D*(\d\d?\D+)?(19|20)\d\d(\D+\d\d?)?\D*")
# A date is year · 420 + month · 32 + day, and a time of day its fraction.
_YEAR, _MONTH, _ORDERS = 420, 32, ("dmy", "mdy", "ymd")

Parts = tuple[tuple[int, ...], int, float]
"""A date's numbers as written, its named month or 0, and its time of day."""


def _time_of_day(clock: re.Match[str]) -> float:
    hours = int(clock[1]) % 12 + 12 * (clock[4] == "p") if clock[4] else int(clock[1])
    minutes = 60 * hours + int(clock[2]) + float((clock[3] or "0").replace(",", ".")) / 60
    offset = int(f"{clock[5]}1") * (60 * int(clock[6]) + int(clock[7] or 0)) if clock[5] else 0
    return (minutes - offset) / 1440


def _period(text: str) -> Parts | None:
    """A quarter, a week, a winter or the like, as a date that sorts as it does."""
    if found := _PERIOD.fullmatch(text) or _QUARTER_FIRST.fullmatch(text):
        year, part = sorted(map(int, filter(None, found.groups())), reverse=True)
    elif found := _DAY_OF_YEAR.fullmatch(text):
        year, part = int(found[1]), int(found[2] or 7 * int(found[3]) + int(found[4]) - 8)
    elif found := _SHORT_QUARTER.fullmatch(text):
        quarter, year = map(int, filter(None, found.groups()))
        return (year,), quarter, 0.0
    elif (found := _SEASON.fullmatch(text)) and int(found[2]) == (int(found[1]) + 1) % 100:
        # 2003/04 may also be a month, and sorts rightly as one.
        return None if 1 <= int(text[5:]) <= 12 else ((int(found[1]),), 1, 0.0)
    else:
        return None
    return (year, 1 + part // 31, 1 + part % 31), 0, 0.0


@lru_cache(maxsize=2**12)
def parts_of(cell: str) -> Parts | None:
    """None if the cell is no date or time."""
    text = unicodedata.normalize("NFD", cell.lower())
    text = unicodedata.normalize("NFC", "".join(c for c in text if not unicodedata.combining(c)))
    if period := _period(text):
        return period
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)[-t _:](\d\d):?(\d\d)(?::?(\d\d))?z?", text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    clock = _CLOCK.search(text)
    text = text.replace(clock[0], " ") if clock else text
    numbers, month = tuple(map(int, re.findall(r"\d{1,9}", text))), 0
    for word in re.findall(r"[^\W\d_]+", text):
        if _FILLER.fullmatch(word) or _WEEKDAY.fullmatch(word):
            continue
        if not (named := _MONTHS.match(word)) or len(word) > 10:
            return None
        month = named.lastindex or 0
    count = len(numbers) + bool(month)
    is_month = count == 2 and (month or 1000 < max(numbers) < 2300)
    if not (count == 3 or is_month or (clock and not count)):
        return None
    return numbers, month, _time_of_day(clock) if clock else 0.0


def is_time(cells: Sequence[str]) -> bool:
    """Whether a column of text holds dates or times."""
    filled = list(itertools.islice(filter(None, cells), 50))
    return 2 * sum(parts_of(cell) is not None for cell in filled) > len(filled)


def rough_keys(cells: Sequence[str]) -> Array | None:
    """For dates in an unknown language: their years, or within one year their days."""
    if not all(map(_FOREIGN.fullmatch, cells)):
        return None
    numbers = [sorted(map(int, re.findall(r"\d{1,4}", cell))) for cell in cells]
    years = np.array([each[-1] for each in numbers])
    return years if np.ptp(years) else np.array([each[0] for each in numbers])


def _key(parts: Parts, order: str) -> float:
    """NaN if the date does not exist with its year, month and day in this order."""
    numbers, named, time = parts
    if not numbers:
        return time
    if len(numbers) + bool(named) == 2:
        year, month, day = max(numbers), named or min(numbers), 1
        year, day = (0, year) if named and order == "dmy" else (year, day)  # 15 Nov
    else:
        order = "ymd" if numbers[0] > 31 else order
        found = dict(zip(order.replace("m", "" if named else "m"), numbers, strict=True))
        year, month, day = found["y"], named or found["m"], found["d"]
    is_valid = 1 <= month <= 12 and 1 <= day <= 31 and year < 10_000
    return year * _YEAR + month * _MONTH + day + time if is_valid else np.nan


def direction(keys: Array) -> int:
    """1 if they never fall, −1 if they never rise, and otherwise 0."""
    steps = np.diff(keys)
    return 1 if (steps >= 0).all() else -1 if (steps <= 0).all() else 0


def main_direction(keys: Array) -> int:
    """1 or −1 if three in four of their changes go up or down, and otherwise 0."""
    signs = np.sign(np.diff(keys))
    return int(np.sign(signs.sum())) if 2 * abs(signs.sum()) > np.abs(signs).sum() else 0


def without_centuries(keys: Array, year: float) -> Array:
    """Two-digit years run on from 99 to 00, if that puts them in order. `year` is their unit."""
    if not len(keys) or not keys.max() < 100 * year:
        return keys
    unwrapped = np.unwrap(keys, period=100 * year)
    return unwrapped if direction(unwrapped) else keys + 100 * year * (keys < 50 * year)


def readings(cells: Sequence[str]) -> list[Array]:
    """The sort keys, under each order of year, month and day that every cell allows."""
    parts = [parts_of(cell) for cell in cells]
    found = [np.array([_key(p, order) if p else np.nan for p in parts]) for order in _ORDERS]
    has_date = any(each and each[0] for each in parts)
    return [without_centuries(k, _YEAR) if has_date else k for k in found if not np.isnan(k).any()]


def readings_of_digits(values: Array) -> list[Array]:
    """The same for numbers such as 31012024 or 013124, whose size does not give their order."""
    if not (values.min() > 0 and 1e4 < values.max() < 1e14 and (values % 1 == 0).all()):
        return []
    width = 2 * ((len(f"{values.max():.0f}") + 1) // 2)
    form = (
        r"(\d\d)(\d\d)(\d\d)" if width == 6 else r"(\d\d)(\d\d)((?:19|20)\d\d)(\d\d)?(\d\d)?(\d\d)?"
    )
    cells = []
    for value in values:
        if not (found := re.fullmatch(form, f"{value:0{width}.0f}")):
            return []
        cells.append(f"{found[1]}/{found[2]}/{found[3]} {':'.join(found.groups('00')[3:])}")
        if len(cells) == 20 and not readings(cells):
            return []
    return readings(cells)


def form_of(cells: Sequence[str]) -> dict[str, Any]:
    """The fields of a `TimeColumn` that say how much these stamps tell."""
    known = [parts[0] for parts in map(parts_of, cells[:: len(cells) // 200 + 1]) if parts]
    has_year = any(len(numbers) > 1 or max(numbers, default=0) > 31 for numbers in known)
    cycle = _YEAR if _period(cells[0].lower()) else 1
    return {"is_clock": not any(known), "has_year": has_year or cycle > 1, "cycle": cycle}
