"""From raw files to the study's tables."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metaellip.files import write_atomically
from metaellip.study.plan import Part
from metaellip.study.raw import TUNING, read_batch
from metaellip.study.structures import lower_boundary

SCENARIO = ["experiment", "generator", "dim", "n", "rho12", "n_missing"]
KEYS = [*SCENARIO, "method", *TUNING]


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write a table as CSV, atomically."""
    write_atomically(path, table.to_csv(index=False, float_format="%.10g", lineterminator="\n"))


def read_table(path: str | Path) -> pd.DataFrame:
    """A table that `write_table` wrote. Names stay text, even one such as "NA" or "1"."""
    names = dict.fromkeys(["experiment", "generator", "method", "start"], "object")
    return pd.read_csv(path, dtype=names, keep_default_na=False, na_values=[""])


def replications(parts: list[Part]) -> pd.DataFrame:
    """One row per replication and fit, with its experiment and scenario."""
    frames = []
    for part in parts:
        entry, law = part.entry, part.entry.series.scenario
        values = (entry.experiment, law.generator.name, law.dim, law.n, law.rho12, law.n_missing)
        labels = dict(zip(SCENARIO, values, strict=True))
        labels |= {
            "measure": entry.series.measure,
            "reference_mise": entry.reference_mise or np.nan,
        }
        batches = (read_batch(entry.series, span, Path(path)) for span, path in part.files)
        rows = [
            labels | r for batch in batches for r in batch if r["replication"] < entry.replications
        ]
        frames.append(pd.DataFrame(rows))
    empty = [*KEYS, "measure", "replication", "ise", "cpu_seconds", "error"]
    table = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=empty)
    return table.assign(failed=table["error"] != "")


def _summarize(rows: pd.DataFrame, keys: list[str], **statistics: Any) -> pd.DataFrame:
    """Statistics over the replications that succeeded, beside the count of all and of the rest."""
    groups = rows.groupby(keys, dropna=False, sort=False)
    counts = {"replications": ("failed", "size"), "failures": ("failed", "sum")}
    return groups.agg(**counts, **statistics).reset_index()


def mise(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean ISE, with its Monte Carlo standard error."""
    return _summarize(
        rows[rows["measure"] == "mise"], KEYS, mise=("ise", "mean"), se=("ise", "sem")
    )


def failures(rows: pd.DataFrame) -> pd.DataFrame:
    """Each failed replication, with its cause."""
    return rows.loc[rows["failed"], [*KEYS, "replication", "error"]]


def timing(rows: pd.DataFrame) -> pd.DataFrame:
    """The CPU time of each fit."""
    return rows.loc[rows["measure"] == "timing", [*KEYS, "replication", "cpu_seconds", "error"]]


def timing_summary(rows: pd.DataFrame) -> pd.DataFrame:
    """The median and mean CPU time of each kind of fit."""
    statistics = {"median_seconds": "median", "mean_seconds": "mean", "se_seconds": "sem"}
    timed = rows[rows["measure"] == "timing"]
    return _summarize(timed, KEYS, **{k: ("cpu_seconds", v) for k, v in statistics.items()})


def curves(rows: pd.DataFrame) -> pd.DataFrame:
    """One row per point t of each fit: the truth, and a column per iterate."""
    labels, pieces = [*KEYS, "replication"], []
    for row in rows[~rows["failed"] & (rows["measure"] == "curves")].to_dict("records"):
        t, truth, *iterates = json.loads(row["curves"])
        columns = {f"iterate_{k}": values for k, values in enumerate(iterates)}
        pieces.append(
            pd.DataFrame({k: row[k] for k in labels} | {"t": t, "truth": truth} | columns)
        )
    return pd.concat(pieces) if pieces else pd.DataFrame(columns=[*labels, "t", "truth"])


def boundaries(parts: list[Part]) -> pd.DataFrame:
    """The least rho12 of each experiment's correlation structure."""
    laws = {
        (p.entry.experiment, p.entry.series.scenario.dim): p.entry.series.scenario for p in parts
    }
    rows = [
        (name, dim, law.structure.name, round(lower_boundary(law.matrix), 6))
        for (name, dim), law in laws.items()
    ]
    return pd.DataFrame(rows, columns=["experiment", "dim", "structure", "boundary"])


def comparison(rows: pd.DataFrame) -> pd.DataFrame:
    """Accuracy, predictive fit and cost of each estimator in each case."""
    table = _summarize(
        rows.assign(gap=rows["true_loglik"] - rows["loglik"]),
        KEYS,
        mise=("ise", "mean"),
        se=("ise", "sem"),
        median_ise=("ise", "median"),
        loglik=("loglik", "mean"),
        loglik_se=("loglik", "sem"),
        loglik_gap=("gap", "mean"),
        loglik_gap_se=("gap", "sem"),
        floored=("floored", "mean"),
        converged=("converged", "mean"),
        cpu_seconds=("cpu_seconds", "mean"),
        cpu_seconds_se=("cpu_seconds", "sem"),
        reference_mise=("reference_mise", "first"),
    )
    return table.assign(ratio=table["mise"] / table["reference_mise"])


def comparison_summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Each estimator over all the cases that have a reference MISE, best first.

    A ratio counts as at least 0.01, or a model that is exactly right once would win outright.
    """
    table = comparison(rows)
    rated = table[table["reference_mise"].notna()]
    summary = (
        rated.assign(log_ratio=np.log(rated["ratio"].clip(lower=0.01)))
        .groupby("method")
        .agg(
            cases=("ratio", "size"),
            replications=("replications", "min"),
            failures=("failures", "sum"),
            mean_ratio=("log_ratio", lambda logs: np.exp(logs.mean())),
            worst_ratio=("ratio", "max"),
            median_loglik_gap=("loglik_gap", "median"),
            converged=("converged", "mean"),
            cpu_seconds=("cpu_seconds", "mean"),
        )
    )
    return summary.sort_values("mean_ratio").reset_index()


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """The coverage of the bands, and the rejection rate of the test."""
    keys = [*SCENARIO, "method", "measure"]
    return _summarize(rows, keys, rate=("outcome", "mean"), se=("outcome", "sem"))


_FROM_ROWS = {
    table.__name__: table
    for table in (
        mise,
        failures,
        timing,
        timing_summary,
        curves,
        comparison,
        comparison_summary,
        calibration,
    )
}


def write_tables(parts: list[Part], paths: dict[str, str]) -> str:
    """Write each table named in `paths`, and say how many fits they rest on."""
    rows = replications(parts)
    for name, path in paths.items():
        write_table(boundaries(parts) if name == "boundaries" else _FROM_ROWS[name](rows), path)
    failed = int(rows["failed"].sum())
    note = f": see {paths['failures']}" if failed else ""
    return f"{len(rows)} fits, {rows['cpu_seconds'].sum():.0f} s of CPU time, {failed} failed{note}"
