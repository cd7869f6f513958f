"""The public functions `fit` and `load`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from metaellip.analysis import model_file
from metaellip.analysis.doubts import unsettled
from metaellip.analysis.margins import specification
from metaellip.analysis.model import Model
from metaellip.analysis.record import FitInputs, FitRecord, empirical_laws, whole_copula
from metaellip.analysis.result import FitResult
from metaellip.data import corr_options
from metaellip.data.fit_warnings import PRICES, Caution, notes_about, warnings_about
from metaellip.data.matrix import read_data
from metaellip.data.sample import Sample
from metaellip.estimators import registry
from metaellip.model.checks import FitWarning, Seed, random
from metaellip.tabular.read_options import LOG_RETURNS


def fit(
    x: Any, method: str | Callable[..., Any] = "default", *, rng: Seed = 0, **options: Any
) -> FitResult:
    """Estimate the copula of some rows, from their ranks.

    Parameters
    ----------
    x : array_like or frame
        One row per observation, with any margins, and NaN for missing values. It needs 10 rows, and
        two more rows than columns. A frame may be from pandas, polars, PyArrow and the like.
    method : str or callable, default "default"
        One of the methods under Notes, or a function `(sample, rng, **options)` that returns a
        `DensityGenerator`, an `EllipticalCopula` or a `FitResult`. Its `sample` has `u` (the
        pseudo-observations), `corr` and `dim`.
    rng : int, numpy.random.Generator or None, default 0
        For the methods that draw random numbers: "simulation", and "mecip" with missing values.
    **options
        `margins`, `corr` and `groups`, and the method's own options. They are listed under Notes.

    Returns
    -------
    FitResult
        The copula and the margins.

    Raises
    ------
    ValueError
        If no copula can be fitted to `x`, or an option is unknown or out of range.

    Warns
    -----
    FitWarning
        Once for each entry of the result's `warnings`.

    Notes
    -----
    Every method takes these, unless it is your own and takes them itself.

    `margins`
        The law of each column, for answers on the data's scale. The copula does not depend on it.

        - "empirical", the default, never leaves the range of the data.
        - "tails" extends it by generalised Pareto tails. Positive data stay positive.
        - A frozen law of `scipy.stats` is used as it is, and a family is fitted.
        - A mapping gives one of these for each column that it names.
    `corr`
        "auto", "kendall", "likelihood", or a matrix to hold fixed. With "auto", the methods
        "default", "likelihood" and "parametric" estimate Σ by likelihood along with g, and shrink
        it as far as cross-validation advises; the others use Kendall's tau. With "likelihood",
        nothing is shrunk.
    `groups`
        A mapping from each column to its group. Σ then comes from Kendall's taus, and those between
        two groups are replaced by their mean.

    The methods and their own options follow. Where there is a choice, the default comes first.

    "default"
        An average of parametric fits and penalised splines, weighted by their evidence.
    "elliptical_mixture"
        For data that one ellipse does not fit: an average of the default fit and of several
        mixtures of Student laws. It takes neither `corr` nor `groups`.

        - `components`: fit one mixture of that many components instead.
    "mecip"
        The paper's meta-elliptical copula iterative procedure, an iterated kernel estimate.

        - `bandwidth`, `a`: the kernel's width and Liebscher's constant; chosen if not given.
        - `start`: "identity", "gaussian" or "normal_scores".
        - `iterations`: 10. `tolerance`: stop sooner, once the relative change is below it.
        - `kernel`: "gaussian", "epanechnikov" or "triangular".
        - `estimator`: "liebscher", "stute_werner", "shrinking", "adaptive", or a function
          `(z, corr)` that returns a function of t. The third and fourth have their own kernels,
          and their own rules for `bandwidth` and `a`.
        - `rescale`: with a nearly singular Σ, most squared radii can fall beyond the grid. True
          rescales them to fit. False is the algorithm as printed, which then fails.
        - `grid_max`: where the grid of t ends; 10, or d if larger. `grid_step`: 1/2000 of that.
    "likelihood"
        Penalised maximum likelihood over a sieve.

        - `sieve`: "spline", "bernstein", "hermite" or "mixture".
        - `penalty`: "roughness", "lasso", "scad", "mcp" or None.
        - `size`, `weight`: the sieve's size and the penalty's weight; chosen if not given.
    "simulation"
        The generator whose simulated rows have the copula closest to that of the data.

        - `discrepancy`: "weighted", "cells" or "empirical".
        - `size`: the spline's coefficients, 0 or at least 4; chosen if not given.
        - `draws`: simulated rows; 8n, between 8192 and 131072.
    "parametric"
        Maximum likelihood in one `family`: "student", "gaussian", "kotz" or "pearson7".

        - `df`: Student's degrees of freedom, to hold fixed.
    "subvectors"
        Fits to subvectors, averaged and lifted to the full dimension.

        - `subvector_dim`: 2.
        - `using`: the method for each subvector, "default" unless given. It gets any other option.

    Examples
    --------
    >>> import metaellip as me
    >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
    >>> x = truth.rvs(2000, rng=0)
    >>> bool(abs(me.fit(x).generator(0.3) - truth.generator(0.3)) < 0.03)
    True
    >>> me.fit(x, "mecip", bandwidth=0.05, iterations=5).details["iterations"]
    5
    """
    result = fit_quietly(x, method, rng, options)
    for text in result.warnings:
        warnings.warn(text, FitWarning, stacklevel=2)
    return result


def fit_quietly(
    x: Any,
    method: str | Callable[..., Any],
    rng: Seed,
    options: Mapping[str, Any],
    on_prices: str = PRICES,
) -> FitResult:
    """`fit`, whose warnings are only kept. `on_prices` is the advice for rows that drift."""
    estimator, data, options = registry.find(method), read_data(x), dict(options)
    dim, wanted = data.values.shape[1], None
    if not registry.takes(estimator, "margins"):
        wanted = options.pop("margins", None)
    recipes = specification.recipes(wanted, data.columns, dim)
    registry.check_options(estimator, options)
    shared, own = registry.split_options(estimator, options)
    sample, options = Sample.of(data), own | corr_options.by_position(shared, data.columns, dim)
    estimate = registry.run(estimator, sample, random(rng), options)
    copula, values = whole_copula(estimate), data.filled_rows.copy()
    bodies, corr = empirical_laws(values, estimate), copula.correlations()
    margins = specification.build(recipes, bodies, data.columns)
    doubts = [*estimate.warnings, *unsettled(estimate.converged, estimate.details)]
    for j, count in enumerate(sample.ranks.counts):
        doubts += specification.doubts_about(margins[j], recipes[j], bodies[j], count, data.name(j))
    cautions = warnings_about(data, sample, corr, estimate.latent is not None, on_prices)
    notes = [*notes_about(data, sample, corr), *estimate.notes]
    is_of_log_returns = _holds_log_returns(x)
    record = FitRecord(
        method=method if isinstance(method, str) else getattr(method, "__name__", "custom"),
        converged=bool(estimate.converged),
        details=_plain(estimate.details),
        rows=len(sample.u),
        missing=sample.ranks.missing,
        cautions=(*cautions, *map(Caution, doubts)),
        notes=(LOG_RETURNS, *notes) if is_of_log_returns else tuple(notes),
        is_of_log_returns=is_of_log_returns,
        is_truncated=estimate.is_truncated,
        earlier=estimate.earlier,
    )
    inputs = FitInputs(sample, estimate, values, recipes)
    return FitResult(copula.named(data.columns), margins, record, inputs)


def _holds_log_returns(x: Any) -> bool:
    """Whether `read_table` has marked a frame as log returns, which `risk` needs to know."""
    attributes = getattr(x, "attrs", None)
    return isinstance(attributes, dict) and attributes.get("log_returns") is True


def _plain(value: Any) -> Any:
    """`value` with Python's own types for NumPy's, which options may have and JSON cannot hold."""
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def load(path: str | os.PathLike[str]) -> Model:
    """Read a model that `Model.save` wrote.

    Parameters
    ----------
    path : str or path-like
        The JSON file.

    Returns
    -------
    FitResult or Model
        A fit holds no rows, so it cannot `bootstrap`, `compare` or give an `interval`.

    Raises
    ------
    ValueError
        If the file is damaged, or comes from a newer format.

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
    saved = model_file.read(path)
    if saved.record is None:
        return Model(saved.copula, list(saved.margins))
    return FitResult(saved.copula, saved.margins, saved.record)
