"""A fitted model, as users see it: the fit and its diagnostics. `model.py` has its answers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from typing import Any
from warnings import warn

from metaellip.analysis.bootstrap import Resample, bootstrap_interval
from metaellip.analysis.description import tuning_in_words
from metaellip.analysis.doubts import Checks, in_one_line, thinned
from metaellip.analysis.margins.base import Margin
from metaellip.analysis.model import Model
from metaellip.analysis.queries import observed
from metaellip.analysis.queries.answers import Given
from metaellip.analysis.record import FitInputs, FitRecord
from metaellip.diagnostics.bands import Band, bootstrap_band
from metaellip.diagnostics.cross_validation import Comparison, cross_validate, rivals_of
from metaellip.diagnostics.ellipticity import EllipticityTest, check_ellipticity
from metaellip.diagnostics.joint_tails import binomial_pvalue
from metaellip.diagnostics.parallel import Progress
from metaellip.estimators.estimate import Estimate
from metaellip.model.checks import Array, FitWarning, Seed, random, share, whole
from metaellip.model.copulas.copula import Copula
from metaellip.model.generators.generator import DensityGenerator

# The p-value at which a count in the data contradicts an answer. Users ask many questions.
_FAR_OFF = 0.001


class FitResult(Model):
    """A `Model` from `fit` or `load`, with the record of its fit and its diagnostics.

    Examples
    --------
    >>> import metaellip as me
    >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
    >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
    >>> result.rows, result.converged, round(float(result.corr[0, 1]), 1)
    (500, True, 0.5)
    """

    _record: FitRecord

    def __init__(
        self,
        copula: Copula,
        margins: tuple[Margin, ...],
        record: FitRecord,
        inputs: FitInputs | None = None,
    ) -> None:
        self._copula, self._margins, self._record, self._inputs = copula, margins, record, inputs

    @property
    def rows(self) -> int:
        """The number of rows used."""
        return self._record.rows

    @property
    def missing(self) -> int:
        """The number of missing cells in those rows."""
        return self._record.missing

    @property
    def method(self) -> str:
        """The estimator's name."""
        return self._record.method

    @property
    def details(self) -> Mapping[str, Any]:
        """The tuning that the estimator used or chose."""
        return self._record.details

    @property
    def converged(self) -> bool:
        """Whether the estimator met its stopping rule."""
        return self._record.converged

    @cached_property
    def history(self) -> tuple[DensityGenerator, ...]:
        """MECIP's start and iterates. For other methods, the estimate alone."""
        return (*(build() for build in self._record.earlier), self.generator)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to doubt the fit. Each answer repeats them, and a rejection by `test`."""
        return tuple(caution.text for caution in self._record.cautions)

    @property
    def notes(self) -> tuple[str, ...]:
        """Facts about the fit that need no action."""
        return self._record.notes

    def __repr__(self) -> str:
        return f"FitResult(method={self.method!r}, rows={self.rows}, dim={self.copula.dim})"

    @property
    def _from_data(self) -> FitInputs:
        if self._inputs is None:
            raise ValueError(
                "a loaded model does not hold the data's rows: call fit() on them again"
            )
        return self._inputs

    def _with_record(self, record: FitRecord) -> FitResult:
        return FitResult(self.copula, self._margins, record, self._inputs)

    def _tested_record(self) -> FitRecord:
        """The record, once the test has been run if it can be."""
        if self._inputs is not None and not self._record.checks:
            try:
                self.test()
            except ValueError as error:
                warn(f"the model could not be tested: {error}", FitWarning, stacklevel=2)
        return self._record

    def _doubts_about_fit(self, ranges: Array | None) -> list[str]:
        doubts = in_one_line(self._tested_record().all_cautions())
        if self._record.is_truncated and ranges is not None:
            doubts += thinned(self.copula, ranges)
        return doubts

    def _doubts_from_counting(
        self, found: float, thresholds: Any, below: Any, given: Given
    ) -> list[str]:
        if self.missing or self._inputs is None:  # rows with gaps may be a biased sample
            return []
        seen, rows = observed.count(
            self._data(), self._margins, self.columns, thresholds, below, given
        )
        is_far_off = rows and binomial_pvalue(seen, rows, min(found, 1)) < _FAR_OFF
        return [observed.beside(seen, rows, found)] if is_far_off else []

    def _data(self) -> Array:
        return self._inputs.values if self._inputs else super()._data()

    def _edge(self) -> float:
        return 0.5 / self.rows

    def as_estimate(self) -> Estimate:
        """What an estimator that returns this result has estimated.

        :meta private:
        """
        return Estimate(
            self.copula,
            converged=self.converged,
            earlier=self._record.earlier,
            details=self.details,
            warnings=self._from_data.estimate.warnings if self._inputs else (),
            is_truncated=self._record.is_truncated,
        )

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
        return tuning_in_words(self._record)

    def bootstrap(
        self,
        resamples: int = 200,
        *,
        level: float = 0.9,
        simultaneous: bool = False,
        rng: Seed = 0,
        jobs: int = 1,
        progress: Progress | None = None,
    ) -> Band:
        """A confidence band for the generator, from fits to resampled rows.

        It allows for the bias of smoothing, and is wider at radii that the data do not reach.

        Parameters
        ----------
        resamples : int, default 200
            How many resamples to fit, at least 2.
        level : float, default 0.9
            The nominal coverage.
        simultaneous : bool, default False
            Cover the whole curve at once with that probability, instead of each point.
        rng : int, numpy.random.Generator or None, default 0
            A seed, or the source of random numbers.
        jobs : int, default 1
            Processes to use; −1 uses every core. The result does not depend on it.
        progress : callable, optional
            Called with the number of pieces of work done, and their total.

        Returns
        -------
        Band
            Its ends at 101 values of t, up to the radius's 99% quantile.

        Raises
        ------
        ValueError
            If the model was loaded from a file, which holds no rows, or most resamples cannot be
            fitted.

        Warns
        -----
        FitWarning
            If the band may cover too little: for "parametric", for your own estimator, when ties
            are heavy, and if it is simultaneous.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0))
        >>> band = result.bootstrap(50, level=0.8)
        >>> bool(band.lower[0] < result.generator(0) < band.upper[0])
        True
        """
        inputs = self._from_data
        band = bootstrap_band(
            inputs.sample,
            inputs.estimate,
            resamples,
            level,
            random(rng),
            jobs,
            progress,
            bool(simultaneous),
        )
        for doubt in band.warnings:
            warn(doubt, FitWarning, stacklevel=2)
        return band

    def interval(
        self,
        statistic: Callable[[FitResult], Any],
        level: float = 0.9,
        *,
        resamples: int = 199,
        rng: Seed = 0,
        jobs: int = 1,
        progress: Progress | None = None,
    ) -> tuple[Any, Any]:
        """A bootstrap confidence interval for an answer, with the error of Σ, g and the margins.

        With the default and parametric methods, a resample takes a fraction of a fit's time. Other
        methods, Kendall's Σ, and data with many ties or gaps are fitted again in full. For
        "elliptical_mixture", each resample starts from the fit.

        Parameters
        ----------
        statistic : callable
            From a `FitResult` to a number, an array, a frame or a `Risk`.
        level : float, default 0.9
            The nominal coverage, of each number alone.
        resamples : int, default 199
            How many resamples to fit, at least 2.
        rng : int, numpy.random.Generator or None, default 0
            A seed, or the source of random numbers.
        jobs : int, default 1
            Processes to use; −1 uses every core. The result does not depend on it.
        progress : callable, optional
            Called with the number of pieces of work done, and their total.

        Returns
        -------
        tuple
            The lower and the upper end, each in the form of the statistic.

        Raises
        ------
        ValueError
            If the model was loaded from a file, which holds no rows, or most resamples give no
            answer.

        Warns
        -----
        FitWarning
            If the interval may cover too little: for any method but the default, and when
            resamples fail or all give the same answer.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0))
        >>> lower, upper = result.interval(lambda r: r.corr[0, 1], resamples=39)
        >>> 0.35 < lower < upper < 0.65
        True
        """
        inputs, level = self._from_data, share("level", level)
        if not callable(statistic):
            raise ValueError("statistic must be a function of a result, such as lambda r: r.corr")
        seeds = random(rng).integers(2**63, size=whole("resamples", resamples, 2)).tolist()
        answer = statistic(self)
        resample = Resample(
            inputs, self._margins, self.columns, partial(_ask, statistic, self._record)
        )
        ends, doubts = bootstrap_interval(resample, answer, level, seeds, jobs, progress)
        for doubt in doubts:
            warn(doubt, FitWarning, stacklevel=2)
        return ends

    def compare(
        self,
        folds: int = 5,
        *,
        rivals: Mapping[str, Any] | None = None,
        rng: Seed = 0,
        jobs: int = 1,
        progress: Progress | None = None,
    ) -> Comparison:
        """The cross-validated log-likelihood, against the Gaussian and Student copulas and others.

        Parameters
        ----------
        folds : int, default 5
            Into how many parts the rows are split. Each model is fitted without each part in turn.
        rivals : mapping, optional
            Further models to score on the same folds, by name. Each is the name of a method, or a
            function `(sample, rng)` that returns a generator, a `FitResult`, or any copula with
            `logpdf`. Its `sample.u` has average ranks for ties, and NaN for missing values.
        rng : int, numpy.random.Generator or None, default 0
            A seed, or the source of random numbers.
        jobs : int, default 1
            Processes to use; −1 uses every core. The result does not depend on it.
        progress : callable, optional
            Called with the number of pieces of work done, and their total.

        Returns
        -------
        Comparison
            The log-likelihoods, their differences, and the standard errors of those.

        Raises
        ------
        ValueError
            If the model was loaded from a file, which holds no rows, or a fold cannot be fitted.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> result.compare().verdict("student")
        'level with'
        """
        inputs = self._from_data
        found = cross_validate(
            inputs.sample, inputs.estimate, folds, random(rng), jobs, progress, rivals_of(rivals)
        )
        for doubt in found.warnings:
            warn(doubt, FitWarning, stacklevel=2)
        return found

    def test(self, resamples: int = 199, *, rng: Seed = 0) -> EllipticityTest:
        """Test whether the copula of the data is meta-elliptical.

        It tests the family, so the outcome is the same for every method of fitting, and a
        rejection is no doubt about a mixture. The model keeps the outcome, and a loaded model
        returns the one that it was saved with. If you have not run the test, the first answer,
        `summary` or `save` does.

        Parameters
        ----------
        resamples : int, default 199
            Samples of the default estimate behind the p-value, at least 19.
        rng : int, numpy.random.Generator or None, default 0
            A seed, or the source of random numbers.

        Returns
        -------
        EllipticityTest
            A small `pvalue` is evidence that the copula is not meta-elliptical.

        Raises
        ------
        ValueError
            If the model was loaded from a file that holds no test with this many resamples.

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> result.test(99).pvalue > 0.05
        True
        """
        saved = self._record.best_checks if self._inputs is None else None
        if saved and saved.test.resamples == resamples:
            return saved.test
        sample = self._from_data.sample
        found = check_ellipticity(sample, resamples, random(rng))
        self._record.checks.append(Checks.of(found, self.copula, sample))
        return found


def _ask(
    statistic: Callable[[FitResult], Any],
    record: FitRecord,
    copula: Copula,
    margins: tuple[Margin, ...],
) -> Any:
    """The statistic of a resample's model, which shares the record of the fit."""
    return statistic(FitResult(copula, margins, record))
