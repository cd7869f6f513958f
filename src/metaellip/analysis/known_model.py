"""A model from known parts."""

from __future__ import annotations

from typing import Any

from metaellip.analysis.margins.specification import known_margins
from metaellip.analysis.record import FitRecord
from metaellip.analysis.result import FitResult
from metaellip.model.copulas.copula import Copula


class Model(FitResult):
    """A known copula and margins, with every answer of a `FitResult` that needs no data.

    Parameters
    ----------
    copula : EllipticalCopula or EllipticalMixtureCopula
        If it has no `columns`, the keys of `margins` name them.
    margins : frozen scipy.stats law, or a list or mapping of them
        One law for all columns, or one for each. A margin of another model serves too.

    Examples
    --------
    >>> import metaellip as me
    >>> from scipy import stats
    >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.gaussian(2))
    >>> model = me.Model(copula, {"a": stats.norm(), "b": stats.norm()})
    >>> round(model.risk([1, 1], 0.95).value_at_risk, 1)  # 1.645 √3
    2.8
    """

    def __init__(self, copula: Copula, margins: Any) -> None:
        if not isinstance(copula, Copula):
            raise ValueError(
                "copula must be an EllipticalCopula or an EllipticalMixtureCopula, not a "
                f"{type(copula).__name__}"
            )
        names = tuple(margins.keys()) if hasattr(margins, "items") else ()
        is_named = len(names) == copula.dim and set(names) != set(range(copula.dim))
        if copula.columns is None and is_named:
            copula = copula.named(copula.labels or names)
        record = FitRecord(
            method="given",
            converged=True,
            details={},
            rows=0,
            missing=0,
            cautions=(),
            notes=(),
            is_of_log_returns=False,
            is_truncated=False,
            earlier=(),
        )
        super().__init__(copula, known_margins(margins, copula.columns, copula.dim), record)
