"""The study's tables, from the rows of its raw files."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from metaellip.study.builtin.structures import lower_boundary
from metaellip.study.cache.plan import Part
from metaellip.study.design.columns import ROLE, cell_keys, varied
from metaellip.study.design.factors import KEYS, SCENARIO, TUNING
from metaellip.study.measures.intervals import FIELDS, QUESTIONS
from metaellip.study.running.outcomes import kind_of
from metaellip.study.tables.paired import by_merit
from metaellip.study.tables.rates import rates_of
from metaellip.study.tables.rows import by_replication


def _of(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The rows of one measure, without the columns of options that only other measures vary."""
    own = rows[rows["measure"] == measure]
    return own.drop(columns=[column for column in varied(own) if own[column].isna().all()])


def _summarize(rows: pd.DataFrame, keys: list[str], **statistics: Any) -> pd.DataFrame:
    """Statistics over the replications that succeeded, beside the count of all and of the rest."""
    groups = rows.groupby(keys, dropna=False, sort=False)
    counts = {"replications": ("failed", "size"), "failures": ("failed", "sum")}
    return groups.agg(**counts, **statistics).reset_index()


def mise(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean ISE with its Monte Carlo standard error, and its split into bias and variance."""
    statistics = {"mise": ("ise", "mean"), "se": ("ise", "sem"), "bias2": ("bias2", "first")}
    table = _summarize(own := _of(rows, "mise"), cell_keys(own), **statistics)
    # Where every fit gives the same curve, rounding would leave a variance of either sign.
    bias2 = table["bias2"].mask(table["bias2"] > (1 - 1e-11) * table["mise"], table["mise"])
    return table.assign(bias2=bias2, variance=table["mise"] - bias2)


def ise(rows: pd.DataFrame) -> pd.DataFrame:
    """The ISE of every fit: a row per cell, and a column per replication. A failure is inf."""
    rows = _of(rows, "mise")
    rounded = [float(f"{value:.6g}") for value in rows["ise"].fillna(np.inf)]
    names, values = by_replication(rows, rounded)
    return pd.concat([names, pd.DataFrame(values).add_prefix("r")], axis=1)


def _records(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each fit and further measure that it records, with its `value` and `error`."""
    names = [c.removeprefix("record:") for c in rows.columns if c.startswith("record:")]
    pairs = ((name, rows[f"record:{name}"], rows[f"error:{name}"]) for name in names)
    each = [rows.assign(measure=name, value=value, error=error) for name, value, error in pairs]
    long = pd.concat(each or [rows[:0].assign(value=np.nan)]).dropna(subset="error")
    return long.assign(failed=long["value"].isna())


def measures(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of each further measure, with its standard error."""
    statistics = {"mean": ("value", "mean"), "se": ("value", "sem")}
    return _summarize(_records(rows), [*cell_keys(rows), "measure"], **statistics)


def _replay(row: Mapping[Any, Any]) -> str:
    keys = [*["target"] * (row["target"] != "paper"), *cell_keys(row), "replication"]
    words = (f"{ROLE.sub('', key)}={row[key]}" for key in keys if not pd.isna(row[key]))
    return " ".join(re.sub(r"\s", "_", word) for word in words)


def failures(rows: pd.DataFrame) -> pd.DataFrame:
    """Each failed fit or measure, with its cause and the arguments of `metaellip replay`."""
    lost = _records(rows).query("error != ''")
    causes = [f"measure {name}: {error}" for name, error in lost[["measure", "error"]].to_numpy()]
    table = pd.concat([rows[rows["failed"]], lost.assign(error=causes)[rows.columns]])
    replay = [_replay(row) for row in table.to_dict("records")]
    return table[[*cell_keys(rows), "replication", "error"]].assign(replay=replay)


def warnings(rows: pd.DataFrame) -> pd.DataFrame:
    """For each cell and kind of warning: how many fits gave it, and the first that did."""
    keys = cell_keys(rows)
    tried = rows.groupby(keys, dropna=False)["failed"].transform("size")
    each = rows.assign(tried=tried).explode("warnings").dropna(subset="warnings")
    each = each.assign(kind=[kind_of(text) for text in each["warnings"]])
    groups = each.groupby([*keys, "kind"], dropna=False, sort=False)
    first = each.assign(count=groups["failed"].transform("size"))[groups.cumcount() == 0]
    table = first[[*keys, "kind", "count"]].assign(replications=first["tried"])
    return table.assign(example=first["warnings"], replay=[*map(_replay, first.to_dict("records"))])


def timing(rows: pd.DataFrame) -> pd.DataFrame:
    """The CPU time of each fit."""
    keys = cell_keys(own := _of(rows, "timing"))
    timed = own[[*keys, "replication", "cpu_seconds", "error"]]
    return timed.iloc[timed.groupby(keys, dropna=False, sort=False).ngroup().argsort(kind="stable")]


def timing_summary(rows: pd.DataFrame) -> pd.DataFrame:
    """The median and mean CPU time of each kind of fit."""
    statistics = {"median_seconds": "median", "mean_seconds": "mean", "se_seconds": "sem"}
    timed = _of(rows, "timing")
    return _summarize(
        timed, cell_keys(timed), **{k: ("cpu_seconds", v) for k, v in statistics.items()}
    )


def curves(rows: pd.DataFrame) -> pd.DataFrame:
    """One row per point t of each fit: the truth, and a column per iterate."""
    rows = _of(rows, "curves")
    labels, pieces = [*cell_keys(rows), "replication"], []
    for row in rows[~rows["failed"]].to_dict("records"):
        t, truth, *iterates = json.loads(row["curves"])
        columns = {f"iterate_{k}": values for k, values in enumerate(iterates)}
        pieces += [pd.DataFrame({k: row[k] for k in labels} | {"t": t, "truth": truth} | columns)]
    return pd.concat(pieces) if pieces else pd.DataFrame(columns=[*labels, "t", "truth"])


def boundaries(parts: list[Part]) -> pd.DataFrame:
    """The least rho12 of each experiment's correlation structure."""
    laws = {(e.experiment, law.dim): law for e, _ in parts for law, _ in e.series.cells}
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
    rated = table[table["reference_mise"].notna()].groupby("method")
    summary = rated.agg(
        cases=("ratio", "size"),
        replications=("replications", "min"),
        failures=("failures", "sum"),
        mean_ratio=("ratio", lambda ratios: np.exp(np.log(ratios.clip(lower=0.01)).mean())),
        worst_ratio=("ratio", "max"),
        median_loglik_gap=("loglik_gap", "median"),
        converged=("converged", "mean"),
        cpu_seconds=("cpu_seconds", "mean"),
    )
    order = by_merit(summary.assign(replications=rated["replications"].sum()), "mean_ratio").index
    return summary.loc[order].reset_index()


def calibration(rows: pd.DataFrame) -> pd.DataFrame:
    """The coverage of the bands, and how often the test rejects or a comparison errs."""
    keys = ["experiment", *SCENARIO, "method", "measure", *varied(rows)]
    counts = rows.groupby(keys, dropna=False)[TUNING].nunique(dropna=False).max()
    tunings = [key for key in TUNING if counts[key] > 1]  # each has a column only if it varies
    table = _summarize(rows, [*keys, *tunings], rate=("outcome", "mean"), se=("outcome", "sem"))
    return table[[*table.columns.drop(tunings), *tunings]]


def answers(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each sample and question: the true value, the estimate and its interval."""
    named = rows[["generator", "replication"]]
    pieces = (named.assign(question=q, **{k: rows[f"{q}:{k}"] for k in FIELDS}) for q in QUESTIONS)
    return pd.concat(pieces).sort_index(kind="stable")


def intervals(rows: pd.DataFrame) -> pd.DataFrame:
    """For each generator and question: the misses, the usual width, the coverage and its error."""
    found = answers(rows)
    low, high, truth = (found[name] for name in ("lower", "upper", "truth"))
    shares = {"too_low": high < truth, "too_high": low > truth}
    found = found.assign(**{k: (1.0 * v).where(truth.notna()) for k, v in shares.items()})
    found = found.assign(failed=truth.isna(), width=(high - low) / truth)
    statistics = {k: (k, "mean") for k in shares} | {"relative_width": ("width", "median")}
    table = _summarize(found, ["generator", "question"], **statistics)
    rate, failed = (1 - table["too_low"] - table["too_high"]).round(12), table.pop("failures")
    se = np.sqrt(rate * (1 - rate) / (table["replications"] - failed))
    return table.assign(rate=rate, se=se, failures=failed)


def rates(rows: pd.DataFrame) -> pd.DataFrame:
    """The rate of convergence, wherever n varies."""
    return rates_of(mise(rows))


def comparison_rates(rows: pd.DataFrame) -> pd.DataFrame:
    """The same for the comparison, whose runs count as one experiment."""
    table = comparison(rows).assign(experiment="comparison")
    return rates_of(
        table.sort_values("replications").drop_duplicates(KEYS, keep="last").sort_index()
    )
