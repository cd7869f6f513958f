"""Tables that put years or quarters among the months, as statistical offices publish them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence

from metaellip.tabular.dates.parsing import parts_of
from metaellip.tabular.sheet import Row, listed

_YEAR = r"(?P<year>(?:1[6-9]|20)\d\d)"
_WHOLE_YEAR = (
    "m13|tota+le?|sum(me)?|(ins)?gesamt|ann?u[ae]le?|average|mean|year|jahr|ann[ée]e|a[ñn]n?o"
)
_YEAR_ALONE = re.compile(rf"{_YEAR}([.,]0+)?")
_THIRTEENTH = re.compile(rf"{_YEAR}[-/ ]?13")
_DECIMAL = re.compile(r"\d+[.,]\d+")
# Each with its length in months.
_FORMS = [
    (re.compile(form, re.IGNORECASE), length)
    for form, length in (
        (rf"{_YEAR}(?:\W*(?:{_WHOLE_YEAR}))?", 12),
        (rf"{_YEAR}\W*q(?P<part>[1-4])", 3),
        (rf"q(?P<part>[1-4])\W*{_YEAR}", 3),
        (rf"{_YEAR}[-/ ]?m?(?P<part>0[1-9]|1[0-3])", 1),
        (rf"{_YEAR}\W*m(?P<part>[1-9])", 1),
    )
]
_UNITS = {1: "months", 3: "quarters", 12: "years"}
# The label may follow a row number, and the name of a series or a place.
_LABEL_COLUMNS = 3


def _months(cell: str) -> range | None:
    """The months that a label spans, if it names a year, a quarter or a month."""
    cell = unicodedata.normalize("NFKC", cell)
    for form, length in _FORMS:
        if found := form.fullmatch(cell):
            start = 12 * int(found["year"]) + length * (int(found.groupdict().get("part", 1)) - 1)
            return range(start, start + length)
    numbers, named, _ = parts_of(cell) or ((), 0, 0)
    if len(numbers) + bool(named) != 2 or _DECIMAL.fullmatch(cell):
        return None
    year, month = max(numbers), named or min(numbers)
    return range(12 * year + month - 1, 12 * year + month) if month <= 12 < 1600 <= year else None


def months_of(cells: Sequence[str]) -> list[int] | None:
    """The first month of each, if all the cells name months or quarters, as Jan, M01 and Q1 do."""
    labels = set(cells)
    # M1 to M4 alone are measures of money.
    if labels <= {"M1", "M2", "M3", "M4"}:
        return None
    months = {}
    for label in labels:
        span = _months(f"2000 {label}")
        if span is None or len(span) == 12 or label.isdigit():
            return None
        months[label] = span.start % 12 + 1
    return [months[cell] for cell in cells]


def _years(body: list[Row], column: int) -> list[str]:
    """The cells of a column of years, and none of any other."""
    if not all(_YEAR_ALONE.fullmatch(cells[column]) for _, cells in body):
        return []
    return [cells[column][:4] for _, cells in body]


def _labellings(body: list[Row], width: int) -> Iterator[list[str]]:
    """What might label the rows: a column, or the column of years joined with another."""
    for column in range(min(width, _LABEL_COLUMNS)):
        yield [cells[column] for _, cells in body]
    column, years = next(((j, y) for j in range(width) if (y := _years(body, j))), (0, []))
    for other in range(width if years else 0):
        parts = [cells[other] for _, cells in body]
        if 4 * parts.count("") >= len(parts):  # too many for one total in each year
            continue
        # Digits may be counts, and an empty cell among them a missing one.
        if not "".join(parts).isdigit() or (abs(other - column) == 1 and all(parts)):
            yield [f"{year} {part}".strip() for year, part in zip(years, parts, strict=True)]


def _spans(labels: list[str]) -> list[range]:
    """The months of every label, empty if it is unknown; or none if a tenth of them are."""
    spans, unknown = [], 0
    for label in labels:
        spans.append(_months(label) or range(0))
        unknown += not spans[-1]
        if 10 * unknown > min(len(labels), 1000):
            return []
    return spans


def _thirteenths(body: list[Row], labels: list[str]) -> list[str]:
    """A month 13 is a year's total at some offices, and four weeks like the others in retail."""
    known = set(labels)
    marked = {cell for cell in known if _THIRTEENTH.fullmatch(cell) and f"{cell[:-1]}2" in known}
    rows = [row[0] for row, label in zip(body, labels, strict=True) if label in marked]
    note = f"{len(rows)} row(s) have the month 13, and are kept; if they are years' totals, remove"
    return [f"{note} {listed(rows)}"] if rows else []


def _commonest(body: list[Row], spans: list[range]) -> tuple[list[Row], list[str]]:
    lengths = Counter(len(span) for span in spans if span)
    usual = max(lengths, key=lambda length: (lengths[length], -length))
    others = [row[0] for row, span in zip(body, spans, strict=True) if len(span) not in (0, usual)]
    units = " and ".join(_UNITS[length] for length in sorted(lengths) if length != usual)
    covered = {n: {month for span in spans if len(span) == n for month in span} for n in lengths}
    if not any(covered[n].issuperset(span) for span in spans for n in lengths if n < len(span)):
        note = f"most rows are {_UNITS[usual]}, but {len(others)} are {units}, and are kept"
        return body, [f"{note}: {listed(others)}"]
    note = f"the table has {units} as well as {_UNITS[usual]}, so {len(others)} row(s) were skipped"
    kept = [row for row, span in zip(body, spans, strict=True) if len(span) in (0, usual)]
    return kept, [f"{note}: {listed(others)}"]


def one_frequency(body: list[Row], width: int) -> tuple[list[Row], list[str]]:
    """The rows of the commonest frequency, if some rows sum up others, and notes for the user."""
    for labels in _labellings(body, width):
        spans = _spans(labels)
        if len({len(span) for span in spans if span}) > 1:
            return _commonest(body, spans)
        if spans and (notes := _thirteenths(body, labels)):
            return body, notes
    return body, []
