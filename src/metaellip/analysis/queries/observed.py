"""Count the rows of some data in which an event happened, to set beside its probability."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.queries.conditions import Conditions
from metaellip.analysis.queries.events import are_below
from metaellip.model.checks import Array, real
from metaellip.model.labels import Columns, by_position


def count(
    values: Array,
    margins: Sequence[Margin],
    columns: Columns,
    asked: Mapping[Any, float],
    below: Any,
    given: Any,
) -> tuple[int, int]:
    """The rows with the event, and those that meet the conditions and show all that is asked."""
    named = by_position("thresholds", asked, columns, len(margins))
    thresholds = {j: real("a threshold", value) for j, value in named.items()}
    sides = dict(zip(named, are_below(below, [*named], columns, len(margins)), strict=True))
    conditions = Conditions.of(given, margins, columns)
    counted, happened = np.ones((2, len(values)), dtype=bool)
    for j, (margin, (low, high)) in enumerate(zip(margins, conditions.values.T, strict=True)):
        if j in thresholds or np.isfinite([low, high]).any():
            x = margin._meant(values[:, j])
            counted &= (x == low) if low == high else (low < x) & (x <= high)
            if j in thresholds:
                happened &= (x > margin._meant(np.array(thresholds[j]))) != sides[j]
    return int((counted & happened).sum()), int(counted.sum())


def beside(seen: int, rows: int, probability: float) -> str:
    """Both counts, in words."""
    return f"in {rows} rows of the data this happened {seen} time(s); the model expects " + (
        f"{rows * probability:.0f}" if rows * probability >= 10 else f"{rows * probability:.2g}"
    )
