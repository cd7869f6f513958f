"""Find the header and the body among a sheet's rows."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from dataclasses import dataclass

from metaellip.tabular.cells import DATE, is_missing, is_number, number, unflagged
from metaellip.tabular.dates.parsing import parts_of
from metaellip.tabular.dates.periods import one_frequency
from metaellip.tabular.header import is_units, names_of
from metaellip.tabular.sheet import Row, Sheet, holds_table, listed
from metaellip.tabular.totals import TOTAL

_WHOLE = re.compile(r"\d+")
_ROUND = re.compile(r"\d+([.,](\d[05]?|125))?")
_LABEL = re.compile(r"[^\W\d_]{3}\D*|\d\d?%")
_DIGITS = re.compile(r"(19|20)\d\d[01]\d([0-3]\d)?")
_MOST_LABELS, _HEADER_ROWS = 20, 3


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(DATE.fullmatch(cell))


def _is_text(cells: list[str]) -> bool:
    return not any(_is_value(cell) or is_missing(cell) for cell in cells if cell)


def _headers(rows: list[Row]) -> list[list[str]]:
    return [cells for _, cells in rows if sum(map(bool, cells)) > 1 and _is_text(cells)]


def _blocks(rows: list[Row]) -> list[list[Row]]:
    """A table starts with text after an empty line, or with the header of the one before."""
    spaced = [i for i in range(1, len(rows)) if rows[i][0] > rows[i - 1][0] + 1]
    headers = _headers(rows[:30])
    starts = {i for i, (_, cells) in enumerate(rows) if cells in headers}
    if 2 * len(spaced) < len(rows):  # else every line is followed by an empty one
        starts.update(i for i in spaced if _is_text(rows[i][1]))
    found: list[list[Row]] = [[]]
    for first, last in itertools.pairwise(sorted({0, *starts, len(rows)})):
        if holds_table(found[-1]):
            found.append([])
        found[-1] += rows[first:last]
    if len(found) > 1 and not holds_table(found[-1]):
        ending = found.pop()
        # Remarks and small tables that follow a header or a gap are no part of the data.
        found[-1] += [] if len(ending) > 1 and _headers(ending) else ending
    return found


def choose_table(rows: list[Row], wanted: int | None) -> tuple[list[Row], list[str]]:
    """The rows of the table with this number, or of the only one, and notes for the user."""
    found = _blocks(rows)
    if len(found) > 1 and wanted is None:
        spans = [f"{k}: lines {b[0][0]} to {b[-1][0]}" for k, b in enumerate(found[:12], 1)]
        raise ValueError(f"it has {len(found)} tables ({', '.join(spans)}): pick one with --table")
    if wanted is not None and not 1 <= wanted <= len(found):
        raise ValueError(f"it holds {len(found)} table(s), so there is no table {wanted}")
    block = found[(wanted or 1) - 1]
    if len(block) == len(rows):
        return rows, []
    return block, [f"read the table in lines {block[0][0]} to {block[-1][0]}, and nothing else"]


@dataclass(frozen=True)
class Layout:
    """Column names ("" where there is none), and rows with one cell for each."""

    names: list[str]
    body: list[Row]
    notes: list[str]
    header: list[list[str]]
    """The rows that the names come from."""


class _TypicalRow:
    """What the rows of data look like, from a few hundred of them."""

    def __init__(self, probe: list[list[str]]) -> None:
        self.width = Counter(map(len, probe)).most_common(1)[0][0]
        self.columns = list(zip(*(row for row in probe if len(row) == self.width), strict=True))
        filled = enumerate([c for c in cells if not is_missing(c)] for cells in self.columns)
        self.numeric = [j for j, cells in filled if 2 * sum(map(is_number, cells)) > len(cells)]
        self.dated = [j for j, cells in enumerate(self.columns) if DATE.fullmatch(cells[-1])]

    def aligned(self, cells: list[str]) -> list[str]:
        """A header row at full width. R leaves out the name of its row labels."""
        is_short = len(cells) == self.width - 1 and any(self.columns[-1])
        shifted = ["", *cells] if is_short else cells
        return (shifted + [""] * self.width)[: max(self.width, len(cells))]

    def count(self, cells: list[str]) -> tuple[int, int]:
        """Numbers and words, in the numeric columns."""
        aligned = self.aligned(cells)
        filled = [aligned[j] for j in self.numeric if not is_missing(aligned[j])]
        numbers = sum(map(is_number, filled))
        return numbers, len(filled) - numbers

    def is_data(self, cells: list[str]) -> bool:
        numbers, words = self.count(cells)
        return len(cells) >= self.width and numbers > 0 and numbers >= words

    def is_header(self, cells: list[str]) -> bool:
        is_dated = any(DATE.fullmatch(self.aligned(cells)[j]) for j in self.dated)
        is_wordy = 2 * self.count(cells)[1] > len(self.numeric)
        return len(cells) >= self.width - 1 and is_wordy and not is_dated

    def is_title(self, rows: list[Row]) -> bool:
        """Whether a row with numbers, such as "Year,2024,," or "Factor,1,1", is no data yet."""
        if not rows or is_number(rows[0][1][0]):
            return False
        cells = self.aligned(rows[0][1])
        is_sparse = self.count(cells)[0] <= 1 and sum(map(bool, cells)) <= 2
        is_undated = self.dated and not any(map(str.isdigit, cells[self.dated[0]]))
        later = (row for _, row in rows[1:10] if self.is_header(row))
        return bool(is_sparse or is_undated) and (0, len(self.numeric)) in map(self.count, later)

    def header_above(self, rows: list[Row], last: int) -> list[Row]:
        """The run of header rows that ends at `last`. The upper ones may have merged cells."""
        first = last
        while first and rows[first - 1][0] == rows[first][0] - 1:
            cells = rows[first - 1][1]
            is_merged = len(cells) == self.width and self.count(cells)[1] > 1
            if not (is_merged or self.is_header(cells) or self.is_title(rows[first - 1 :])):
                break
            first -= 1
        # Units may stand apart from the names, below a rule or an empty line.
        if first == last and last and is_units(rows[last][1]) and self.is_header(rows[last - 1][1]):
            first -= 1
        return rows[first : last + 1]


def find_layout(sheet: Sheet, header: bool | None, skip: int, table: int | None) -> Layout:
    """Set titles, the header and footers apart from the data. `header` overrides the guess."""
    if sheet.names is not None:
        return Layout(sheet.names, sheet.rows[skip:], [], [])
    rows, notes = choose_table([row for row in sheet.rows if row[0] > skip], table)
    rows, remarked = _without_remarks(rows)
    if remarked:
        notes.append(f"left out the words after the last column, in {listed(remarked)}")
    probe = [cells for _, cells in rows[:: max(len(rows) // 300, 1)] if any(map(is_number, cells))]
    if not probe:
        raise ValueError(f"it holds no numbers{sheet.advice}")
    typical = _TypicalRow(probe)
    first = next((i for i, (_, cells) in enumerate(rows) if typical.is_data(cells)), 0)
    while header is None and typical.is_title(rows[first : first + 10]):
        later = range(first + 1, len(rows))
        first = next((i for i in later if typical.is_data(rows[i][1])), first + 1)
    at = max((i for i in range(first) if typical.is_header(rows[i][1])), default=None)
    at = None if header is False else at
    if at is None and (header or (header is None and _numbers_are_names(rows[first], typical))):
        at = first

    if at is None:
        start = first
        while start and all(is_missing(c) or _is_value(c) for c in rows[start - 1][1]):
            start -= 1
        heading = _commented_header(sheet, typical, rows[start][0]) if header is None else []
    else:
        start, heading = at + 1, typical.header_above(rows[: at + 10], at)
        while start < first and _is_subheading(rows[start][1], typical):
            start += 1
    body, lines = rows[start:], {line for line, _ in heading}
    dropped = [row for row in rows[:start] if row[0] not in lines]
    width = len(typical.aligned(heading[-1][1])) if heading else typical.width
    named = [(typical.aligned(cells) + [""] * width)[:width] for _, cells in heading]
    names = names_of(named, typical.numeric) if named else [""] * width
    if len(named) > 1 and at == start - 2 and not any(dropped[-1][1][1:]):
        names = [dropped.pop()[1][0], *names[1:]]  # pandas gives its index's name a row
    while body and _is_footer(body[-1][1], width, typical):
        dropped.append(body.pop())
    above, below = _labelled_ends(body)
    body, dropped = body[len(above) : len(body) - len(below)], dropped + above + below
    notes += [] if any(names) else ["the file has no header, so its columns are numbered"]
    if dropped := dropped + [row for row in sheet.comments if skip < row[0] not in lines]:
        skipped = listed(sorted(line for line, _ in dropped))
        notes.append(f"skipped {len(dropped)} title(s), comment(s), units or total(s): {skipped}")
    needed = max(j for j, cells in enumerate(typical.columns) if any(cells)) + 1
    for line, cells in body:
        if len(cells) != width:
            _fit_width(line, cells, width, needed, sheet.advice)
    body, mixed = one_frequency(body, width)
    return Layout(names, body, notes + mixed, named)


def _without_remarks(rows: list[Row]) -> tuple[list[Row], list[int]]:
    """The rows without any words that follow the last named column, and the lines that had some.

    That column must hold numbers, and some rows must end with it. Otherwise the further cells may
    be a column without a name, or the effect of a stray delimiter.
    """
    if len({len(cells) for _, cells in rows}) == 1:
        return rows, []
    first = next((i for i, (_, c) in enumerate(rows) if 2 * sum(map(_is_value, c)) > len(c)), 0)
    headers, body = _headers(rows[max(first - _HEADER_ROWS, 0) : first]), rows[first:]
    widths = {len(cells) for cells in headers} & {len(c) for _, c in body if is_number(c[-1])}
    if not widths:
        return rows, []
    width = max(widths)
    kinds = next(list(map(_is_value, c)) for _, c in body if len(c) == width and is_number(c[-1]))

    def is_remarked(cells: list[str]) -> bool:
        if not any(cells[width:]) or not _is_text(cells[width:]):
            return False
        pairs = zip(cells[:width], kinds, strict=True)
        return all(_is_value(unflagged(cell)) or is_missing(cell) for cell, kind in pairs if kind)

    remarked = {line for line, cells in body if is_remarked(cells)}
    kept = [(line, cells[:width] if line in remarked else cells) for line, cells in rows]
    return kept, sorted(remarked)


def _commented_header(sheet: Sheet, typical: _TypicalRow, line: int) -> list[Row]:
    """The comments just above a line that have a word for each column, as NumPy writes them."""
    comments = dict(sheet.comments)
    found: list[Row] = []
    while (cells := comments.get(line := line - 1)) and typical.count(cells)[1]:
        if len(cells) not in (typical.width, typical.width - 1):
            if found or not is_units(cells):
                break
        else:
            found.append((line, cells))
    return found[::-1]


def _is_subheading(cells: list[str], typical: _TypicalRow) -> bool:
    """Whether a row between the header and the data is neither: some units, or a lone label."""
    is_apart = len(cells) < typical.width or not typical.count(cells)[1] or is_units(cells)
    return is_apart and not any(map(_is_value, cells))


def _share(form: re.Pattern[str], columns: list[tuple[str, ...]]) -> float:
    rows = [all(map(form.fullmatch, cells)) for cells in zip(*columns, strict=True)]
    return sum(rows) / max(len(rows), 1)


def _numbers_are_names(row: Row, typical: _TypicalRow) -> bool:
    """Whether the first row with numbers is a header, such as pandas' 0, 1, 2 or a row of years."""
    (line, cells), columns, dated = row, typical.columns, typical.dated
    named = [j for j in typical.numeric if j < len(cells) and cells[j]]
    if len(named) < 2:
        return False
    if dated and dated[0] < len(cells):
        return not (DATE.fullmatch(cells[dated[0]]) or parts_of(cells[dated[0]]))
    heads, rest = [cells[j] for j in named], [columns[j][1:] for j in named]
    is_counted = heads == [str(k) for k in range(len(named))]
    # Names such as years are whole, and those such as maturities or levels are round and rise.
    sizes = [number(cell.replace(",", "."), ".") or 0 for cell in heads]
    is_odd = all(map(_WHOLE.fullmatch, heads)) and not _share(_WHOLE, rest)
    if sizes == sorted(set(sizes)) and all(map(_ROUND.fullmatch, heads)):
        is_odd |= _share(_ROUND, rest) < 0.1
    if is_odd and not is_counted:
        raise ValueError(
            f"line {line} holds only round numbers, unlike the rest, so it may be names or data: "
            "settle it with --header or --no-header"
        )
    return is_counted and (is_odd or not cells[0])


