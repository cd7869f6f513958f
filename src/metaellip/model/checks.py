"""Array types, and the argument checks shared by the public functions."""

from __future__ import annotations

import difflib
import math
from collections.abc import Collection
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Seed: TypeAlias = "int | np.random.Generator | np.random.SeedSequence | None"


class FitWarning(UserWarning):
    """An estimate was returned, but something about it or its data deserves attention.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> import warnings
    >>> with warnings.catch_warnings(action="ignore", category=me.FitWarning):
    ...     result = me.fit(np.random.default_rng(0).random((20, 2)))
    >>> result.warnings
    ('20 rows say little about the generator',)
    """


def frozen(values: ArrayLike) -> Array:
    """A read-only copy, as floats."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def positive(name: str, value: object) -> float:
    """`value` as a float, if it is a finite number above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise ValueError(f"{name} must be a positive, finite number, not {value!r}")
    return float(value)


def whole(name: str, value: object, least: int) -> int:
    """`value` as an int, if it is an integer of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be an integer of at least {least}, not {value!r}")
    return int(value)


def one_of(name: str, value: object, choices: Collection[Any]) -> None:
    """Refuse a value outside `choices`, and suggest the closest."""
    if value not in list(choices):
        names = [str(choice) for choice in choices]
        close = difflib.get_close_matches(str(value), names, 1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise ValueError(f"unknown {name} {value!r}{hint}; choose from {', '.join(names)}")


def reals(what: str, values: Any) -> Array:
    """`values` as floats. A masked one becomes NaN."""
    try:
        if values is None or np.iscomplexobj(values):
            raise TypeError("found None" if values is None else "found complex values")
        if isinstance(values, np.ma.MaskedArray):
            return np.asarray(np.ma.filled(values.astype(float), np.nan))
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be real numbers: {error}") from None


def real(what: str, value: Any) -> float:
    """`value` as a float, if it is one number, and not NaN."""
    try:
        found = math.nan if np.ma.is_masked(value) else float(np.asarray(value).item())
    except (TypeError, ValueError):
        raise ValueError(f"{what} must be a number, not {value!r}") from None
    if math.isnan(found):
        raise ValueError(f"{what} is NaN")
    return found


def share(name: str, value: Any) -> float:
    """`value` as a float, if it lies strictly between 0 and 1."""
    if not 0 < real(name, value) < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {value}")
    return real(name, value)


def random(rng: Seed) -> np.random.Generator:
    """The source of random numbers that `rng` stands for."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError):
        raise ValueError(
            f"rng must be a seed from 0 up, a numpy.random.Generator or None, not {rng!r}"
        ) from None


def probabilities(values: ArrayLike) -> Array:
    """`values` as floats in [0, 1]."""
    array = reals("probabilities", values)
    valid = (array >= 0) & (array <= 1)
    if not valid.all():
        raise ValueError(f"probabilities must lie in [0, 1]; found {array[~valid].flat[0]}")
    return array


def symmetric_matrix(matrix: ArrayLike) -> Array:
    """`matrix` as floats, if it is square, finite and symmetric."""
    array = reals("the entries of a correlation matrix", matrix)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or not array.size:
        raise ValueError(f"a correlation matrix must be square, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise ValueError("a correlation matrix must be finite: it holds NaN or infinity")
    if np.abs(array - array.T).max() > 1e-8:
        raise ValueError("a correlation matrix must be symmetric")
    return np.asarray((array + array.T) / 2)


def correlation_matrix(matrix: ArrayLike) -> Array:
    """A read-only copy of `matrix`, if it is a positive definite correlation matrix."""
    array = reals("the entries of a correlation matrix", matrix)
    return _checked_correlations(array.tobytes(), array.shape)


@lru_cache(maxsize=2)  # a study fits many tunings with one matrix
def _checked_correlations(content: bytes, shape: tuple[int, ...]) -> Array:
    array = symmetric_matrix(np.frombuffer(content).reshape(shape))
    if np.abs(np.diag(array) - 1).max() > 1e-8:
        raise ValueError("a correlation matrix must have ones on its diagonal")
    smallest = np.linalg.eigvalsh(array)[0]
    if smallest <= 1e-13:
        raise ValueError(
            f"a correlation matrix must be positive definite; its smallest eigenvalue is "
            f"{smallest:.3g}. nearest_correlation() repairs it"
        )
    return frozen(array)
