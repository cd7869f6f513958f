"""The gathered rows in long form: one row for each fit and each of its measures, or its losses."""

import json
from collections.abc import Iterator

import numpy as np
import pandas as pd

from metaellip.study.design.columns import cell_keys, varied
from metaellip.study.design.suitability import ISE


def without_unused_options(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows without the columns of options that only other rows vary."""
    return rows.drop(columns=[column for column in varied(rows) if rows[column].isna().all()])


def _each(rows: pd.DataFrame, listed: str) -> Iterator[pd.DataFrame]:
    """For each `name` in a column of lists: the rows that list it, with its `value`."""
    kept = [*cell_keys(rows), "replication", "measure", "reference"]
    lists = rows[listed].drop_duplicates().tolist()
    for name in dict.fromkeys(name for names in lists for name in names):
        own = rows[[name in names for names in rows[listed]]]
        is_ise = listed == "losses" and name == ISE
        value = own[ISE if is_ise else f"record:{name}"].astype(float)
        yield own[kept].assign(
            name=name,
            value=value,
            failed=value.isna(),
            error="" if is_ise else own[f"error:{name}"],
            capped=np.nan if is_ise else own.get(f"capped:{name}", np.nan),
            is_signed=[name in names and not is_ise for names in own["signed"]],
        )


def _stacked(rows: pd.DataFrame, listed: str) -> pd.DataFrame:
    if pieces := list(_each(rows, listed)):
        return pd.concat(pieces)
    empty = rows[[*cell_keys(rows), "replication", "measure", "reference", "failed"]][:0]
    return empty.assign(name="", value=np.nan, error="", capped=np.nan, is_signed=False)


def of_measures(rows: pd.DataFrame) -> pd.DataFrame:
    """Each further `measure` of each fit, with its `value`, `error` and `capped` part."""
    return _stacked(rows, "measures").drop(columns="measure").rename(columns={"name": "measure"})


def of_losses(rows: pd.DataFrame) -> pd.DataFrame:
    """Each `loss` of each fit. Its `value` is the square of what was `measured`, if that is signed.

    A fit has `failed` under a loss if it has no value of it, for whatever reason.
    """
    long = _stacked(rows, "losses").rename(columns={"name": "loss", "value": "measured"})
    with np.errstate(over="ignore"):
        value = np.where(long["is_signed"], long["measured"] ** 2, long["measured"])
    return long.assign(value=value).reset_index(drop=True)


def of_reports(rows: pd.DataFrame) -> pd.DataFrame:
    """Each number that a fit reported, as a `measure`. One that is not finite has `failed`."""
    own = rows[rows["reported"] != ""]
    numbers = pd.Series(json.loads(f"[{','.join(own['reported'])}]"), dtype=object)
    places = np.repeat(np.arange(len(own)), [len(found) for found in numbers])
    values = np.array([value for found in numbers for value in found.values()], dtype=float)
    return (
        own[cell_keys(own)]
        .iloc[places]
        .assign(
            measure=[name for found in numbers for name in found],
            value=np.where(np.isfinite(values), values, np.nan),
            failed=~np.isfinite(values),
        )
    )
