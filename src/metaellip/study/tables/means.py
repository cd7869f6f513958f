"""The tables of further measures, of losses other than the ISE, and of what estimators report.

For a signed measure x, the bias is the mean of x, and the root mean square error is √m, where m is
the mean of x². By the delta method, its standard error is that of m divided by 2√m.
"""

from typing import Any

import numpy as np
import pandas as pd

from metaellip.study.design.columns import cell_keys
from metaellip.study.design.suitability import ISE
from metaellip.study.tables.long_form import of_losses, of_measures, of_reports
from metaellip.study.tables.monte_carlo import share_with_se
from metaellip.study.tables.rows import by_replication

_MEAN = {"mean": ("value", "mean"), "se": ("value", "sem")}


def summarize(rows: pd.DataFrame, keys: list[str], **statistics: Any) -> pd.DataFrame:
    """Statistics over the replications that succeeded, beside the count of all and of the rest."""
    groups = rows.groupby(keys, dropna=False, sort=False)
    counts = {"replications": ("failed", "size"), "failures": ("failed", "sum")}
    return groups.agg(**counts, **statistics).reset_index()


def each_value(rows: pd.DataFrame, values: "pd.Series[float]") -> pd.DataFrame:
    """A row per cell, and a column per replication. A failure is inf."""
    names, found = by_replication(rows, [float(f"{value:.6g}") for value in values.fillna(np.inf)])
    return pd.concat([names, pd.DataFrame(found).add_prefix("r")], axis=1)


def _with_capped(table: pd.DataFrame, long: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Add the share of each mean that comes from capped rows."""
    cells = long.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    groups = long[["capped", "value"]].groupby(cells)
    shares = np.reshape([share_with_se(own["capped"], own["value"]) for _, own in groups], (-1, 2))
    return table.assign(capped=shares[:, 0], capped_se=shares[:, 1])


def measures(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of each further measure, with its standard error."""
    long, keys = of_measures(rows), [*cell_keys(rows), "measure"]
    long = long.assign(square=(long["value"] ** 2).where(long["is_signed"]))
    table = summarize(long, keys, **_MEAN, mse=("square", "mean"), mse_se=("square", "sem"))
    rmse, error = np.sqrt(table.pop("mse")), table.pop("mse_se")
    table = table.assign(
        bias=table["mean"].where(pd.notna(rmse)),
        rmse=rmse,
        rmse_se=(error / (2 * rmse)).mask(error == 0, 0),
    )
    return _with_capped(table, long, keys)


def reported(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of each number that an estimator reported, over the fits that reported it."""
    return summarize(of_reports(rows), [*cell_keys(rows), "measure"], **_MEAN)


def mean_losses(rows: pd.DataFrame) -> pd.DataFrame:
    """The mean of every loss, with its standard error."""
    return summarize(of_losses(rows), [*cell_keys(rows), "loss"], **_MEAN)


def losses(rows: pd.DataFrame) -> pd.DataFrame:
    """What the table of MISEs is for the ISE, for each other loss."""
    long, keys = of_losses(rows), [*cell_keys(rows), "loss"]
    long = long[long["loss"] != ISE]
    return _with_capped(summarize(long, keys, **_MEAN), long, keys)


def loss_values(rows: pd.DataFrame) -> pd.DataFrame:
    """Each other loss in every replication. A signed one keeps its sign."""
    long = of_losses(rows)
    groups = long[long["loss"] != ISE].groupby("loss", sort=False)
    pieces = [each_value(own, own["measured"]).assign(loss=loss) for loss, own in groups]
    return pd.concat(pieces) if pieces else pd.DataFrame(columns=[*cell_keys(rows), "loss"])
