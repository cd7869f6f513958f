"""Find the header and the body among a sheet's rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from metaellip.tabular.cells import DATE, is_missing, is_number
from metaellip.tabular.sheet import Row, Sheet

_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|mean|average|median|gesamt):?", re.IGNORECASE)
_UNIT = re.compile(r"[\[(].*[\])]")
_WHOLE = re.compile(r"\d+")
Counting = Callable[[list[str]], tuple[int, int]]


@dataclass(frozen=True)
class Layout:
    """Column names ("" where there is none), and rows with one cell for each."""

    names: list[str]
    body: list[Row]
    notes: list[str]


def find_layout(sheet: Sheet, header: bool | None, skip: int) -> Layout:
    """Set titles, the header and footers apart from the data. `header` overrides the guess."""
    rows = [row for row in sheet.rows if row[0] > skip]
    probe = [cells for _, cells in rows[:: max(len(rows) // 300, 1)] if any(map(is_number, cells))]
    if not probe:
        raise ValueError("it holds no numbers; if it should, name its separator with --delimiter")
    width = Counter(map(len, probe)).most_common(1)[0][0]
    columns = list(zip(*(cells for cells in probe if len(cells) == width), strict=True))
    numeric = [j for j, cells in enumerate(columns) if _mostly_numbers(cells)]

    def count(cells: list[str]) -> tuple[int, int]:
        """Numbers and words, in the numeric columns. R leaves out the name of its row labels."""
        aligned = [""] * (len(cells) == width - 1) + cells + [""] * width
        filled = [aligned[j] for j in numeric if not is_missing(aligned[j])]
        numbers = sum(map(is_number, filled))
        return numbers, len(filled) - numbers

    def is_data(cells: list[str]) -> bool:
        numbers, words = count(cells)
        return len(cells) >= width and numbers > 0 and numbers >= words

    first = next((i for i, (_, cells) in enumerate(rows) if is_data(cells)), 0)
    while header is None and _is_title(rows[first:], numeric, count):
        first += 1 + next((i for i, row in enumerate(rows[first + 1 :]) if is_data(row[1])), 0)
    above = [
        i
        for i, (_, cells) in enumerate(rows[:first])
        if len(cells) >= width - 1 and 2 * count(cells)[1] > len(numeric)
    ]
    if len(above) > 1 and _is_units([cell for cell in rows[above[-1]][1] if cell]):
        rows.pop(above.pop())
        first -= 1
    at = above[-1] if above and header is not False else None
    if at is None and (
        header or (header is None and _numbers_are_names(rows[first], columns, numeric))
    ):
        at = first

    if at is None:
        start = first
        while start and all(
            is_missing(c) or is_number(c) or DATE.fullmatch(c) for c in rows[start - 1][1]
        ):
            start -= 1
        # NumPy writes its header as a comment.
        named = [c for line, c in sheet.comments if line == rows[start][0] - 1 and count(c)[1]]
        names = named[0] if named and header is None and len(named[0]) in (width, width - 1) else []
        names = [""] * (width - len(names)) + names
        dropped, body = rows[:start], rows[start:]
    else:
        dropped, names, body = rows[:at], rows[at][1], rows[at + 1 :]
        if len(names) == width - 1:
            names = [*names, ""] if not any(columns[-1]) else ["", *names]
    while body and _is_footer(body[-1][1]):
        dropped.append(body.pop())
    notes = [] if any(names) else ["the file has no header, so its columns are numbered"]
    if dropped:
        lines = sorted(line for line, _ in dropped)
        notes.append(f"skipped as titles or totals: line(s) {', '.join(map(str, lines[:10]))}")
    for line, cells in body:
        if len(cells) != len(names):
            _fit_width(line, cells, len(names), max(j for j in range(width) if any(columns[j])) + 1)
    return Layout([" ".join(name.split()) for name in names], body, notes)


def _mostly_numbers(cells: tuple[str, ...]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    return 2 * sum(map(is_number, filled)) > len(filled)


def _is_title(rows: list[Row], numeric: list[int], count: Counting) -> bool:
    """Whether a row with a number in it is a padded title line, such as "Year,2024,,"."""
    if (
        not rows
        or count(rows[0][1])[0] > 1
        or sum(map(bool, rows[0][1])) > 2
        or is_number(rows[0][1][0])
    ):
        return False
    return any(count(cells) == (0, len(numeric)) for _, cells in rows[1:10])


def _is_units(cells: list[str]) -> bool:
    return all(map(_UNIT.fullmatch, cells)) or len(set(cells)) < len(cells)


def _numbers_are_names(row: Row, columns: list[tuple[str, ...]], numeric: list[int]) -> bool:
    """Whether the first row with numbers is a header, such as pandas' 0, 1, 2 or a row of years."""
    line, cells = row
    named = [j for j in numeric if j < len(cells) and cells[j]]
    if len(named) < 2 or not all(
        _WHOLE.fullmatch(cells[j]) or not is_number(cells[j]) for j in named
    ):
        return False
    dated = [j for j, column in enumerate(columns) if DATE.fullmatch(column[-1])]
    if dated and dated[0] < len(cells):
        return not DATE.fullmatch(cells[dated[0]])
    if [cells[j] for j in named] == [str(k) for k in range(len(named))] and not cells[0]:
        return True
    whole = sum(
        all(_WHOLE.fullmatch(columns[j][i]) for j in named) for i in range(1, len(columns[0]))
    )
    if whole or not all(map(is_number, (cells[j] for j in named))):
        return False
    if [cells[j] for j in named] == [str(k) for k in range(len(named))]:
        return True
    raise ValueError(
        f"line {line} holds only whole numbers, unlike the rest, so it may be names or data: "
        "settle it with --header or --no-header"
    )


def _is_footer(cells: list[str]) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    if filled and _TOTAL.fullmatch(filled[0]):
        return True
    text = not any(is_number(cell) or DATE.fullmatch(cell) for cell in filled)
    return text and filled[:1] == cells[:1] and (len(filled) == 1 or ":" in cells[0])


def _fit_width(line: int, cells: list[str], width: int, needed: int) -> None:
    """Drop or add a row's trailing empty cells; any other mismatch could shift its values."""
    if any(cells[width:]) or len(cells) < min(needed, width):
        raise ValueError(
            f"line {line} has {len(cells)} cells where {width} are expected: "
            "correct it, or name the separator with --delimiter"
        )
    cells[:] = (cells + [""] * width)[:width]
