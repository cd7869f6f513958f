"""A table as a reader sees it, in LaTeX or in the report: by experiment, with labels and marks."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from metaellip.study.design.captions import (
    RESULTS,
    constants,
    described,
    labelled,
    reference_of,
    varying,
)
from metaellip.study.design.columns import scenario_keys
from metaellip.study.design.outline import Outlines
from metaellip.study.design.targets import STANDINGS
from metaellip.study.tables.storage import matching, read_table

_MARKS = (
    "The best is in bold, and those level with it (their paired 95% interval reaches it) are "
    "underlined. One that fails more often is neither."
)
_NOTES = {
    "ratios": "Each MISE over that of {}, with its paired 95% interval. That is open on "
    "one side if fits failed.",
    "ranking": "Ranks over all scenarios, and the ranks that Monte Carlo error allows. The ratio "
    "is the geometric mean of the MISEs over that of {}, with its 95% interval. Needed: the "
    "replications that would settle a tie with the next.",
    "rates": "The slope of log MISE on log n, with its 95% interval.",
    "calibration": "The rate is that of the measure “{}”.",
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


def _with_standing(folder: Path, name: str, outlines: Outlines) -> pd.DataFrame:
    table = read_table(folder / "tables" / f"{name}.csv", outlines)
    if name == "ranking":
        return table.assign(standing=table["standing"].where(table["ratio"].notna(), ""))
    if name not in STANDINGS:
        return table.assign(standing="")
    other = read_table(folder / "tables" / f"{STANDINGS[name]}.csv", outlines)
    return table.assign(standing=matching(table, other).get("standing", ""))


def printed(folder: Path, name: str, outlines: Outlines, is_math: bool) -> Iterator[Printed]:
    """A table in `folder`. The runs of the comparison share their samples, and so one table."""
    table, kind = _with_standing(folder, name, outlines), name.rpartition("_")[2]
    table = table.assign(experiment="comparison") if name.startswith("comparison") else table
    for experiment, own in table.groupby("experiment", sort=False):
        rows = labelled(own, outlines.labels_of(str(experiment)))
        keys, base = varying(rows), ""
        laws = [key for key in keys if key in scenario_keys(rows)]
        fits = [key for key in keys if key not in laws] or ["method"] * (not laws)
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
        note = _NOTES.get(kind, "").format(base)
        note = f"{note} {_MARKS}".strip() if (rows["standing"] == "best").any() else note
        marked = "ratio" if name == "ranking" else "mise"
        results, settings = RESULTS.get(name) or RESULTS[kind], constants(rows, is_math)
        yield Printed(str(experiment), rows, laws, fits, results, marked, settings, note)
