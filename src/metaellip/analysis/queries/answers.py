"""The questions that a fitted model answers, on the scale of the data."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from metaellip.analysis.doubts import in_one_line, thinned
from metaellip.analysis.margins.specification import cut_off
from metaellip.analysis.model import Model
from metaellip.analysis.queries import observed
from metaellip.analysis.queries.conditions import Conditions
from metaellip.analysis.queries.impute import impute
from metaellip.analysis.queries.value_at_risk import Risk, risk_of, weights_of
from metaellip.diagnostics.joint_tails import binomial_pvalue
from metaellip.model.checks import (
    Array,
    FitWarning,
    Seed,
    probabilities,
    random,
    real,
    share,
    whole,
)
from metaellip.model.elliptical.conditional_copula import ConditionalCopula
from metaellip.model.elliptical.tail_dependence import tail_dependence
from metaellip.model.labels import by_position, labelled, name_of, position_of
from metaellip.tabular.read_options import LOG_RETURNS

Given = Mapping[Any, Any] | None
# The p-value at which a count in the data contradicts an answer. Users ask many questions.
_FAR_OFF = 0.001


def _tails(level: float) -> Array:
    """The ends of the ranges of two columns that are both in a tail."""
    return np.array([[0, 0], [level, level]])


def _warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=3)


class QueryableModel(Model):
    """A model with its answers. None of them needs the rows that it was fitted to."""

    def _given(self, given: Given) -> tuple[Conditions, ConditionalCopula]:
        conditions = Conditions.of(given, self._margins, self.columns)
        return conditions, ConditionalCopula(self.generator, self.corr, *conditions.levels)

    def _rows(self) -> Array | None:
        """The rows that were fitted, if the model still has them."""
        return None

    def _cautions(self, levels: Array | None = None) -> list[str]:
        """The model's doubts. `levels` are the ends of the ranges of U that an answer joins."""
        if levels is None or np.count_nonzero(np.diff(levels, axis=0) < 1) < 2:
            return in_one_line(self._doubts())
        rarest = float(np.minimum(levels[1], 1 - levels[0]).min())
        return in_one_line(self._doubts()) + thinned(self.method, self.generator, rarest)

    def _count(self, values: Array, thresholds: Any, below: bool, given: Given) -> tuple[int, int]:
        named = by_position("thresholds", thresholds, self.columns, len(self.corr))
        limits = {j: real("a threshold", value) for j, value in named.items()}
        conditions = Conditions.of(given, self._margins, self.columns)
        return observed.count(values, self._margins, limits, bool(below), conditions)

    def sample(self, size: int, rng: Seed = None, *, given: Given = None) -> Any:
        """Random rows on the scale of the data. With empirical margins, they keep to its range.

        Parameters
        ----------
        size : int
            How many to draw.
        rng : int, numpy.random.Generator or None
            A seed, or the source of random numbers.
        given : mapping or Series, optional
            Conditions, by column name or position. Each is a value, or a range (low, high) that
            means low < X ≤ high, with None for an open end. A tied value is an event with a
            probability: a rainfall of 0 conditions on all dry days.

        Returns
        -------
        ndarray or DataFrame
            `size` rows; a DataFrame if the columns have names.

        Raises
        ------
        ValueError
            If what is given is impossible under its column's margin.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> x = truth.rvs(2000, rng=0, margins=stats.t(3))
        >>> result = me.fit(x, "parametric", margins="tails")
        >>> result.sample(3, rng=0, given={0: 0.9})[:, 0]
        array([0.9, 0.9, 0.9])
        >>> bool(result.sample(100, rng=0, given={0: (50, None)})[:, 0].min() > 50)
        True
        """
        conditions, event = self._given(given)
        u = event.draw(whole("size", size, 0), random(rng))
        x = [conditions.on_data_scale(j, margin, u[:, j]) for j, margin in enumerate(self._margins)]
        # A tail that holds a hundred of the rows shows its thickness.
        _warn(self._cautions(np.hstack([conditions.levels, _tails(100 / max(size, 200))])))
        return labelled(np.column_stack(x), self.columns)

    def quantile(self, column: Hashable, levels: ArrayLike, *, given: Given = None) -> Array:
        """Quantiles of one column, given others.

        Parameters
        ----------
        column : name or position
            The column to ask about.
        levels : array_like
            Probabilities in [0, 1].
        given : mapping or Series, optional
            Conditions, by column name or position. Each is a value, or a range (low, high) that
            means low < X ≤ high, with None for an open end. A tied value is an event with a
            probability: a rainfall of 0 conditions on all dry days.

        Returns
        -------
        ndarray
            Values on the data's scale, in the shape of `levels`.

        Warns
        -----
        FitWarning
            If a quantile is cut off because an empirical margin ends with the data.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> x = truth.rvs(2000, rng=0, margins=stats.t(3))
        >>> result = me.fit(x, "parametric", margins="tails")
        >>> result.quantile(1, [0.1, 0.5, 0.9], given={0: 2}).round()
        array([-1.,  1.,  3.])
        """
        j, asked = position_of(column, self.columns, len(self.corr)), probabilities(levels)
        conditions, event = self._given(given)
        u = asked.ravel() if conditions.fixed[j] else event.quantiles(j, asked.ravel())
        found = conditions.on_data_scale(j, self._margins[j], u)
        if not conditions.fixed[j]:
            _warn(
                cut_off(self._margins[j], found[(asked.ravel() % 1) > 0], name_of(j, self.columns))
            )
        inner = u[asked.ravel() % 1 > 0]
        rarest = np.minimum(inner, 1 - inner).min(initial=0.5)
        _warn(self._cautions(np.hstack([conditions.levels, _tails(rarest)[:, :1]])))
        return found.reshape(asked.shape)[()]

    def exceedance(
        self, thresholds: Mapping[Any, float], *, below: bool = False, given: Given = None
    ) -> float:
        """The probability that some columns all exceed their thresholds.

        Parameters
        ----------
        thresholds : mapping or Series
            From a column's name or position to a value on the data's scale.
        below : bool, default False
            Ask instead that they all be at or below their thresholds.
        given : mapping or Series, optional
            Conditions, by column name or position. Each is a value, or a range (low, high) that
            means low < X ≤ high, with None for an open end. A tied value is an event with a
            probability: a rainfall of 0 conditions on all dry days.

        Returns
        -------
        float
            The joint probability, given the conditions.

        Warns
        -----
        FitWarning
            If the answer is 0 only because a threshold lies past the estimated end of a margin, or
            the event happened far more or less often in the fitted rows.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> x = truth.rvs(2000, rng=0, margins=stats.t(3))
        >>> result = me.fit(x, "parametric", margins="tails")
        >>> round(result.exceedance({0: 0, 1: 0}), 1)
        0.3
        >>> round(result.exceedance({1: 0}, given={0: (0, None)}), 1)
        0.7
        """
        conditions, event = self._given(given)
        limits = np.outer([0, 1], np.ones(len(self.corr)))
        for j, threshold in by_position(
            "thresholds", thresholds, self.columns, len(self.corr)
        ).items():
            value, margin = real("a threshold", threshold), self._margins[j]
            if not conditions.fixed[j]:
                limits[int(bool(below)), j] = margin.cdf(value)
                if limits[0, j] == limits[1, j] and np.isfinite(value):
                    _warn(cut_off(margin, np.array([value]), name_of(j, self.columns)))
            elif (conditions.values[0, j] > margin._meant(np.array(value))) == bool(below):
                return 0.0
        found = event.probability(*limits)
        ends = (
            np.maximum(limits[0], conditions.levels[0]),
            np.minimum(limits[1], conditions.levels[1]),
        )
        _warn(self._cautions(np.array(ends)))
        # Rows with gaps may be a biased sample.
        if (rows := self._rows()) is not None and not self.missing:
            counts = self._count(rows, thresholds, below, given)
            if counts[1] and binomial_pvalue(*counts, min(found, 1)) < _FAR_OFF:
                _warn([observed.beside(*counts, found)])
        return found

    def tail_dependence(self, level: float = 0.01) -> Any:
        """How often one column is in its tail, given that another is.

        The limit as `level` goes to 0 is not offered: it would rest on extrapolation alone.

        Parameters
        ----------
        level : float, default 0.01
            The probability of each tail. The upper tails give the same answer as the lower.

        Returns
        -------
        ndarray or DataFrame
            For each pair, P(both below their `level` quantile) / `level`.

        Warns
        -----
        FitWarning
            If `level` is above one half.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> x = truth.rvs(2000, rng=0, margins=stats.t(3))
        >>> result = me.fit(x, "parametric", margins="tails")
        >>> round(float(result.tail_dependence(0.05)[0, 1]), 1)
        0.4
        """
        if (level := share("level", level)) > 0.5:
            _warn([f"level is the probability of a tail: did you mean {1 - level:g}?"])
        found = np.array([tail_dependence(self.generator, row, level) for row in self.corr])
        np.fill_diagonal(found, 1)
        _warn(self._cautions(_tails(min(level, 1 - level))))
        table = labelled(found, self.columns)
        return table if self.columns is None else table.set_axis(table.columns)

    def risk(self, weights: Any, level: float = 0.99, *, log_returns: bool | None = None) -> Risk:
        """The value at risk and expected shortfall of the loss, which is minus a weighted sum.

        Parameters
        ----------
        weights : mapping, Series or sequence
            Each column's weight. A column that a mapping leaves out has none. For a sum of claims
            or floods, whose large values are the loss, use negative weights.
        level : float, default 0.99
            The probability that the loss stays within the value at risk.
        log_returns : bool, optional
            If true, the columns are log returns X and the weights are the money in each. The loss
            is then the portfolio's real one, −Σ w (e^X − 1). If false, it is −Σ w X. That is also
            the default, with a warning if the data were read as log returns.

        Returns
        -------
        Risk
            With `value_at_risk` and `expected_shortfall`. No random numbers are involved.

        Warns
        -----
        FitWarning
            If empirical margins cut the tail off, a tail has no mean, or `level` is below one half.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> x = truth.rvs(2000, rng=0, margins=stats.t(3))
        >>> result = me.fit(x, "parametric", margins="tails")
        >>> round(result.risk({0: 0.5, 1: 0.5}, level=0.95).value_at_risk)
        2
        """
        shares, level = weights_of(weights, self.columns, len(self.corr)), share("level", level)
        question = self.generator, self.corr, self._margins, self.columns, shares, level
        found, doubts = risk_of(*question, bool(log_returns))
        if log_returns is None and LOG_RETURNS in self.notes:
            money = risk_of(*question, True)[0]
            doubts.append(
                "this loss is a sum of log returns, which are not money. With log_returns=True, "
                f"the real loss has the value at risk {money.value_at_risk:.3g} and the expected "
                f"shortfall {money.expected_shortfall:.3g}"
            )
        if level < 0.5:
            doubts.append(
                f"level {level:g} is a low quantile of the loss: did you mean {1 - level:g}?"
            )
        _warn(doubts + self._cautions(_tails(1 - level) if np.count_nonzero(shares) > 1 else None))
        return found

    def impute(self, x: Any, rng: Seed = None) -> Any:
        """Fill gaps from their conditional law, given the rest of each row.

        Parameters
        ----------
        x : array_like, frame or Series
            Rows with NaN in their gaps. A frame is matched by name, and may have further columns.
        rng : int, numpy.random.Generator or None
            With None, each gap gets its conditional median. Otherwise the gaps of each row are
            drawn together at random, as multiple imputation needs.

        Returns
        -------
        ndarray, frame or Series
            A copy of `x`, in which only the gaps differ.

        Warns
        -----
        FitWarning
            If an observed value is outside the range of its margin, or a row has no density.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> x = truth.rvs(2000, rng=0, margins=stats.t(3))
        >>> result = me.fit(x, "parametric", margins="tails")
        >>> result.impute([[2.0, float("nan")], [0.3, 0.1]]).round()
        array([[2., 1.],
               [0., 0.]])
        """
        source = None if rng is None else random(rng)
        model = self.generator, self.corr, self._margins, self.columns
        found, doubts = impute(*model, x, 0.5 / self.rows, source)
        _warn(doubts + self._cautions())
        return found
