"""One experiment as a journal prints it: scenarios by methods, as a plain `tabular` in a float.

The type is 8 pt in any class, so that the widths hold. A table that is wider than one of two
columns is a `table*`. One that is wider than a page is stacked in blocks, and one that is longer
than a page goes on in further floats.
"""

import math
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metaellip.study.design import formulas
from metaellip.study.design.abridging import at_best_tuning, count
from metaellip.study.design.captions import (
    constants,
    described,
    heading,
    labelled,
    loss_words,
    percent,
    statistic_words,
    varying,
    with_outlines,
)
from metaellip.study.design.columns import fit_keys, scenario_keys
from metaellip.study.design.factors import factor_of
from metaellip.study.design.outline import Outlines
from metaellip.study.design.suitability import ISE
from metaellip.study.paths import Paths
from metaellip.study.tables.paired import by_merit
from metaellip.study.tables.printing import by_loss
from metaellip.study.tables.tex import as_tex, ems

# In ems of 8 pt: a column of elsarticle, the text of the article class, and the gap between cells.
_COLUMN, _PAGE, _GAP = 27.0, 42.5, 1.0
_MOST_LINES, _MOST_METHODS = 42, 12
_BREAK = r" \\ "
_MARKS = {"best": r"\textbf", "level": r"\underline"}


class _Column(NamedTuple):
    head: list[str]
    """The lines of its heading."""
    cells: list[str]
    align: str

    @property
    def width(self) -> float:
        texts = (line for text in [*self.head, *self.cells] for line in text.split(_BREAK))
        return max(map(ems, texts)) + _GAP


def _lines(text: str, room: float) -> list[str]:
    """Text as LaTeX, in lines of about so many ems."""
    lines = [""]
    for word in map(as_tex, formulas.words(text)):
        if lines[-1] and ems(f"{lines[-1]} {word}") > room:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    return lines


def _power(means: "pd.Series[float]") -> int:
    """The common power of ten: that of the least mean, unless it is far below the rest."""
    sizes = means.abs()[np.isfinite(means) & (means != 0)]
    if sizes.empty:
        return 0
    return math.floor(math.log10(sizes[sizes >= sizes.median() / 1000].min()))


def _entry(row: dict[Any, Any], unit: float, is_rate: bool) -> str:
    """The mean, and its standard error in brackets, to the same decimal place."""
    if not np.isfinite(row["value"]):
        return r"$\infty$" if row["value"] == math.inf and not row["failures"] else "failed"
    mean, se = row["value"] / unit, row["se"] / unit
    power = math.floor(math.log10(abs(mean))) if abs(mean) >= 1e5 else 0
    mean, se = mean / 10**power, se / 10**power
    places = max(2 - math.floor(math.log10(max(abs(mean), 1))), 0)
    if 0 < se < 0.5 * 10**-places:
        places += 1
    places = 3 if is_rate else places
    text = f"{mean:.{places}f}".replace("-", "$-$")
    if row["standing"] in _MARKS:
        text = f"{_MARKS[row['standing']]}{{{text}}}"
    if np.isfinite(se):
        text += f" ({se:.{places}f})"
    if power:
        text += rf"${{\cdot}}10^{{{power}}}$"
    marks = r"\dagger" * bool(row["failures"]) + r"\ddagger" * bool(row.get("capped", 0) > 0)
    return f"{text}${marks}$" if marks else text


def _scenarios(laws: pd.DataFrame, room: float) -> list[_Column]:
    """A column for each factor, or else one column of words, which wrap."""
    columns = []
    for key in laws.columns:
        texts = [v if isinstance(v, str) else f"{v:.10g}" for v in laws[key].fillna("")]
        cells = [re.sub(r"^-(?=\d)", "$-$", as_tex(text)) for text in texts]
        head = [factor_of(key).math] if factor_of(key).math else _lines(heading(key), 6)
        columns.append(_Column(head, cells, "l" if key == "generator" else "r"))
    if sum(column.width for column in columns) <= room:
        return columns
    stacks = (_lines(text, room - _GAP) for text in described(laws, laws.columns))
    return [_Column(["Scenario"], [_BREAK.join(lines) for lines in stacks], "l")]


