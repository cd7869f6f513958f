"""The study's tables, from the rows of its raw files."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from metaellip.study.builtin.structures import lower_boundary
from metaellip.study.cache.plan import Part
from metaellip.study.design.columns import ROLE, cell_keys
from metaellip.study.design.factors import KEYS
from metaellip.study.design.suitability import ISE
from metaellip.study.measures.sketch import read_sketches
from metaellip.study.running.outcomes import kind_of
from metaellip.study.tables.long_form import of_measures, without_unused_options
from metaellip.study.tables.means import each_value, mean_losses, summarize
from metaellip.study.tables.monte_carlo import median_se, split_ses
from metaellip.study.tables.paired import by_merit
from metaellip.study.tables.rates import rates_of

# A ratio counts as at least this, or a model that is exactly right once would win outright.
_LEAST_RATIO = 0.01


def _of(rows: pd.DataFrame, measure: str) -> pd.DataFrame:
    """The rows of one measure."""
    return without_unused_options(rows[rows["measure"] == measure])


def _with_ise(rows: pd.DataFrame) -> pd.DataFrame:
    """The cells that have an ISE, or that should have one. A fit without one has failed there."""
    own = _of(rows, "mise")
    has_ise = own.groupby(cell_keys(own), dropna=False, sort=False)["ise"].transform("count") > 0
    is_wanted = own["losses"].map(lambda names: ISE in names).astype(bool)
    own = own[has_ise | is_wanted]
    return own.assign(failed=own["ise"].isna())


def _split_ses(sketches: "pd.Series[str]") -> tuple[float, float]:
    texts = [text for text in sketches if text]
    return split_ses(read_sketches(texts)) if texts else (np.nan, np.nan)


def mise(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean ISE and its split into bias and variance, each with its Monte Carlo error."""
    statistics = {"mise": ("ise", "mean"), "se": ("ise", "sem"), "bias2": ("bias2", "first")}
    own = _with_ise(rows)
    table = summarize(own, cell_keys(own), **statistics)
    # Where every fit gives the same curve, rounding would leave a variance of either sign.
    bias2 = table["bias2"].mask(table["bias2"] > (1 - 1e-11) * table["mise"], table["mise"])
    cells = own.groupby(cell_keys(own), dropna=False, sort=False).ngroup().to_numpy()
    errors = np.reshape([_split_ses(cell) for _, cell in own["sketch"].groupby(cells)], (-1, 2))
    return table.assign(
        bias2=bias2, variance=table["mise"] - bias2, bias2_se=errors[:, 0], variance_se=errors[:, 1]
    )


def ise(rows: pd.DataFrame) -> pd.DataFrame:
    """The ISE of every fit: a row per cell, and a column per replication. A failure is inf."""
    own = _with_ise(rows)
    return each_value(own, own["ise"])


def _replay(row: Mapping[Any, Any]) -> str:
    keys = [*cell_keys(row), "replication"]
    if row["target"] != "paper":
        keys.insert(0, "target")
    words = (f"{ROLE.sub('', key)}={row[key]}" for key in keys if not pd.isna(row[key]))
    return " ".join(re.sub(r"\s", "_", word) for word in words)


