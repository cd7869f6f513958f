"""A workbook as rows of cells. openpyxl reads xlsx, with its formulas, and calamine the rest."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable
from typing import Any
from xml.etree import ElementTree

from metaellip.tabular.cells import StoredNumber
from metaellip.tabular.sheet import COMMENT, Row, Sheet, check_size, holds_table

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_STRICT, _USUAL = b"http://purl.oclc.org/ooxml/", b"http://schemas.openxmlformats.org/"


def _transitional(data: bytes) -> bytes:
    """A workbook in Strict Open XML, with the usual namespaces. Any other is left as it is."""
    archive, copy = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    if "_rels/.rels" not in archive.namelist() or _STRICT not in archive.read("_rels/.rels"):
        return data
    with zipfile.ZipFile(copy, "w") as renamed:
        for name in archive.namelist():
            # Such as …/ooxml/spreadsheetml/main, which is usually …/spreadsheetml/2006/main.
            part = re.sub(
                re.escape(_STRICT) + rb"(\w+)/", _USUAL + rb"\1/2006/", archive.read(name)
            )
            renamed.writestr(name, part)
    return copy.getvalue()


def read_xlsx(data: bytes, wanted: str | None) -> Sheet:
    """The sheet named `wanted`, or else the only one that holds a table."""
    import openpyxl

    def rows_of(page: Any) -> list[Row]:
        page.reset_dimensions()  # some writers declare a wrong size
        return _rows(page.iter_rows(values_only=True))

    try:
        data = _transitional(data)
        with warnings.catch_warnings(action="ignore"):  # about styles and the like
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
                for computed in (True, False)
            )
            names = [page.title for page in values.worksheets]
            name, rows = _choose(names, lambda name: rows_of(values[name]), wanted)
            _check_formulas(rows_of(formulas[name]), dict(rows))
    except (zipfile.BadZipFile, KeyError, IndexError, OSError, SyntaxError, EOFError) as error:
        raise ValueError(f"it is not a readable xlsx workbook ({error})") from None
    return _sheet(rows, name if len(names) > 1 and not wanted else None)


def read_other(data: bytes, wanted: str | None) -> Sheet:
    """The same for xls, xlsb and ods."""
    from python_calamine import CalamineError, CalamineWorkbook

    def rows_of(name: str) -> list[Row]:
        page = book.get_sheet_by_name(name)
        check_size(page.total_height, page.total_width + 1)
        return _rows(page.to_python(skip_empty_area=False))

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        name, rows = _choose(book.sheet_names, rows_of, wanted)
    except (ValueError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a damaged file can end in Rust's panic, which is no Exception
        cause = error if isinstance(error, CalamineError) else "it is damaged"
        raise ValueError(f"it is not a readable workbook, or is locked ({cause})") from None
    return _sheet(rows, name if len(book.sheet_names) > 1 and not wanted else None)


def check_repeats(archive: zipfile.ZipFile) -> None:
    """An ods file repeats a cell by a count, so a tiny one can ask for any amount of memory."""
    rows = column = width = 0
    is_filled = False
    try:
        for _, node in ElementTree.iterparse(archive.open("content.xml")):
            if node.tag.endswith("table-cell"):
                column += int(node.get(f"{_TABLE}number-columns-repeated", 1))
                if len(node) or any("value" in key for key in node.attrib):
                    width, is_filled = max(width, column), True
            elif node.tag == f"{_TABLE}table-row":
                rows += int(node.get(f"{_TABLE}number-rows-repeated", 1))
                check_size((rows - 1) * is_filled, width)
                column, is_filled = 0, False
                node.clear()
            elif node.tag == f"{_TABLE}table":
                rows = width = 0
    except SyntaxError as error:
        raise ValueError(f"it is not a readable ods workbook ({error})") from None


def _sheet(rows: list[Row], guessed: str | None) -> Sheet:
    comments = {line: cells for line, cells in rows if len(cells) == 1 and COMMENT.match(cells[0])}
    width = max((len(cells) for _, cells in rows), default=0)
    body = [(n, cells + [""] * (width - len(cells))) for n, cells in rows if n not in comments]
    notes = [f"read the sheet {guessed!r}; --sheet picks another"] if guessed else []
    return Sheet(body, list(comments.items()), None, notes)


def cell_of(value: Any) -> str:
    """A stored value as a cell. calamine gives a float for every number, so 3.0 is written 3."""
    if type(value) in (int, float):
        return StoredNumber(repr(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def _rows(page: Iterable[Iterable[Any]]) -> list[Row]:
    rows = []
    for line, row in enumerate(page, 1):
        cells = list(map(cell_of, row))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append((line, cells))
            check_size(len(rows), len(cells))
    return rows


def _choose(
    names: list[str], rows_of: Callable[[str], list[Row]], wanted: str | None
) -> tuple[str, list[Row]]:
    if wanted is not None and wanted not in names:
        raise ValueError(f"it has no sheet {wanted!r}; its sheets are {', '.join(names)}")
    pages = {name: rows_of(name) for name in ([wanted] if wanted else names)}
    tables = [name for name, rows in pages.items() if holds_table(rows[:100])]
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
