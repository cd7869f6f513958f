"""A text file or a workbook as rows of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from metaellip.io.cells import DATE, is_number
from metaellip.io.text import decode

MAX_BYTES, MAX_ROWS, MAX_FIELDS, MAX_CELLS = 250 * 2**20, 2_000_000, 2000, 20_000_000
_DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
# Spreadsheets start their error values with the same sign as a comment.
_COMMENT = re.compile(r"\s*#(?!(N/?A|NV|N/D|[A-Z/0]+[!?]|#+)\s*([,;\t| ]|$))|\s*//")

Row = tuple[int, list[str]]
"""A line number, and its stripped cells."""


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty, with comment lines kept apart."""

    rows: list[Row]
    comments: list[Row]
    delimiter: str | None
    """None for a workbook."""
    notes: list[str]


def read_sheet(path: Path, delimiter: str | None, encoding: str | None, sheet: str | None) -> Sheet:
    """Read CSV, TSV, space-separated text or xlsx, whatever the file's suffix."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 20} MB")
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        return _workbook(data, sheet)
    if data.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise ValueError("it is an old, locked or compressed file: save it as CSV or xlsx")
    text, guess = decode(data, encoding)
    text = (
        text.replace("\r\n", "\n").replace("\r", "\n") if "\n" in text else text.replace("\r", "\n")
    )
    _check_size(text.count("\n") - text.count("\n\n") - 1, 0)
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\s*', lines[0])
    if declared:
        lines[0], delimiter = "", delimiter or declared[1]
    delimiter = _DELIMITERS.get(delimiter or "", "\t" if delimiter == "\\t" else delimiter)
    if delimiter is not None and len(delimiter) != 1:
        raise ValueError(f"--delimiter takes one character, or one of {', '.join(_DELIMITERS)}")
    remarks = {
        i: line for i, line in enumerate(lines) if line[:1] in "#/ " and _COMMENT.match(line)
    }
    for i in remarks:
        lines[i] = ""
    filled = [line for line in lines if line.strip()]
    probe = filled[:: max(len(filled) // 150, 1)]
    delimiter = delimiter or max(_DELIMITERS.values(), key=lambda mark: _plausibility(probe, mark))
    _check_size(
        len(filled) - 1, max((len(cells) for _, cells in _split_each(probe, delimiter)), default=0)
    )
    comments = [
        (i + 1, cells)
        for i, line in remarks.items()
        for _, cells in _split_each([line.lstrip(" #/")], delimiter)
    ]
    notes = [f"the file is not UTF-8 and was read as {guess}; --encoding overrides that"] * bool(
        guess
    )
    return Sheet(list(_split(lines, delimiter)), comments, delimiter, notes)


def _check_size(rows: int, fields: int) -> None:
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (fields, MAX_FIELDS, "columns"),
        (rows * fields, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise ValueError(f"it has more than the limit of {limit:,} {what}")


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    source = (line.replace("\t", " ").strip() if delimiter == " " else line for line in lines)
    reader = csv.reader(
        (f"{line}\n" for line in source), delimiter=delimiter, skipinitialspace=True
    )
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            if reader.line_num > line + 20 or (
                reader.line_num > line and reader.line_num == len(lines)
            ):
                raise csv.Error
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {line} has a quote that is never closed, or a huge cell") from None


def _split_each(lines: list[str], delimiter: str) -> Iterator[Row]:
    """Lines taken out of context, where an open quote is no error."""
    for line in lines:
        try:
            yield from _split([line], delimiter)
        except ValueError:
            continue


def _plausibility(lines: list[str], delimiter: str) -> float:
    """The number of characters that become numbers or dates, in rows of the usual width."""
    rows = [cells for _, cells in _split_each(lines, delimiter) if len(cells) > 1]
    widths = Counter(map(len, rows))
    usual = [cells[:50] for cells in rows if len(cells) == widths.most_common(1)[0][0]]
    cells = itertools.chain.from_iterable(usual)
    marks = set(_DELIMITERS.values()) - {" "}
    valid = [c for c in cells if is_number(c) or (DATE.fullmatch(c) and not marks & set(c))]
    return sum(len(cell) + 1 for cell in valid)


class StoredNumber(str):
    """A workbook's number, which always has a decimal point whatever its text cells have."""


def _cell(value: Any) -> str:
    if type(value) in (int, float):
        return StoredNumber(repr(value))
    return "" if value is None else str(value).strip()


def _workbook(data: bytes, wanted: str | None) -> Sheet:
    import openpyxl

    def rows_of(name: str, values: bool) -> list[Row]:
        page = books[values][name]
        page.reset_dimensions()  # some writers declare a wrong size
        rows = []
        for line, row in enumerate(page.iter_rows(values_only=True), 1):
            cells = [_cell(value) for value in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append((line, cells))
                _check_size(len(rows), len(cells))
        return rows

    try:
        if (
            sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
            > 2 * MAX_BYTES
        ):
            raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES >> 19} MB")
        with warnings.catch_warnings(action="ignore"):
            books = {
                v: openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=v)
                for v in (True, False)
            }
            names = [page.title for page in books[True].worksheets]
            if wanted is not None and wanted not in names:
                raise ValueError(f"it has no sheet {wanted!r}; its sheets are {', '.join(names)}")
            pages = {name: rows_of(name, True) for name in ([wanted] if wanted else names)}
            tables = [
                n
                for n, rows in pages.items()
                if sum(sum(map(is_number, c[:50])) > 1 for _, c in rows[:100]) >= 5
            ]
            if len(tables) > 1:
                raise ValueError(
                    f"the sheets {', '.join(tables)} all hold data: pick one with --sheet"
                )
            name = (tables or list(pages))[0]
            stored = dict(pages[name])
            for line, cells in rows_of(name, False):
                for j, cell in enumerate(cells):
                    if (
                        cell.startswith("=")
                        and cell != '=""'
                        and '""' not in cell
                        and not any(stored.get(line, [])[j : j + 1])
                    ):
                        raise ValueError(
                            f"line {line} has a formula without a stored value: "
                            "open the workbook and save it"
                        )
    except (zipfile.BadZipFile, KeyError, IndexError, OSError, SyntaxError, EOFError) as error:
        raise ValueError(f"it is not a readable xlsx workbook ({error})") from None
    width = max((len(cells) for _, cells in pages[name]), default=0)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in pages[name]]
    comments = [row for row in rows if _COMMENT.match(row[1][0]) and not any(row[1][1:])]
    skipped = {line for line, _ in comments}
    notes = [f"read the sheet {name!r}; --sheet picks another"] * (len(names) > 1)
    return Sheet([row for row in rows if row[0] not in skipped], comments, None, notes)
