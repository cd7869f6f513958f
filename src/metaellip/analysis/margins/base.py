"""What every margin offers."""

from __future__ import annotations

import copy
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from metaellip.model.checks import Array, FitWarning, probabilities, reals


def _elementwise(function: Callable[[Array], Array], x: Array) -> Array:
    found, known = np.full(x.shape, np.nan), ~np.isnan(x)
    found[known] = function(x[known])
    return found[()]


class Margin(ABC):
    """The law of one column, from `Model.margins`.

    Its methods warn if an answer is cut off by an end that only the data have set.

    Examples
    --------
    >>> import numpy as np
    >>> import metaellip as me
    >>> x = np.random.default_rng(0).exponential(size=(500, 2))
    >>> me.fit(x, "parametric").margins[0]
    Margin(empirical)
    """

    _check: Callable[[Array], list[str]] | None = None

    def cdf(self, x: ArrayLike) -> Array:
        """The distribution function.

        Parameters
        ----------
        x : array_like
            Values on the data's scale.

        Returns
        -------
        ndarray
            P(X ≤ x), in the shape of `x`.

        Examples
        --------
        >>> import numpy as np
        >>> import metaellip as me
        >>> x = np.random.default_rng(0).exponential(size=(500, 2))
        >>> margin = me.fit(x, "parametric", margins="tails").margins[0]
        >>> round(float(margin.cdf(0.7)), 1)
        0.5
        """
        return self._probabilities(self._cdf, x)

    def sf(self, x: ArrayLike) -> Array:
        """The survival function.

        Parameters
        ----------
        x : array_like
            Values on the data's scale.

        Returns
        -------
        ndarray
            P(X > x), in the shape of `x`.

        Examples
        --------
        >>> import numpy as np
        >>> import metaellip as me
        >>> x = np.random.default_rng(0).exponential(size=(500, 2))
        >>> margin = me.fit(x, "parametric", margins="tails").margins[0]
        >>> float(margin.sf(0))
        1.0
        """
        return self._probabilities(self._sf, x)

    def ppf(self, u: ArrayLike) -> Array:
        """The quantile function.

        Parameters
        ----------
        u : array_like
            Probabilities in [0, 1].

        Returns
        -------
        ndarray
            Values on the data's scale, in the shape of `u`.

        Examples
        --------
        >>> import numpy as np
        >>> import metaellip as me
        >>> x = np.random.default_rng(0).exponential(size=(500, 2))
        >>> margin = me.fit(x, "parametric", margins="tails").margins[0]
        >>> bool(margin.ppf(0.99999) > x[:, 0].max())
        True
        """
        levels = probabilities(u)
        found = _elementwise(self._ppf, levels)
        self._warn_about(np.asarray(found)[(levels > 0) & (levels < 1)])
        return found

    def pdf(self, x: ArrayLike) -> Array:
        """The density. Between the thresholds of the margin "tails", it is a histogram.

        Parameters
        ----------
        x : array_like
            Values on the data's scale.

        Returns
        -------
        ndarray
            In the shape of `x`.

        Raises
        ------
        ValueError
            If some value has a probability of its own, as under an empirical or a discrete law.

        Examples
        --------
        >>> import metaellip as me
        >>> from scipy import stats
        >>> copula = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.gaussian(2))
        >>> float(me.Model(copula, stats.expon(scale=2)).margins[0].pdf(0))
        0.5
        """
        return np.exp(_elementwise(self._logpdf, reals("x", x)))

    def _logpdf(self, x: Array) -> Array:
        raise ValueError(
            f"the margin ({self}) has no density, since it gives single values a probability. A "
            'continuous column has one with the margins "tails", or with a family of scipy.stats'
        )

    def _probabilities(self, function: Callable[[Array], Array], x: ArrayLike) -> Array:
        values = np.asarray(self._meant(reals("x", x)))
        if self._check is not None:
            least, most = self._ppf(np.array([0.0, 1.0]))
            self._warn_about(values[np.isfinite(values) & ((values < least) | (values > most))], 4)
        return _elementwise(function, values)

    def _checked_by(self, check: Callable[[Array], list[str]] | None) -> Self:
        """The same law, for a user: `check` gives the doubts about answers at some values."""
        twin = copy.copy(self)
        object.__setattr__(twin, "_check", check)
        return twin

    def _warn_about(self, values: Array, stacklevel: int = 3) -> None:
        for doubt in self._check(values) if self._check else ():
            warnings.warn(doubt, FitWarning, stacklevel=stacklevel)

    def __repr__(self) -> str:
        return f"Margin({self})"

    @property
    def _is_discrete(self) -> bool:
        """Whether it takes only separate values, as a count does."""
        return False

    def _meant(self, x: Array) -> Array:
        """A user's values, without a rounding error that would set them beside a tied one."""
        return x

    @abstractmethod
    def _cdf(self, x: Array) -> Array: ...

    def _sf(self, x: Array) -> Array:
        return 1 - self._cdf(x)

    @abstractmethod
    def _ppf(self, u: Array) -> Array: ...

    def _quick_ppf(self, u: Array) -> Array:
        """`_ppf` to about five digits, for simulations."""
        return self._ppf(u)

    @abstractmethod
    def _intervals(self, x: Array) -> Array:
        """P(X < x) and P(X ≤ x) for each value, or NaN where the law makes it impossible."""

    def _has_mean(self, side: int) -> bool:
        """Whether the lower (−1) or the upper (1) tail has a finite mean."""
        return True

    @abstractmethod
    def __str__(self) -> str: ...

    @abstractmethod
    def _to_json(self) -> dict[str, Any]: ...
