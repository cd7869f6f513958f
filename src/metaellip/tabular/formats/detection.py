"""From a file to a sheet. The content decides the format, whatever the file's suffix."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import Any

from metaellip.model.checks import one_of
from metaellip.tabular.formats import parquet_stata, workbook
from metaellip.tabular.formats.delimited import read_text
from metaellip.tabular.read_options import ReadOptions
from metaellip.tabular.sheet import MAX_BYTES, Sheet

_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_STATA = re.compile(rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00")
_OTHERS = {
    rb".{257}ustar": "a tar archive: unpack it first",
    rb"\$FL[23]|.{456}SPSSPORT": "an SPSS file: save it as CSV, or use pandas.read_spss",
    rb"\0{12}\xc2\xea\x81|HEADER RECORD\*{7}": "a SAS file: save it as CSV, or use pandas.read_sas",
    rb"RD[XAB][23]\n|X\n\0\0\0": "an RData or RDS file: load it in R, and use write.csv",
    rb"ARROW1|\x89HDF|\x93NUMPY|SQLite format|MATLAB \d": "in a binary format: save it as CSV",
}
_NOT_DATA = re.compile(r"(?i)readme|licen[cs]e|copyright|metada|^\.|\.(pdf|html?|xml|json|md|png)$")
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
# A workbook in a zip file in a gzip file is as deep as downloads go.
_DEEPEST = 3


def _limited(stream: Any) -> bytes:
    data: bytes = stream.read(MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise ValueError(f"it holds more than the limit of {MAX_BYTES >> 20} MB")
    return data


def read_sheet(path: Path, options: ReadOptions) -> Sheet:
    """The cells of a file of any format."""
    if path.stat().st_size > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 20} MB")
    with path.open("rb") as stream:
        return _sheet(_limited(stream), options, 0)


def _sheet(data: bytes, options: ReadOptions, depth: int) -> Sheet:
    if depth > _DEEPEST:
        raise ValueError("it is an archive of archives: unpack it first")
    for mark, opener in _PACKED.items():
        if re.match(mark, data):
            try:
                data = _limited(opener(io.BytesIO(data)))
            except _DAMAGE as error:
                raise ValueError(f"it is compressed, and damaged or cut short ({error})") from None
            return _sheet(data, options, depth + 1)
    if data.startswith(b"PK\x03\x04"):
        try:
            return _zipped(data, options, depth)
        except _DAMAGE as error:
            raise ValueError(f"it is not a readable xlsx, ods or zip file ({error})") from None
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        return workbook.read_other(data, options.sheet)
    if data.startswith(b"PAR1") and b"\0" in data:
        return parquet_stata.read_parquet(data)
    if _STATA.match(data):
        return parquet_stata.read_stata(data)
    for mark, refusal in _OTHERS.items():
        if re.match(mark, data, re.DOTALL):
            raise ValueError(f"it is {refusal}")
    return read_text(data, options.delimiter, options.encoding)


def _zipped(data: bytes, options: ReadOptions, depth: int) -> Sheet:
    archive = zipfile.ZipFile(io.BytesIO(data))
    names = [item.filename for item in archive.infolist() if not item.is_dir()]
    if {"[Content_Types].xml", "content.xml"} & set(names):
        if sum(item.file_size for item in archive.infolist()) > 2 * MAX_BYTES:
            raise ValueError(f"it unpacks to more than the limit of {2 * MAX_BYTES >> 20} MB")
        if "content.xml" in names:
            workbook.check_repeats(archive)
        elif "xl/workbook.bin" not in names:
            return workbook.read_xlsx(data, options.sheet)
        return workbook.read_other(data, options.sheet)
    if options.member is not None:
        one_of("member", options.member, names)
    found = [name for name in names if not _NOT_DATA.search(PurePosixPath(name).name)]
    found = [options.member] if options.member else found or names
    if len(found) != 1:
        raise ValueError(f"it holds the files {', '.join(found[:20])}: pick one with --member")
    sheet = _sheet(_limited(archive.open(found[0])), options, depth + 1)
    is_guess = len(names) > 1 and not options.member
    notes = [f"read the archive's file {found[0]!r}"] if is_guess else []
    return replace(sheet, notes=notes + sheet.notes)
