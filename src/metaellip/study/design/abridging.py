"""Fewer rows, where a page cannot hold them all. What is left out is always said."""

from collections.abc import Iterable

import pandas as pd

from metaellip.study.design.captions import varying
from metaellip.study.design.columns import fit_keys, scenario_keys
from metaellip.study.tables.paired import by_merit


def count(rows: pd.DataFrame, keys: Iterable[str]) -> int:
    """How many settings of these factors the rows have."""
    keys = list(keys)
    return len(rows.drop_duplicates(keys)) if keys else 1


def at_best_tuning(rows: pd.DataFrame, methods: Iterable[str] | None = None) -> pd.DataFrame:
    """Each of these methods, or of all, by its least `value` in each scenario."""
    for method in rows["method"].unique() if methods is None else list(methods):
        own = rows[rows["method"] == method]
        if keys := [key for key in varying(own) if key in fit_keys(own)]:
            best = by_merit(own, "value").drop_duplicates(["experiment", *scenario_keys(own)])
            name = f"{method}, best of {count(own, keys)} tunings"
            rows = rows.drop(own.index.difference(best.index))
            is_other = ~rows.index.isin(best.index)
            rows = rows.assign(
                method=rows["method"].where(is_other, name),
                **{key: rows[key].where(is_other) for key in keys},
            )
    return rows


def first(rows: pd.DataFrame, keys: Iterable[str], most: int) -> pd.DataFrame:
    """The rows of the first settings of these factors."""
    keys = list(keys)
    return rows[rows.groupby(keys, dropna=False, sort=False).ngroup() < most] if keys else rows
