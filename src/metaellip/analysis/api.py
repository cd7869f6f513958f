"""`fit`, `load` and their result: the layer that joins estimators, diagnostics, plots and files."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from metaellip.analysis import model_file
from metaellip.analysis.fitted import Model
from metaellip.analysis.margins import EmpiricalMargin
from metaellip.data.matrix import read_data
from metaellip.data.remarks import notes_about, warnings_about
from metaellip.data.sample import Sample
from metaellip.diagnostics.bands import Band, bootstrap_band, display_points
from metaellip.diagnostics.ellipticity import EllipticityTest, check_ellipticity
from metaellip.diagnostics.likelihoods import Comparison, cross_validate
from metaellip.diagnostics.parallel import Progress
from metaellip.estimators import registry
from metaellip.estimators.estimate import Estimate, Estimator
from metaellip.model.checks import FitWarning, Seed, frozen
from metaellip.model.pickling import ByValue

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class _Origin:
    """What it takes to fit again. A saved model does not hold it."""

    sample: Sample
    estimate: Estimate
    estimator: Estimator
    options: Mapping[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return _Origin, (self.sample, self.estimate, ByValue(self.estimator), ByValue(self.options))


@dataclass(frozen=True, eq=False, repr=False)
class FitResult(Model):
    """A fitted model, from `fit` or `load`.

    Attributes
    ----------
    generator, corr, copula
        The normalised generator, the correlation matrix, and their copula.
    columns
        The DataFrame's column names, or None.
    method, details, converged
        The estimator, the tuning that it used, and whether it met its stopping rule.
    history
        MECIP's start and iterates. For other methods, the estimate alone.
    rows, missing
        The number of rows used, and of missing cells in them.
    warnings, notes
        Reasons to doubt the fit, and facts about it that need no action.
    """

    _origin: _Origin | None = None

    @property
    def _from_data(self) -> _Origin:
        if self._origin is None:
            raise ValueError(
                "a loaded model does not hold the data's rows: call fit() on them again"
            )
        return self._origin

    def bootstrap(
        self,
        resamples: int = 200,
        *,
        level: float = 0.9,
        rng: Seed = 0,
        jobs: int = 1,
        progress: Progress | None = None,
    ) -> Band:
        """A pointwise band for the generator. It is the same for any number of `jobs`."""
        o, random = self._from_data, np.random.default_rng(rng)
        return bootstrap_band(
            o.sample, o.estimate, o.estimator, o.options, resamples, level, random, jobs, progress
        )

    def compare(
        self, folds: int = 5, *, rng: Seed = 0, jobs: int = 1, progress: Progress | None = None
    ) -> Comparison:
        """The cross-validated log-likelihood, against the Gaussian and Student copulas."""
        o, random = self._from_data, np.random.default_rng(rng)
        return cross_validate(o.sample, o.estimator, o.options, folds, random, jobs, progress)

    def test(self, resamples: int = 199, *, rng: Seed = 0) -> EllipticityTest:
        """Test whether the copula is meta-elliptical. A small `pvalue` says that it is not."""
        origin = self._from_data
        return check_ellipticity(
            origin.sample, origin.estimate, resamples, np.random.default_rng(rng)
        )

    def plot(self, band: Band | None = None) -> Figure:
        """A matplotlib figure of the generator beside the Gaussian one, with `band` if given."""
        from metaellip.analysis.figures import generator_figure

        return generator_figure(self.generator, display_points(self.generator), band, {})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as versioned JSON, atomically. It holds each column's sorted values."""
        model_file.write(self, path)


def fit(
    x: Any, method: str | Callable[..., Any] = "default", *, rng: Seed = 0, **options: Any
) -> FitResult:
    """Estimate the meta-elliptical copula of the rows of `x`, from their ranks.

    Parameters
    ----------
    x
        An array or a DataFrame, with any margins and NaN for missing values.
    method
        "default" (no tuning), "mecip", "likelihood", "simulation", "parametric", "subvectors",
        or a function `(sample, rng, **options)` that returns a `DensityGenerator`.
    rng
        For the methods that draw random numbers: "simulation", and "mecip" with missing values.
    **options
        The method's options, listed in docs/library.md.

    Warns
    -----
    FitWarning
        Once for each entry of the result's `warnings`.

    Examples
    --------
    >>> import metaellip as me
    >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(dim=2, df=3))
    >>> result = me.fit(truth.rvs(2000, rng=0))
    >>> bool(abs(result.generator(0.3) - truth.generator(0.3)) < 0.03)
    True
    """
    estimator, data = registry.find(method), read_data(x)
    registry.check_options(estimator, options)
    sample = Sample.of(data)
    estimate = registry.run(estimator, sample, np.random.default_rng(rng), options)
    doubts = (*warnings_about(data, sample), *estimate.warnings)
    for doubt in doubts:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    counts = sample.ranks.observed.sum(axis=1)
    ordered = np.sort(data.values.T, axis=1)
    return FitResult(
        generator=estimate.generator,
        corr=frozen(estimate.corr),
        columns=data.columns,
        method=method if isinstance(method, str) else getattr(method, "__name__", "custom"),
        converged=bool(estimate.converged),
        history=estimate.history,
        details=_plain(estimate.details),
        rows=len(sample.u),
        missing=int(sample.u.size - counts.sum()),
        warnings=doubts,
        notes=tuple(notes_about(data, sample)),
        _margins=tuple(EmpiricalMargin(v[:n]) for v, n in zip(ordered, counts, strict=True)),
        _origin=_Origin(sample, estimate, estimator, options),
    )


def _plain(value: Any) -> Any:
    """`value` with Python's own types for NumPy's, which options may have and JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def load(path: str | os.PathLike[str]) -> FitResult:
    """Read a model that `FitResult.save` wrote.

    Raises
    ------
    ValueError
        If the file is damaged, or comes from a newer format.
    """
    return FitResult(**vars(model_file.read(path)))
