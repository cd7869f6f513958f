"""What verdicts are made of: rows of the tables, compared at two standard errors."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

HOLDS, FAILS, OPEN = "holds", "does not hold", "inconclusive"


class NotRunError(Exception):
    """The tables lack what a claim needs."""


@dataclass(frozen=True)
class Tables:
    """The tables that the claims are judged from."""

    mise: pd.DataFrame
    timing_summary: pd.DataFrame
    curves: pd.DataFrame
    boundaries: pd.DataFrame

    def of(self, experiment: str, table: str = "mise", **varied: int) -> pd.DataFrame:
        """An experiment's MECIP rows, if each `varied` column has at least that many values."""
        rows: pd.DataFrame = getattr(self, table)
        rows = rows[rows["experiment"] == experiment]
        if "method" in rows:
            rows = rows[rows["method"] == "mecip"]
        if "mise" in rows:
            rows = rows[rows["mise"].notna()]
        if rows.empty or any(rows[name].nunique() < least for name, least in varied.items()):
            raise NotRunError
        return rows


def best_by(rows: pd.DataFrame, by: str) -> pd.DataFrame:
    """The row with the least MISE, for each value of the column `by`."""
    return rows.loc[rows.groupby(by)["mise"].idxmin()]


def records(rows: pd.DataFrame) -> list[Any]:
    """The rows as named tuples. There must be some."""
    if rows.empty:
        raise NotRunError
    return list(rows.itertuples())


def is_positive(difference: float, se: float) -> str:
    """The verdict that a difference is above zero."""
    return HOLDS if difference > 2 * se else FAILS if difference < -2 * se else OPEN


def exceeds(high: Any, low: Any, factor: float = 1.0) -> str:
    """The verdict that one row's MISE is above `factor` times another's."""
    return is_positive(high.mise - factor * low.mise, np.hypot(high.se, factor * low.se))


def negated(verdict: str) -> str:
    """The verdict on the opposite statement."""
    return {HOLDS: FAILS, FAILS: HOLDS}.get(verdict, OPEN)


def all_hold(verdicts: Iterable[str]) -> str:
    """The verdict that every statement holds."""
    found = set(verdicts)
    return FAILS if FAILS in found else HOLDS if found == {HOLDS} else OPEN


def most_hold(verdicts: list[str]) -> str:
    """The verdict of a majority, if there is one."""
    return next((v for v in (HOLDS, FAILS) if 2 * verdicts.count(v) > len(verdicts)), OPEN)
