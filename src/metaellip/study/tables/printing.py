"""A table as a reader sees it, in LaTeX or in the report: by experiment, with labels and marks."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from metaellip.study.design.captions import (
    RESULTS,
    constants,
    described,
    labelled,
    loss_words,
    noting_caps,
    of_loss,
    reference_of,
    same_digits,
    varying,
    with_outlines,
)
from metaellip.study.design.columns import ADDED, scenario_keys
from metaellip.study.design.outline import Labels, Outlines
from metaellip.study.design.suitability import ISE
from metaellip.study.design.targets import STANDINGS
from metaellip.study.paths import Paths
from metaellip.study.tables.storage import matching, read_table

_MARKS = (
    "The best is in bold, and those level with it (their paired 95% interval reaches it) are "
    "underlined. One that fails more often is neither."
)
_NOTES = {
    "ratios": "Each {mean} over that of {base}, with its paired 95% interval. That is open on "
    "one side if fits failed.",
    "ranking": "Ranks over all scenarios, and the ranks that Monte Carlo error allows. The ratio "
    "is the geometric mean of each {mean} over that of {base}, with its 95% interval. Needed: the "
    "replications that would settle a tie with the next.",
    "rates": "The slope of log {mean} on log n, with its 95% interval.",
    "inference": "Each value has its Monte Carlo error and its 95% interval.",
    "calibration": "The rate is that of the measure “{base}”.",
}
_OF_COLUMNS = {
    "rmse": "A measure with an RMSE is signed, and its mean is its bias.",
    "capped": "Capped share: the part of the mean that comes from rows with no fitted density, "
    "whose infinite loss was capped.",
}


class Printed(NamedTuple):
    """One experiment's rows. Each has a `standing`, which its column `marked` shows."""

    experiment: str
    rows: pd.DataFrame
    laws: list[str]
    """The factors of the scenario that vary."""
    fits: list[str]
    """Those of the method."""
    results: list[str]
    marked: str
    settings: str
    note: str
    loss: str = ""
    """The loss in words, unless it is the ISE."""

    def texts(self, row: Mapping[Any, Any]) -> dict[str, str]:
        """A row's estimate and the ends of its interval, by column, to the same decimal place."""
        if "lower" not in self.results:
            return {}
        marks = {"slope": 0, "ratio": 1, "value": row.get("level", np.nan)}
        estimate, mark = next((k, v) for k, v in marks.items() if k in self.results)
        columns = estimate, "lower", "upper"
        found = same_digits(row[columns[0]], row["lower"], row["upper"], apart_from=mark)
        return {k: text for k, text in zip(columns, found, strict=True) if np.isfinite(row[k])}


def _standings(paths: Paths, name: str, outlines: Outlines, rows: pd.DataFrame, loss: str) -> Any:
    if name == "ranking":
        return rows["standing"].where(rows["ratio"].notna(), "")
    if name not in STANDINGS or not Path(paths.table(STANDINGS[name])).exists():
        return ""
    other = of_loss(read_table(paths.table(STANDINGS[name]), outlines), loss)
    found = matching(rows, other)
    return found["standing"].fillna("").to_numpy() if "standing" in found else ""


def by_loss(paths: Paths, name: str, outlines: Outlines) -> Iterator[tuple[str, pd.DataFrame]]:
    """A table's rows for each loss, with their standing."""
    table = read_table(paths.table(name), outlines)
    for loss in table["loss"].unique() if "loss" in table else [ISE]:
        rows = of_loss(table, loss)
        rows = rows.assign(standing=_standings(paths, name, outlines, rows, loss))
        yield loss, rows.assign(experiment="comparison") if name.startswith("comparison") else rows


def _printed(
    name: str, own: pd.DataFrame, loss: str, outlines: Outlines, labels: Labels, is_math: bool
) -> Printed:
    experiment, kind = str(own["experiment"].iloc[0]), name.rpartition("_")[2]
    rows = labelled(with_outlines(own, outlines), labels)
    keys, base = varying(rows), ""
    laws = [key for key in keys if key in scenario_keys(rows)]
    fits = [key for key in keys if key not in laws] if keys else ["method"]
    if laws:
        order = rows.groupby(laws, dropna=False, sort=False).ngroup()
        rows = rows.iloc[np.argsort(order.to_numpy(), kind="stable")]
    if name == "ratios":
        base, tunings = reference_of(rows, is_math)
        if tunings:
            rows, fits = rows.assign(against=tunings), [*fits, "against"]
    if name == "calibration":
        base = own["measure"].iloc[0]
    if name == "ranking":
        base = [*described(rows[rows["ratio"] == 1], fits, is_math), "the reference"][0]
    rows = rows if fits and len(rows) > 1 else rows.assign(standing="")
    results = [
        column
        for column in RESULTS.get(name) or RESULTS[kind]
        if column in rows and (column not in ADDED or rows[column].fillna(0).any())
    ]
    notes = [_NOTES.get(kind, "").format(base=base, mean="MISE" if loss == ISE else "mean loss")]
    notes += [note for column, note in _OF_COLUMNS.items() if column in results]
    if (rows["standing"] == "best").any():
        notes.append(_MARKS)
    return Printed(
        experiment=experiment,
        rows=rows,
        laws=laws,
        fits=fits,
        results=results,
        marked={"ranking": "ratio", "losses": "mean"}.get(name, "mise"),
        settings=constants(rows, is_math),
        note=" ".join(notes).strip(),
        loss="" if loss == ISE else loss_words(outlines, experiment, loss),
    )


def printed(paths: Paths, name: str, outlines: Outlines, is_math: bool) -> Iterator[Printed]:
    """A table of a folder. The runs of the comparison share their samples, and so one table."""
    for loss, table in by_loss(paths, name, outlines):
        # These rest on the mean losses, and have no column that says how much of those is capped.
        is_derived = name in ("ratios", "ranking", "rates") and loss != ISE
        means = of_loss(read_table(paths.table("losses")), loss) if is_derived else table[:0]
        for experiment, own in table.groupby("experiment", sort=False):
            labels = outlines.labels_of(str(experiment))
            labels = noting_caps(labels, means[means["experiment"] == experiment])
            yield _printed(name, own, loss, outlines, labels, is_math)
