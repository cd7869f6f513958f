"""An xlsx workbook as rows of cells."""

from __future__ import annotations

import io
import warnings
import zipfile
from typing import Any

from metaellip.tabular.cells import StoredNumber, is_number
from metaellip.tabular.sheet import COMMENT, MAX_BYTES, Row, Sheet, check_size

SIGNATURE = b"PK\x03\x04"


def read_workbook(data: bytes, wanted: str | None) -> Sheet:
    """The sheet named `wanted`, or else the only one that holds a table."""
    import openpyxl

    try:
        unpacked = sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(data)).infolist())
        if unpacked > 2 * MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {2 * MAX_BYTES >> 20} MB")
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            name, rows = _choose(values, wanted)
            _check_formulas(_rows(formulas[name]), dict(rows))
    except (zipfile.BadZipFile, KeyError, IndexError, OSError, SyntaxError, EOFError) as error:
        raise ValueError(f"it is not a readable xlsx workbook ({error})") from None
    comments = {line: cells for line, cells in rows if len(cells) == 1 and COMMENT.match(cells[0])}
    width = max((len(cells) for _, cells in rows), default=0)
    body = [(n, cells + [""] * (width - len(cells))) for n, cells in rows if n not in comments]
    notes = [f"read the sheet {name!r}; --sheet picks another"] * (len(values.worksheets) > 1)
    return Sheet(body, list(comments.items()), None, notes)


def _cell(value: Any) -> str:
    if type(value) in (int, float):
        return StoredNumber(repr(value))
    return "" if value is None else str(value).strip()


def _rows(page: Any) -> list[Row]:
    page.reset_dimensions()  # some writers declare a wrong size
    rows = []
    for line, row in enumerate(page.iter_rows(values_only=True), 1):
        cells = [_cell(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((line, cells))
            check_size(len(rows), len(cells))
    return rows


def _holds_table(rows: list[Row]) -> bool:
    return sum(sum(map(is_number, cells[:50])) > 1 for _, cells in rows[:100]) >= 5


def _choose(book: Any, wanted: str | None) -> tuple[str, list[Row]]:
    names = [page.title for page in book.worksheets]
    if wanted is not None and wanted not in names:
        raise ValueError(f"it has no sheet {wanted!r}; its sheets are {', '.join(names)}")
    pages = {name: _rows(book[name]) for name in ([wanted] if wanted else names)}
    tables = [name for name, rows in pages.items() if _holds_table(rows)]
    if len(tables) > 1:
        raise ValueError(f"the sheets {', '.join(tables)} all hold data: pick one with --sheet")
    name = (tables or list(pages))[0]
    return name, pages[name]


def _check_formulas(written: list[Row], computed: dict[int, list[str]]) -> None:
    """A formula that was never computed would read as a missing value."""
    for line, cells in written:
        for j, cell in enumerate(cells):
            may_be_blank = '""' in cell
            if cell[:1] == "=" and not may_be_blank and not any(computed.get(line, [])[j : j + 1]):
                raise ValueError(
                    f"line {line} has a formula without a stored value: "
                    "open the workbook and save it"
                )