def failures(rows: pd.DataFrame) -> pd.DataFrame:
    """Each failed fit or measure, with its cause and the arguments of `metaellip replay`."""
    lost, without_ise = of_measures(rows).query("error != ''"), rows[rows["why_no_ise"] != ""]
    causes = [f"measure {name}: {error}" for name, error in lost[["measure", "error"]].to_numpy()]
    table = pd.concat(
        [
            rows[rows["failed"]],
            without_ise.assign(error=f"measure {ISE}: " + without_ise["why_no_ise"]),
            rows.loc[lost.index].assign(error=causes),
        ]
    )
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
    """The median and mean CPU time of each cell, in every experiment."""
    statistics: dict[str, Any] = {
        "median_seconds": "median",
        "mean_seconds": "mean",
        "se_seconds": "sem",
        "median_seconds_se": median_se,
    }
    return summarize(
        rows, cell_keys(rows), **{k: ("cpu_seconds", v) for k, v in statistics.items()}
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
    laws = {
        (e.experiment, law.dim): law
        for e, _ in parts
        for law, _ in e.series.cells
        if law.rho12 is not None
    }
    rows = [
        (name, dim, law.structure.name, round(lower_boundary(law.matrix), 6))
        for (name, dim), law in laws.items()
    ]
    return pd.DataFrame(rows, columns=["experiment", "dim", "structure", "boundary"])


def comparison(rows: pd.DataFrame) -> pd.DataFrame:
    """Accuracy, predictive fit and cost of each estimator in each case."""
    table = summarize(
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
    errors = summarize(
        rows,
        KEYS,
        median_ise_se=("ise", median_se),
        floored_se=("floored", "sem"),
        converged_se=("converged", "sem"),
    ).filter(regex="_se$")
    table = table.assign(ratio=table["mise"] / table["reference_mise"]).join(errors)
    return table.assign(ratio_se=table["se"] / table["reference_mise"])


def _geometric_mean(ratios: "pd.Series[float]") -> float:
    return float(np.exp(np.log(ratios.clip(lower=_LEAST_RATIO)).mean()))


def _se_of_mean(errors: "pd.Series[float]") -> float:
    """Of independent estimates with these standard errors."""
    return float(np.sqrt(np.square(errors.to_numpy()).sum()) / len(errors))


def _summary_ses(cases: pd.DataFrame) -> dict[str, float]:
    """The Monte Carlo errors of one method's summary, whose cases have independent samples."""
    relative = (cases["ratio_se"] / cases["ratio"]).where(cases["ratio"] > _LEAST_RATIO, 0)
    gaps, errors = (cases[k].to_numpy(float) for k in ("loglik_gap", "loglik_gap_se"))
    ratios, ratio_errors = (cases[k].to_numpy(float) for k in ("ratio", "ratio_se"))
    # The largest and the median of the cases may be different cases in another run.
    noise = np.random.default_rng(0).standard_normal((2000, len(cases)))
    return {
        "mean_ratio_se": _geometric_mean(cases["ratio"]) * _se_of_mean(relative),
        "worst_ratio_se": float((ratios + ratio_errors * noise).max(axis=1).std()),
        "median_loglik_gap_se": float(np.median(gaps + errors * noise, axis=1).std()),
        "converged_se": _se_of_mean(cases["converged_se"]),
        "cpu_seconds_se": _se_of_mean(cases["cpu_seconds_se"]),
    }


def comparison_summary(rows: pd.DataFrame) -> pd.DataFrame:
    """Each estimator over all the cases that have a reference MISE, best first."""
    table = comparison(rows)
    rated = table[table["reference_mise"].notna()].groupby("method")
    summary = rated.agg(
        cases=("ratio", "size"),
        replications=("replications", "min"),
        failures=("failures", "sum"),
        mean_ratio=("ratio", _geometric_mean),
        worst_ratio=("ratio", "max"),
        median_loglik_gap=("loglik_gap", "median"),
        converged=("converged", "mean"),
        cpu_seconds=("cpu_seconds", "mean"),
    )
    order = by_merit(summary.assign(replications=rated["replications"].sum()), "mean_ratio").index
    errors = pd.DataFrame([_summary_ses(cases) for _, cases in rated], summary.index)
    return summary.join(errors).loc[order].reset_index()


def rates(rows: pd.DataFrame) -> pd.DataFrame:
    """The rate of convergence under each loss, wherever n varies."""
    means = mean_losses(_of(rows, "mise")).rename(columns={"mean": "mise"})
    pieces = [rates_of(own).assign(loss=loss) for loss, own in means.groupby("loss", sort=False)]
    return pd.concat([piece for piece in pieces if len(piece)] or [rates_of(means).assign(loss="")])


def comparison_rates(rows: pd.DataFrame) -> pd.DataFrame:
    """The same for the comparison, whose runs count as one experiment."""
    table = comparison(rows).assign(experiment="comparison")
    return rates_of(
        table.sort_values("replications").drop_duplicates(KEYS, keep="last").sort_index()
    ).assign(loss=ISE)