def _stack(lines: Sequence[str], align: str) -> str:
    return lines[0] if len(lines) == 1 else rf"\shortstack[{align}]{{{_BREAK.join(lines)}}}"


def _width(columns: Sequence[_Column]) -> float:
    return sum(column.width for column in columns) - _GAP


def _tabular(columns: Sequence[_Column], rows: range) -> str:
    head = " & ".join(_stack(column.head, column.align) for column in columns)
    body = (
        " & ".join(_stack(column.cells[k].split(_BREAK), column.align) for column in columns)
        for k in rows
    )
    layout = "".join(column.align for column in columns)
    lines = [rf"\begin{{tabular}}{{@{{}}{layout}@{{}}}}", r"\toprule", rf"{head} \\", r"\midrule"]
    return "\n".join([*lines, *(rf"{row} \\" for row in body), r"\bottomrule", r"\end{tabular}"])


def _blocks(left: list[_Column], methods: list[_Column]) -> list[list[_Column]]:
    """The methods in groups that fit the page, each after the scenarios."""
    blocks = [[*left, methods[0]]]
    for column in methods[1:]:
        if _width([*blocks[-1], column]) > _PAGE:
            blocks.append([*left])
        blocks[-1].append(column)
    return blocks


def _floats(blocks: list[list[_Column]], caption: str, label: str) -> Iterator[str]:
    is_wide = max(map(_width, blocks)) > _COLUMN
    kind, floats, used = "table*" if is_wide else "table", [list[str]()], 0
    for block in blocks:
        total = len(block[0].cells)
        head = max(len(column.head) for column in block) + 2
        each = max(cell.count(_BREAK) + 1 for cell in block[0].cells)
        step = max((_MOST_LINES - head) // each, 1)
        for first in range(0, total, step):
            rows = range(first, min(first + step, total))
            if floats[-1] and used + head + each * len(rows) > _MOST_LINES:
                floats, used = [*floats, []], 0
            floats[-1].append(_tabular(block, rows))
            used += head + each * len(rows)
    for k, tabulars in enumerate(floats):
        words = rf"Table~\ref{{{label}}}, continued." if k else caption
        yield "\n".join(
            [
                rf"\begin{{{kind}}}[tp]",
                rf"\caption{{{words}}}",
                rf"\label{{{label}{f':{k + 1}' if k else ''}}}",
                r"\smallskip\centering\fontsize{8}{10}\selectfont\setlength{\tabcolsep}{4pt}",
                "\n\\par\\medskip\n".join(tabulars),
                rf"\end{{{kind}}}" "\n",
            ]
        )


def _caption(rows: pd.DataFrame, title: str, what: str, power: int) -> str:
    unit = f", in units of $10^{{{power}}}$" if power else ""
    counts = " to ".join(dict.fromkeys(f"{k}" for k in rows["replications"].agg(["min", "max"])))
    parts = [title.rstrip("."), f"{what}{unit}, with its Monte Carlo standard error in brackets"]
    parts.append("; ".join(filter(None, [f"From {counts} replications", constants(rows)])))
    if (rows["standing"] == "best").any():
        parts.append("The best of each row is in bold")
    if (rows["standing"] == "level").any():
        parts[-1] += ", and those within paired Monte Carlo error of it are underlined"
    text = as_tex(". ".join(parts)) + "."
    if (lost := rows.loc[np.isfinite(rows["value"]), "failures"]).any():
        text += rf" $\dagger$~Without the fits that failed, at most {lost.max()} in a cell."
    if "capped" in rows and (most := rows["capped"].max()) > 0:
        text += r" $\ddagger$~" + as_tex(
            f"Up to {percent(most)} of this mean comes from rows to which the fit gives no "
            "density. Their loss is infinite, and was capped."
        )
    return text


def _table(rows: pd.DataFrame, title: str, what: str, label: str) -> Iterator[str]:
    is_loss = "statistic" not in rows
    is_rate = not is_loss and rows["statistic"].iloc[0] in ("rejection", "coverage")
    if is_loss and count(rows, fit_keys(rows)) > _MOST_METHODS:
        rows = at_best_tuning(rows)
    keys = varying(rows)
    fits = [key for key in keys if key in fit_keys(rows)] or ["method"]
    laws = [key for key in keys if key not in fits] or ["generator"]
    rows = rows.assign(
        line=rows.groupby(laws, dropna=False, sort=False).ngroup(), name=described(rows, fits)
    )
    if rows["name"].nunique() == 1:
        rows = rows.assign(standing="")
    power = 0 if is_rate else _power(rows["value"])
    scenarios, methods = rows.drop_duplicates("line")[laws], []
    for name, own in rows.groupby("name", sort=False):
        entries = {row["line"]: _entry(row, 10.0**power, is_rate) for row in own.to_dict("records")}
        cells = [entries.get(k, "--") for k in range(len(scenarios))]
        methods.append(_Column(_lines(str(name), max(*map(ems, cells), 6)), cells, "r"))
    blocks = _blocks(_scenarios(scenarios, _PAGE / 2), methods)
    yield from _floats(blocks, _caption(rows, title, what, power), label)


def _with_best(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows, with the least mean of each scenario marked if no standings are at hand."""
    if (rows["standing"] != "").any():
        return rows
    best = by_merit(rows.dropna(subset="value"), "value").drop_duplicates(scenario_keys(rows)).index
    return rows.assign(standing=np.where(rows.index.isin(best), "best", ""))


def _inference_floats(paths: Paths, name: str, outlines: Outlines, title: str) -> Iterator[str]:
    """A table for each statistic and level. No method is marked as the best."""
    ((_, table),) = by_loss(paths, "inference", outlines)
    groups = table[table["experiment"] == name].groupby(
        ["statistic", "level"], dropna=False, sort=False
    )
    for k, (_, rows) in enumerate(groups):
        statistic, level = rows[["statistic", "level"]].iloc[0]
        words = statistic_words(statistic, level)
        suffix = f"+{statistic}" + (f"{level:g}" if statistic == "rejection" else "")
        rows = labelled(with_outlines(rows, outlines), outlines.labels_of(name))
        yield from _table(
            rows, title, words[0].upper() + words[1:], f"tab:{name}{suffix * (k > 0)}"
        )


def experiment_floats(paths: Paths, name: str, outlines: Outlines) -> Iterator[str]:
    """A table for each of its losses, or for its times. The first has the label `tab:<name>`."""
    outline = outlines.experiments[name]
    title = outline.title or name.replace("_", " ").capitalize()
    if outline.measure == "inference":
        yield from _inference_floats(paths, name, outlines, title)
        return
    for k, loss in enumerate(outline.losses or [ISE]):
        if outline.measure == "timing":
            source, what, renamed = (
                "timing_summary",
                "Mean CPU seconds of a fit",
                {"mean_seconds": "value", "se_seconds": "se"},
            )
        elif loss == ISE:
            source, what, renamed = "mise", "MISE", {"mise": "value"}
        else:
            source, what, renamed = (
                "losses",
                f"Mean loss ({loss_words(outlines, name, loss)})",
                {"mean": "value"},
            )
        table = dict(by_loss(paths, source, outlines)).get(
            loss, pd.DataFrame(columns=["experiment"])
        )
        if len(rows := table[table["experiment"] == name].rename(columns=renamed)):
            rows = labelled(with_outlines(_with_best(rows), outlines), outline.labels)
            yield from _table(rows, title, what, f"tab:{name}+{loss}" if k else f"tab:{name}")
