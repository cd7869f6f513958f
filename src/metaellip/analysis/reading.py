"""The public function `read_table`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from metaellip.model.checks import whole

if TYPE_CHECKING:
    import pandas as pd


def _texts(values: Any) -> list[str]:
    is_many = isinstance(values, Iterable) and not isinstance(values, str)
    return [str(value) for value in (values if is_many else [values])]


def read_table(
    path: str | os.PathLike[str],
    *,
    columns: Any = None,
    log_returns: bool = False,
    na: Any = (),
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip: int = 0,
    sheet: str | None = None,
    table: int | None = None,
    member: str | None = None,
    file_order: bool = False,
) -> pd.DataFrame:
    """Read the numeric columns of a file, as the command `metaellip fit` does.

    Whatever is left as None is detected. What cannot be told for sure is an error.

    Parameters
    ----------
    path : str or path-like
        Text, xlsx, xls, ods, Stata or Parquet; it may be in a gzip, bzip2, xz or zip file.
    columns : sequence, optional
        Names, or positions from 1. By default, all that hold data, and no dates or row numbers.
    log_returns : bool, default False
        Take the columns as prices, and return their log returns, oldest first.
    na : str, number or sequence of them
        Further spellings of a missing value. "NAME=VALUE" applies to one column.
    delimiter : str, optional
        A character, or "tab", "space", "comma", "semicolon" or "pipe".
    decimal : {".", ","}, optional
        The decimal mark.
    encoding : str, optional
        For example "cp1251".
    header : bool, optional
        Whether the first row holds names.
    skip : int, default 0
        Lines to skip at the top.
    sheet : str, optional
        The workbook's sheet.
    table : int, optional
        Which of several tables, one below the other, counting from 1.
    member : str, optional
        The file within a zip archive.
    file_order : bool, default False
        For log returns, take the first row as the oldest, whatever the dates say.

    Returns
    -------
    DataFrame
        Floats, with NaN where missing. `attrs["notes"]` lists what was skipped or left out,
        and `attrs["log_returns"]` tells `fit` whether these are log returns.

    Raises
    ------
    ValueError
        If the file cannot be read for sure. The message names the line and the remedy.

    Examples
    --------
    >>> import metaellip as me
    >>> from matplotlib import cbook
    >>> path = cbook.get_sample_data("Stocks.csv", asfileobj=False)
    >>> me.read_table(path, columns=["IBM", "AAPL"], log_returns=True).shape
    (389, 2)
    """
    import pandas as pd

    from metaellip.tabular import reader, returns
    from metaellip.tabular.read_options import ReadOptions

    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file, and is a {type(path).__name__}")
    words = {"delimiter": delimiter, "encoding": encoding, "sheet": sheet, "member": member}
    for name, value in words.items():
        if not isinstance(value, str | None):
            raise ValueError(f"{name} must be text, not {value!r}")
    options = ReadOptions(
        columns=None if columns is None else _texts(columns),
        na=_texts(na),
        decimal=decimal,
        header=None if header is None else bool(header),
        skip=whole("skip", skip, 0),
        table=None if table is None else whole("table", table, 1),
        file_order=bool(file_order),
        **words,
    )
    try:
        found = reader.read_table(Path(path), options)
        found = returns.log_returns(found) if log_returns else found
    except ValueError as error:
        flags = [flag.replace("-", "_") for flag in re.findall(r"--(?:no-)?([a-z-]+)", str(error))]
        keywords = [f"{flag}=" for flag in dict.fromkeys(flags) if hasattr(options, flag)]
        hint = f" (in Python: {', '.join(keywords)})" if keywords else ""
        raise ValueError(f"{error}{hint}") from None
    frame = pd.DataFrame(found.values, columns=found.names)
    frame.attrs |= {"notes": found.notes, "log_returns": bool(log_returns)}
    return frame
