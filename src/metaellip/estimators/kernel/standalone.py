"""The public kernel estimators, for a sample that is itself elliptical, and not ranks."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from metaellip.estimators.kernel import adaptive as local
from metaellip.estimators.kernel import shrinking as shrunk
from metaellip.estimators.kernel.liebscher import Smoother
from metaellip.model.checks import Array, correlation_matrix, positive, reals
from metaellip.model.generators.generator import DensityGenerator, generator_of
from metaellip.model.generators.shapes import Formula
from metaellip.model.labels import in_order, square

# An estimator that tunes itself needs enough rows for quartiles.
_FEWEST_ROWS = 10


def _forms(z: ArrayLike, corr: ArrayLike) -> tuple[Array, int]:
    ordered, labels = square(corr)
    matrix = correlation_matrix(ordered)
    rows = reals("z", in_order(z, labels, "the rows of z", strict=False))
    if rows.ndim != 2 or rows.shape[1] != len(matrix) or not rows.size:
        raise ValueError(
            f"z must have {len(matrix)} columns, as corr does; its shape is {rows.shape}"
        )
    if not np.isfinite(rows).all():
        raise ValueError("z must be finite: it holds NaN or an infinite value")
    return (np.linalg.solve(matrix, rows.T).T * rows).sum(axis=1), len(matrix)


def _forms_to_tune(
    z: ArrayLike, corr: ArrayLike, bandwidth: float | None, a: float | None
) -> tuple[Array, int]:
    forms, dim = _forms(z, corr)
    for name, value in (("bandwidth", bandwidth), ("a", a)):
        if value is not None:
            positive(name, value)
    if dim < 2 or len(forms) < _FEWEST_ROWS or not np.median(forms) > 0:
        raise ValueError(
            f"z must have at least 2 columns and {_FEWEST_ROWS} rows, most of them not zero"
        )
    return forms, dim


def _estimate(
    z: ArrayLike, corr: ArrayLike, bandwidth: float, a: float | None, kernel: str
) -> DensityGenerator:
    forms, dim = _forms(z, corr)
    smoother = Smoother(dim, bandwidth, a, kernel)
    sample = smoother.transform(forms)

    def log(t: Array) -> Array:
        return smoother.log_estimate(t.ravel(), sample).reshape(t.shape)

    # Every row adds a bump or a kink; resolving them all to nine digits would take minutes.
    return generator_of(Formula(log, smoother.end(sample), tolerance=1e-6), dim)


def liebscher(
    z: ArrayLike, corr: ArrayLike, bandwidth: float, a: float = 1.0, kernel: str = "gaussian"
) -> DensityGenerator:
    """Liebscher's (2005) kernel estimate of the generator of an elliptical sample.

    The quadratic forms are mapped by ψ(t) = (a^(d/2) + t^(d/2))^(2/d) − a and reflected at zero,
    which keeps the estimate bounded near t = 0.

    Parameters
    ----------
    z : array_like
        An elliptical sample centred at zero, not ranks, with one row per observation.
    corr : array_like
        Its scatter matrix, which must be a correlation matrix.
    bandwidth : float
        The kernel's width h.
    a : float, default 1
        The constant of ψ. For d = 2 it has no effect.
    kernel : {"gaussian", "epanechnikov", "triangular"}
        The Gaussian kernel has standard deviation 1; the others live on [−1, 1].

    Returns
    -------
    DensityGenerator
        On the scale of `z`, not normalised.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> z = np.random.default_rng(0).standard_normal((20_000, 2))
    >>> round(float(me.liebscher(z, np.eye(2), bandwidth=0.2)(1.0)), 2)  # exp(−1/2)/2π
    0.1
    """
    return _estimate(z, corr, bandwidth, positive("a", a), kernel)


def stute_werner(
    z: ArrayLike, corr: ArrayLike, bandwidth: float, kernel: str = "gaussian"
) -> DensityGenerator:
    """Stute and Werner's (1991) kernel estimate of the generator of an elliptical sample.

    It has no boundary correction, and for d > 2 it is unbounded near t = 0.

    Parameters
    ----------
    z : array_like
        An elliptical sample centred at zero, not ranks, with one row per observation.
    corr : array_like
        Its scatter matrix, which must be a correlation matrix.
    bandwidth : float
        The kernel's width h.
    kernel : {"gaussian", "epanechnikov", "triangular"}
        The Gaussian kernel has standard deviation 1; the others live on [−1, 1].

    Returns
    -------
    DensityGenerator
        On the scale of `z`, not normalised.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> z = np.random.default_rng(0).standard_normal((20_000, 2))
    >>> round(float(me.stute_werner(z, np.eye(2), bandwidth=0.2)(1.0)), 2)  # exp(−1/2)/2π
    0.1
    """
    return _estimate(z, corr, bandwidth, None, kernel)


def shrinking(
    z: ArrayLike, corr: ArrayLike, bandwidth: float | None = None, a: float | None = None
) -> DensityGenerator:
    """De Keyser and Gijbels' (2024) estimate of the generator of an elliptical sample.

    It is Liebscher's, with Epanechnikov's kernel and a bandwidth that shrinks towards t = 0. Its
    tuning is the best one for a Gaussian sample with the same median radius.

    Parameters
    ----------
    z : array_like
        An elliptical sample centred at zero, not ranks, with one row per observation.
    corr : array_like
        Its scatter matrix, which must be a correlation matrix.
    bandwidth : float, optional
        The kernel's half-width h, far from zero.
    a : float, optional
        Liebscher's constant.

    Returns
    -------
    DensityGenerator
        On the scale of `z`, not normalised.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> z = np.random.default_rng(0).standard_normal((20_000, 3))
    >>> round(float(me.shrinking(z, np.eye(3))(1.0)), 2)  # exp(−1/2)/(2π)^(3/2)
    0.04
    """
    forms, dim = _forms_to_tune(z, corr, bandwidth, a)
    return generator_of(shrunk.shape(forms, dim, bandwidth, a), dim)


def adaptive(
    z: ArrayLike, corr: ArrayLike, bandwidth: float | None = None, a: float | None = None
) -> DensityGenerator:
    """An estimate of the generator of an elliptical sample, after Ryan and Derumigny (2024).

    It is Liebscher's, with the Gaussian kernel, and with h and a chosen at each t from a pilot
    estimate of g and its first two derivatives.

    Parameters
    ----------
    z : array_like
        An elliptical sample centred at zero, not ranks, with one row per observation.
    corr : array_like
        Its scatter matrix, which must be a correlation matrix.
    bandwidth : float, optional
        The pilot's bandwidth, which also caps the chosen one.
    a : float, optional
        The pilot's constant.

    Returns
    -------
    DensityGenerator
        On the scale of `z`, not normalised.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> z = np.random.default_rng(0).standard_normal((20_000, 3))
    >>> round(float(me.adaptive(z, np.eye(3))(1.0)), 2)  # exp(−1/2)/(2π)^(3/2)
    0.04
    """
    forms, dim = _forms_to_tune(z, corr, bandwidth, a)
    return generator_of(local.shape(forms, dim, bandwidth, a), dim)
