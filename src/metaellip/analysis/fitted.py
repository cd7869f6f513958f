"""A fitted model: the copula, the margins, and what the user should know about the fit."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metaellip.analysis.margins import EmpiricalMargin
from metaellip.model.checks import Array, Seed
from metaellip.model.copula import EllipticalCopula, draw_within
from metaellip.model.generator import DensityGenerator
from metaellip.model.labels import labelled, position_of


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Everything that a saved model holds. `metaellip.FitResult` documents the fields."""

    generator: DensityGenerator
    corr: Array
    columns: tuple[Hashable, ...] | None
    method: str
    converged: bool
    history: tuple[DensityGenerator, ...]
    details: Mapping[str, Any]
    rows: int
    missing: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    _margins: tuple[EmpiricalMargin, ...]

    @cached_property
    def copula(self) -> EllipticalCopula:
        """The fitted copula."""
        return EllipticalCopula(self.corr, self.generator, self.columns)

    def _by_position(self, values: Mapping[Any, float]) -> dict[int, float]:
        found = {
            position_of(key, self.columns, len(self.corr)): float(value)
            for key, value in values.items()
        }
        if any(map(math.isnan, found.values())):
            raise ValueError("a value is NaN")
        return found

    def sample(
        self, size: int, rng: Seed = None, *, given: Mapping[Any, float] | None = None
    ) -> Any:
        """Random rows on the scale of the data, within its range.

        Parameters
        ----------
        size : int
            How many to draw.
        rng : int, numpy.random.Generator or None
            A seed, or the source of random numbers.
        given : mapping, optional
            From a column's name or position to a value at which to hold it. A value that the data
            repeat, such as zero rain, stands for all the rows that have it.

        Returns
        -------
        ndarray or DataFrame
            `size` rows; a DataFrame if the columns have names.

        Raises
        ------
        ValueError
            If a given value is outside the range of its column in the data.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> result.sample(3, rng=0, given={0: 0.9})[:, 0]
        array([0.9, 0.9, 0.9])
        """
        fixed = self._by_position(given or {})
        for j, value in fixed.items():
            least, most = self._margins[j].values[[0, -1]]
            if not least <= value <= most:
                name = repr(self.columns[j]) if self.columns else j
                raise ValueError(
                    f"{value:g} is outside the range of column {name} in the "
                    f"data, {least:g} to {most:g}"
                )
        low, high = np.zeros(len(self.corr)), np.ones(len(self.corr))
        for j, value in fixed.items():
            low[j], high[j] = self._margins[j].cell(value)
        u = draw_within(self.copula, low, high, size, np.random.default_rng(rng))
        x = np.column_stack([margin.ppf(u[:, j]) for j, margin in enumerate(self._margins)])
        x[:, list(fixed)] = list(fixed.values())
        return labelled(x, self.columns)

    def exceedance(self, thresholds: Mapping[Any, float], *, below: bool = False) -> float:
        """The probability that some columns all exceed their thresholds.

        Parameters
        ----------
        thresholds : mapping
            From a column's name or position to a value on the data's scale.
        below : bool, default False
            Ask instead that they all be at or below their thresholds.

        Returns
        -------
        float
            The joint probability.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> round(result.exceedance({0: 0.5, 1: 0.5}), 1)
        0.3
        """
        limits = self._by_position(thresholds)
        u = np.array([self._margins[j].cdf(value) for j, value in limits.items()])
        u = u if below else 1 - u  # the copula is radially symmetric
        if len(u) < 2:
            return float(u.prod())
        unnamed = EllipticalCopula(self.corr, self.generator)
        return float(unnamed.subcopula(list(limits)).cdf(u))

    def summary(self) -> str:
        """Describe the data, the fit and every warning.

        Returns
        -------
        str
            A few lines to print.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> print(result.summary().splitlines()[0])
        Meta-elliptical copula of 2 columns, from 500 rows
        """
        pairs = self.corr[np.triu_indices(len(self.corr), 1)]
        span = f"{pairs.min():.2f} to {pairs.max():.2f}" if len(pairs) > 1 else f"{pairs[0]:.2f}"
        lines = [
            f"Meta-elliptical copula of {len(self.corr)} columns, from {self.rows} rows",
            *([f"Columns: {', '.join(map(str, self.columns))}"] if self.columns else []),
            f"Method: {self.describe_method()}",
            f"Correlations: {span}",
            *(f"Note: {note}" for note in self.notes),
            *(f"Warning: {warning}" for warning in self.warnings),
        ]
        return "\n".join(lines)

    def describe_method(self) -> str:
        """Describe the method, its tuning and whether it converged.

        Returns
        -------
        str
            One line.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> me.fit(truth.rvs(500, rng=0), "parametric", family="gaussian").describe_method()
        'parametric (family gaussian); converged'
        """
        shown = []
        for name, value in self.details.items():
            if isinstance(value, Mapping):
                shown += [f"{part} {share:.0%}" for part, share in value.items() if share >= 0.05]
            elif value is not None and not isinstance(value, list):
                shown.append(
                    f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}"
                )
        tuning = f" ({', '.join(shown)})" if shown else ""
        return f"{self.method}{tuning}; {'converged' if self.converged else 'not converged'}"

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(method={self.method!r}, rows={self.rows}, dim={len(self.corr)})"
        )
