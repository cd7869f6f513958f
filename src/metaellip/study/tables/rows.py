"""Gather the rows of a target's raw files."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from metaellip.model.checks import Array
from metaellip.study.cache.plan import Part
from metaellip.study.cache.raw import SKIPPED, SUM, read_raw, read_sums
from metaellip.study.design.columns import cell_keys
from metaellip.study.design.factors import values_of
from metaellip.study.design.suitability import ISE


def _squared_biases(part: Part, files: list[list[dict[str, Any]]]) -> Iterator[float]:
    """For each cell, the ISE of its mean error, over the entry's replications that succeeded."""
    count, wanted = len(part.entry.series.cells), part.entry.replications
    sums = [read_sums(file, rows) for file, rows in zip(part.files, files, strict=True)]
    for k in range(count):
        own = (row for rows in files for row in rows[k::count])
        good = [row for row in own if not np.isnan(row["ise"]) and row["replication"] < wanted]
        with np.errstate(over="ignore"):
            total = float(np.square(sum(each[k] for each in sums)).sum())
        # A single file may hold more replications than are wanted.
        yield (good[-1][SUM] if len(files) == 1 else total) / len(good) ** 2 if good else np.nan


def _with_missing_ises(frame: pd.DataFrame, losses: tuple[str, ...]) -> pd.DataFrame:
    """A fit without an ISE has failed if that is its only loss. If it is none, nothing is amiss."""
    # Earlier formats have neither column.
    frame = frame.assign(**{k: "" for k in ("why_no_ise", "sketch") if k not in frame})
    if losses == (ISE,):
        is_lost = frame["why_no_ise"] != ""
        frame.loc[is_lost, "error"] = frame["why_no_ise"]
        frame.loc[is_lost, frame.filter(regex="^(record|capped):").columns] = np.nan
    return frame if ISE in losses and len(losses) > 1 else frame.assign(why_no_ise="")


def _rows_of(part: Part) -> pd.DataFrame:
    entry, files = part.entry, [read_raw(file) for file in part.files]
    named = map(values_of, entry.series.cells)
    cells = [{k: np.nan if v is None else v for k, v in values.items()} for values in named]
    rows = zip(itertools.chain(*files), itertools.cycle(cells))
    frame = pd.DataFrame([row | values for row, values in rows])
    if entry.series.measure == "mise":
        frame["bias2"] = np.resize(list(_squared_biases(part, files)), len(frame))
        frame = _with_missing_ises(frame, entry.losses)
    frame = frame.assign(experiment=entry.experiment, measure=entry.series.measure)
    frame = frame.assign(wanted=entry.replications, is_strict=np.isfinite(entry.limits.stop_after))
    frame["reference_mise"] = entry.reference_mise or np.nan
    frame["reference"], frame["series"] = entry.reference, part.files[0].path.parent.name
    frame["aims"] = pd.Series([entry.aims] * len(frame), frame.index, object)
    signed = tuple(record.name for record in entry.series.records if record.is_signed)
    for name, names in (("losses", entry.losses), ("measures", entry.measures), ("signed", signed)):
        frame[name] = [names] * len(frame)
    return frame[(frame["replication"] < entry.replications) & (frame["error"] != SKIPPED)]


def gather(parts: list[Part]) -> pd.DataFrame:
    """One row per replication and fit, with its experiment and scenario."""
    table = pd.concat(map(_rows_of, parts), ignore_index=True)
    table = table.assign(**{k: np.nan for k in ("ise", "bias2", "cpu_seconds") if k not in table})
    texts = ("why_no_ise", "sketch", "reported")
    table = table.assign(**{k: table[k].fillna("") if k in table else "" for k in texts})
    return table.assign(failed=table["error"] != "")


def by_replication(rows: pd.DataFrame, values: ArrayLike) -> tuple[pd.DataFrame, Array]:
    """Each cell's keys, and `values` with a row per cell and a column per replication."""
    cells = rows.groupby(cell_keys(rows), dropna=False, sort=False).ngroup().to_numpy()
    keys = rows[cell_keys(rows)].iloc[np.unique(cells, return_index=True)[1]].reset_index(drop=True)
    indices = rows["replication"].to_numpy(dtype=int)
    spread = np.full((len(keys), indices.max(initial=-1) + 1), np.nan)
    spread[cells, indices] = values
    return keys, spread
