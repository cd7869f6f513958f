"""A copula with margins, and what it answers on the data's scale. `queries/` computes that."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike

from metaellip.analysis import model_file
from metaellip.analysis.description import as_html, facts
from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.specification import Margins, known_margins
from metaellip.analysis.queries import answers, design_events, return_periods
from metaellip.analysis.queries.answers import Answer, Given
from metaellip.analysis.queries.impute import impute
from metaellip.analysis.queries.value_at_risk import Risk
from metaellip.analysis.record import FitRecord
from metaellip.diagnostics.bands import Band, display_points
from metaellip.estimators.estimate import Estimate
from metaellip.model.checks import Array, FitWarning, Seed, random, reals
from metaellip.model.copulas.copula import Copula
from metaellip.model.copulas.elliptical import one_ellipse
from metaellip.model.generators.generator import DensityGenerator

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_T = TypeVar("_T")


class Model:
    """A copula and margins, which answer questions in the data's own units.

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

    _record: FitRecord | None = None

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
        self._copula, self._margins = copula, known_margins(margins, copula.columns, copula.dim)

    def __repr__(self) -> str:
        return f"Model(dim={self.copula.dim}, columns={self.columns})"

    def _repr_html_(self) -> str:
        return as_html(self.summary().splitlines())

    @property
    def copula(self) -> Copula:
        """An `EllipticalCopula`, an `EllipticalMixtureCopula`, or an average of those.

        An average has the same methods, and mixtures as its `members`, with their `weights`. Only
        an ellipse has a `generator`, `corr` and `plot`, or in a fit `history` and `bootstrap`.
        """
        return self._copula

    @property
    def generator(self) -> DensityGenerator:
        """The generator g. That of a fit is normalised with b = 1."""
        return one_ellipse(self.copula).generator

    @property
    def corr(self) -> Array:
        """The correlation matrix, in the order of `columns`."""
        return one_ellipse(self.copula).corr

    @property
    def margins(self) -> Mapping[Hashable, Margin]:
        """From each column's name or position to its law, with `cdf`, `sf`, `ppf` and `pdf`."""
        return Margins(self._margins, self.columns)

    @property
    def columns(self) -> tuple[Hashable, ...] | None:
        """The frame's column names, or None."""
        return self.copula.columns

    def _tested_record(self) -> FitRecord | None:
        """How it was fitted, if it was."""
        return self._record

    def _doubts_about_fit(self, ranges: Array | None) -> list[str]:
        """What casts doubt on an answer about these ranges of U."""
        return []

    def _doubts_from_counting(
        self, found: float, thresholds: Any, below: Any, given: Given
    ) -> list[str]:
        """A warning if the data contradict the probability of an exceedance."""
        return []

    def _data(self) -> Array:
        """The rows that it was fitted to, if it has them."""
        return np.empty((0, self.copula.dim))

    def _edge(self) -> float:
        """The level at which it puts a value that its margin makes impossible."""
        return 1e-6

    def _warned(self, answer: Answer[_T]) -> _T:
        """An answer's value, after a warning for each of its doubts and one for the fit's."""
        for doubt in answer.doubts + self._doubts_about_fit(answer.ranges):
            warn(doubt, FitWarning, stacklevel=3)
        return answer.value

    def as_estimate(self) -> Estimate:
        """What an estimator that returns this model has estimated.

        :meta private:
        """
        return Estimate(self.copula)

    def summary(self) -> str:
        """Describe the data, the fit and every warning, including any from the test.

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
        return "\n".join(facts(self.copula, self.margins, self._tested_record()))

    def plot(self, band: Band | None = None) -> Figure:
        """Draw the generator beside the Gaussian one.

        Parameters
        ----------
        band : Band, optional
            A band from `bootstrap`, to shade.

        Returns
        -------
        matplotlib.figure.Figure
            A linear panel and a logarithmic one. `savefig` writes it to a file.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> len(result.plot().axes)
        2
        """
        from metaellip.analysis.plots import generator_figure

        return generator_figure(self.generator, display_points(self.generator), band, {})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON, which `load` of every later release reads.

        The file holds the sorted values of each empirical margin, though not the rows. Use it to
        keep a model; a pickle is only for passing one between processes.

        Parameters
        ----------
        path : str or path-like
            The file. It is replaced whole, or not at all.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     result.save(pathlib.Path(folder, "model.json"))
        ...     loaded = me.load(pathlib.Path(folder, "model.json"))
        >>> loaded.summary() == result.summary()
        True
        """
        saved = model_file.SavedModel(self.copula, self._margins, self._tested_record())
        model_file.write(saved, path)

    def sample(self, size: int, rng: Seed = None, *, given: Given = None) -> Any:
        """Random rows on the scale of the data. With empirical margins, they keep to its range.

        Parameters
        ----------
        size : int
            How many to draw.
        rng : int, numpy.random.Generator, scipy.stats.qmc.QMCEngine or None
            A seed, or the source of random numbers. An engine needs one dimension for each column,
            and cannot be used with `given`.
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
        return self._warned(answers.sample(self.copula, self._margins, size, rng, given))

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
        return self._warned(answers.quantile(self.copula, self._margins, column, levels, given))

    def exceedance(
        self, thresholds: Mapping[Any, float], *, below: Any = False, given: Given = None
    ) -> float:
        """The probability that some columns all exceed their thresholds.

        Parameters
        ----------
        thresholds : mapping or Series
            From a column's name or position to a value on the data's scale.
        below : bool or list of columns, default False
            The columns that are to be at or below their thresholds instead; True means all.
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
        found = self._warned(
            answers.exceedance(self.copula, self._margins, thresholds, below, given)
        )
        for doubt in self._doubts_from_counting(found, thresholds, below, given):
            warn(doubt, FitWarning, stacklevel=2)
        return found

    def tail_dependence(self, level: float = 0.01, side: str = "lower") -> Any:
        """How often one column is in its tail, given that another is.

        The limit as `level` goes to 0 is not offered: it would rest on extrapolation alone.

        Parameters
        ----------
        level : float, default 0.01
            The probability of each tail.
        side : {"lower", "upper"}, default "lower"
            Which tails. For an elliptical copula, both give the same answer.

        Returns
        -------
        ndarray or DataFrame
            For each pair, P(both in their tail) / `level`.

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
        return self._warned(answers.tail_dependence(self.copula, level, side))

    def risk(
        self,
        weights: Any,
        level: ArrayLike = 0.99,
        *,
        log_returns: bool | None = None,
        given: Given = None,
    ) -> Risk:
        """The value at risk and expected shortfall of the loss, which is minus a weighted sum.

        Parameters
        ----------
        weights : mapping, Series or sequence
            Each column's weight. A column that a mapping leaves out has none. For a sum of claims
            or floods, whose large values are the loss, use negative weights.
        level : float or array_like, default 0.99
            The probability that the loss stays within the value at risk.
        log_returns : bool, optional
            If true, the columns are log returns X and the weights are the money in each. The loss
            is then the portfolio's real one, −Σ w (e^X − 1). If false, it is −Σ w X. That is also
            the default, with a warning if the data were read as log returns.
        given : mapping or Series, optional
            A stress scenario: conditions as for `sample`.

        Returns
        -------
        Risk
            With `value_at_risk` and `expected_shortfall`, each in the shape of `level`.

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
        book = answers.Book(weights, given, log_returns, is_of_log_returns(self))
        return self._warned(answers.risk(self.copula, self._margins, book, level))

    def risk_contributions(
        self,
        weights: Any,
        level: float = 0.99,
        *,
        log_returns: bool | None = None,
        given: Given = None,
    ) -> Any:
        """Each column's part in the value at risk and in the expected shortfall.

        These are Euler's contributions: a column's mean loss where the whole loss equals the value
        at risk, and where it exceeds that. They add up to the totals of `risk`.

        Parameters
        ----------
        weights : mapping, Series or sequence
            As for `risk`.
        level : float, default 0.99
            The probability that the loss stays within the value at risk.
        log_returns : bool, optional
            As for `risk`.
        given : mapping or Series, optional
            As for `risk`.

        Returns
        -------
        DataFrame
            A row for each column, with its `value_at_risk` and `expected_shortfall`.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.gaussian(2))
        >>> model = me.Model(copula, stats.norm())
        >>> model.risk_contributions([3, 1])["expected_shortfall"].round().tolist()
        [8.0, 2.0]
        """
        book = answers.Book(weights, given, log_returns, is_of_log_returns(self))
        return self._warned(answers.risk_contributions(self.copula, self._margins, book, level))

    def return_period(
        self,
        thresholds: Mapping[Any, float],
        kind: str = "and",
        interarrival: float = 1,
        *,
        below: Any = False,
    ) -> float:
        """The mean time between dangerous rows, if rows are independent.

        Parameters
        ----------
        thresholds : mapping or Series
            From a column's name or position to a value. Other columns play no part.
        kind : {"and", "or", "kendall"}, default "and"
            A row is dangerous if all columns pass their thresholds; if at least one does; or, by
            Kendall's definition, if its "or" period is longer than that of the thresholds.
        interarrival : float, default 1
            The mean time between rows, in the unit of the period: 1/365.25 for days and years.
        below : bool or list of columns, default False
            The columns that are dangerous when at or below a threshold; True means all.

        Returns
        -------
        float
            In the unit of `interarrival`.

        Warns
        -----
        FitWarning
            If a threshold lies past the estimated end of its margin.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.gaussian(2))
        >>> model = me.Model(copula, stats.norm())
        >>> [round(model.return_period({0: 0, 1: 0}, kind), 1) for kind in ("and", "or")]
        [3.0, 1.5]
        """
        return self._warned(
            return_periods.return_period(
                self.copula, self._margins, thresholds, kind, interarrival, below
            )
        )

    def design_event(
        self,
        period: float,
        kind: str = "and",
        interarrival: float = 1,
        *,
        columns: Any = None,
        below: Any = False,
    ) -> Any:
        """The most likely point among all that have a given return period.

        Parameters
        ----------
        period : float
            The return period.
        kind : {"and", "or", "kendall"}, default "and"
            A row is dangerous if all columns pass their thresholds; if at least one does; or, by
            Kendall's definition, if its "or" period is longer than that of the thresholds.
        interarrival : float, default 1
            The mean time between rows, in the unit of the period: 1/365.25 for days and years.
        columns : sequence, optional
            The columns of the event; all by default.
        below : bool or list of columns, default False
            The columns that are dangerous when at or below a threshold; True means all.

        Returns
        -------
        Series
            A value for each of those columns.

        Warns
        -----
        FitWarning
            If the point lies at the estimated end of a margin.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.gaussian(2))
        >>> model = me.Model(copula, stats.norm())
        >>> model.design_event(100).round(1).tolist()
        [1.7, 1.7]
        """
        return self._warned(
            design_events.design_event(
                self.copula, self._margins, period, kind, interarrival, columns, below
            )
        )

    def plot_return_periods(
        self,
        periods: ArrayLike = (10, 50, 100),
        kind: str = "and",
        interarrival: float = 1,
        *,
        columns: Any = None,
        below: Any = False,
    ) -> Figure:
        """Draw the curves of equal return period for two columns, over the fitted rows.

        Parameters
        ----------
        periods : array_like, default (10, 50, 100)
            A return period for each curve.
        kind : {"and", "or", "kendall"}, default "and"
            A row is dangerous if all columns pass their thresholds; if at least one does; or, by
            Kendall's definition, if its "or" period is longer than that of the thresholds.
        interarrival : float, default 1
            The mean time between rows, in the unit of the period: 1/365.25 for days and years.
        columns : sequence, optional
            The two columns, if the model has more.
        below : bool or list of columns, default False
            The columns that are dangerous when at or below a threshold; True means all.

        Returns
        -------
        matplotlib.figure.Figure
            It shows no rows for a model that holds none.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.gaussian(2))
        >>> model = me.Model(copula, stats.norm())
        >>> len(model.plot_return_periods([10, 100]).legends[0].texts)
        2
        """
        from metaellip.analysis.plots import period_figure

        asked, wanted = (
            return_periods.positions(self.copula, columns),
            np.ravel(reals("periods", periods)).tolist(),
        )
        curves = self._warned(
            return_periods.curves(
                self.copula, self._margins, wanted, kind, interarrival, asked, below
            )
        )
        rows = self._data()[:, asked]
        names = [str(self.columns[j] if self.columns else j) for j in asked]
        return period_figure(dict(zip(wanted, curves, strict=True)), rows, names, kind)

    def logpdf(self, x: Any) -> Array:
        """The log-density on the data's scale. Missing values are integrated out.

        Parameters
        ----------
        x : array_like, frame or Series
            One row or several. A frame is matched by name.

        Returns
        -------
        ndarray
            One value for each row.

        Raises
        ------
        ValueError
            If a margin has no density, as an empirical one has not.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.gaussian(2))
        >>> model = me.Model(copula, stats.norm())
        >>> round(float(model.logpdf([0, 0])), 3)
        -1.694
        """
        return self._warned(answers.logpdf(self.copula, self._margins, x))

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
        found, doubts = impute(self.copula, self._margins, x, self._edge(), source)
        return self._warned(Answer(found, doubts))


def is_of_log_returns(model: Model) -> bool:
    """Whether the model's columns were read as log returns."""
    return model._record is not None and model._record.is_of_log_returns