def _is_footer(cells: list[str], width: int, typical: _TypicalRow) -> bool:
    filled = [cell for cell in cells if not is_missing(cell)]
    if filled and TOTAL.fullmatch(filled[0]):  # a label is judged later, by its row's values
        is_misplaced = len(cells) != width or typical.count(cells)[1]
        return bool(is_misplaced or cells.index(filled[0]) in typical.dated)
    is_prose = 2 * sum(map(is_number, filled)) < len(filled) - 1 and filled[0][0].isalpha()
    if is_prose and len(cells) != width:  # a sentence, split at its spaces
        return True
    text = not any(map(_is_value, filled))
    aligned = typical.aligned(cells)
    if text and any(len(aligned[j].split()) > 2 for j in typical.numeric):  # footnotes to columns
        return True
    return text and filled[:1] == cells[:1] and (len(filled) == 1 or ":" in cells[0])


def _labelled_ends(body: list[Row]) -> tuple[list[Row], list[Row]]:
    """The rows above and below dated ones that start with a word, such as Latitude or Max."""
    above, below = (
        list(itertools.takewhile(lambda row: _LABEL.fullmatch(row[1][0]), rows))
        for rows in (body[:_MOST_LABELS], body[: -_MOST_LABELS - 1 : -1])
    )
    between = [cells[0] for _, cells in body[len(above) : len(body) - len(below)][:50]]
    is_dated = len(between) >= 10 and all(parts_of(c) or _DIGITS.fullmatch(c) for c in between)
    return (above, below) if is_dated else ([], [])


def _fit_width(line: int, cells: list[str], width: int, needed: int, advice: str) -> None:
    """Drop or add a row's trailing empty cells; any other mismatch could shift its values."""
    if any(cells[width:]) or len(cells) < min(needed, width):
        raise ValueError(f"line {line} has {len(cells)} cells where {width} are expected{advice}")
    cells[:] = (cells + [""] * width)[:width]
