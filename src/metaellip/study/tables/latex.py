"""The full tables as LaTeX, with a row for each cell. They need booktabs and longtable.

Each factor gets a column if the page has room. Otherwise each scenario is a heading, and the method
and its tuning share one column, whose text wraps.
"""

import math
import re
from typing import Any

import pandas as pd

from metaellip.files import write_atomically
from metaellip.study.design.captions import described, digits, heading
from metaellip.study.design.factors import factor_of
from metaellip.study.design.outline import Outlines, is_numeric
from metaellip.study.paths import Paths
from metaellip.study.tables.journal import experiment_floats
from metaellip.study.tables.printing import Printed, printed
from metaellip.study.tables.storage import read_table
from metaellip.study.tables.tex import as_tex, ems

_MARKS = {"best": r"\mathbf", "level": r"\underline"}
# In ems of \footnotesize: the text of the article class at 10, 11 or 12 pt is at least this wide.
_PAGE, _GAP = 38.5, 0.8
# The names of the methods need this many ems. If they would not get them, these columns go.
_LEAST_NAMES, _DISPENSABLE = 8, ("bias2_se", "variance_se")
_WRAPPING = r"\raggedright\hspace{0pt}"


def _cell(value: Any, is_setting: bool = False, standing: str = "", rounded: str = "") -> str:
    if isinstance(value, str) and not (is_setting and is_numeric([value])):
        return as_tex(value)
    if pd.isna(value):
        return "--"
    if math.isinf(value := float(value)):
        return r"$\infty$"
    text = re.sub(r"e\+?(-?)0*(\d+)", r"{\\cdot}10^{\1\2}", rounded or digits(value, is_setting))
    return f"${_MARKS[standing]}{{{text}}}$" if standing in _MARKS else f"${text}$"


def _heading(column: str) -> str:
    return factor_of(column).math or as_tex(heading(column))


def _width(cells: pd.DataFrame) -> float:
    return sum(max(map(ems, [column, *cells[column]])) + _GAP for column in cells.columns)


def _longtable(cells: pd.DataFrame, caption: str, layout: str) -> str:
    lengths = {"tabcolsep": f"{_GAP / 2}em", "LTcapwidth": r"\linewidth"}
    is_wide = layout.startswith("p")  # its columns are spread over the whole line
    lengths |= {"LTleft": "0pt", "LTright": "0pt"} if is_wide else {}
    layout = (r"@{\extracolsep{\fill}}" if is_wide else "@{}") + layout + "@{}"
    with pd.option_context("styler.render.max_elements", cells.size + 1):  # pandas 2 drops rows
        body = cells.style.hide().to_latex(
            column_format=layout,
            environment="longtable",
            caption=caption,
            hrules=True,
        )
    # With pandas' taller foot, a last row can end up on a page of its own, without the heading.
    body = re.sub(
        r"\\midrule\n.*Continued on next page.*\n\\midrule", r"\\bottomrule", body, count=1
    )
    settings = "".join(rf"\setlength{{\{name}}}{{{value}}}" for name, value in lengths.items())
    return f"{{\\footnotesize{settings}\n{body}}}\n"


def _folded(table: Printed, results: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The results after one column of text, under a heading for each scenario."""
    rows, count = table.rows, results.shape[1] + 1
    texts = (
        as_tex(name).replace("$ = ", "$~=~") for name in described(rows, table.fits or table.laws)
    )
    names = [rf"\hangindent=1em{_WRAPPING}{text}" for text in texts]
    laws = described(rows, table.laws if table.fits else ())
    for k, law in enumerate(laws):
        if law and (not k or law != laws[k - 1]):
            box = rf"\parbox[t]{{\linewidth}}{{\raggedright\itshape {as_tex(law)}}}"
            box = rf"\makebox[0pt][l]{{{box}}}"
            names[k] = (
                rf"\addlinespace\multicolumn{{{count}}}{{@{{}}l}}{{{box}}} \\*" f"\n{names[k]}"
            )
    first = rf"p{{\dimexpr\linewidth-{_width(results):.1f}em\relax}}"
    title = "Method" if table.fits else "Scenario"
    return pd.concat([pd.DataFrame({title: names}), results], axis=1), first + "r" * (count - 1)


def typeset(table: Printed) -> str:
    """One experiment's longtable. Settings that do not vary go into its caption."""
    rows, keys = table.rows.to_dict("records"), [*table.laws, *table.fits]
    settings = pd.DataFrame({_heading(k): [_cell(row[k], True) for row in rows] for k in keys})
    results = pd.DataFrame(
        {
            _heading(k): [
                _cell(
                    row[k],
                    False,
                    row["standing"] if k == table.marked else "",
                    table.texts(row).get(k, ""),
                )
                for row in rows
            ]
            for k in table.results
        }
    )
    if _width(results) > _PAGE - _LEAST_NAMES:
        results = results.drop(columns=[*map(_heading, _DISPENSABLE)], errors="ignore")
    cells = pd.concat([settings, results], axis=1)
    layout = "".join("r" if is_numeric(table.rows[k].dropna()) else "l" for k in keys)
    layout += "r" * results.shape[1]
    if _width(cells) > _PAGE or not cells.columns.is_unique:
        cells, layout = _folded(table, results)
    title = table.experiment.replace("_", " ").capitalize()
    if table.loss:
        title += f": {table.loss}"
    if table.settings:
        title += f" ({table.settings})"
    caption = f"{title}. {table.note}"
    return _longtable(cells, as_tex(caption.strip()), layout)


def _claims(claims: pd.DataFrame) -> list[str]:
    shown = claims.loc[claims["threshold"].notna(), ["paper", "measured", "verdict"]]
    cells = shown.map(as_tex).rename(columns=_heading)
    cells.iloc[:, :2] = _WRAPPING + cells.iloc[:, :2]
    cells.iloc[1:, 0] = r"\addlinespace" + cells.iloc[1:, 0]
    layout = r"p{0.28\linewidth}p{0.52\linewidth}l"
    return [_longtable(cells, "The paper's claims.", layout)] if len(cells) else []


def write_latex(paths: Paths, name: str, outlines: Outlines) -> None:
    """Write a table of a folder as LaTeX, beside its CSV file."""
    if name.startswith("experiment_"):
        floats = experiment_floats(paths, name.removeprefix("experiment_"), outlines)
        text = "\n".join([r"% Needs \usepackage{booktabs}.", *floats])
        return write_atomically(paths.latex(name), text)
    if name == "claims":
        pieces = _claims(read_table(paths.claims["table"]))
    else:
        pieces = [typeset(table) for table in printed(paths, name, outlines, is_math=True)]
    head = r"% Needs \usepackage{booktabs,longtable}." + "\n"
    write_atomically(paths.latex(name), "\n".join([head, *pieces]))
