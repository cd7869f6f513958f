"""The parameters of a mixture of Student laws, and derivatives with respect to them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metaellip.model.checks import Array


@dataclass(frozen=True, eq=False)
class StudentMixture:
    """Component k is the law of X for which W_k X + b_k is a standard Student vector."""

    weights: Array
    whiteners: Array
    """The matrices [W_k b_k], with d rows and d + 1 columns."""
    df: float

    @classmethod
    def of(cls, weights: Array, locations: Array, scatters: Array, df: float) -> StudentMixture:
        """From the usual parameters."""
        inverse = np.linalg.inv(np.linalg.cholesky(scatters))
        return cls(weights, np.dstack([inverse, -inverse @ locations[..., None]]), df)

    @cached_property
    def roots(self) -> Array:
        """The inverse of each W_k."""
        return np.asarray(np.linalg.inv(self.whiteners[..., :-1]))

    @cached_property
    def log_determinants(self) -> Array:
        """log |det W_k|."""
        return np.asarray(np.linalg.slogdet(self.whiteners[..., :-1])[1])

    @cached_property
    def locations(self) -> Array:
        """A row for each component."""
        return np.asarray(-(self.roots @ self.whiteners[..., -1:])[..., 0])

    @cached_property
    def scales(self) -> Array:
        """The roots of each scatter matrix's diagonal."""
        return np.asarray(np.sqrt(np.square(self.roots).sum(axis=2)))

    @property
    def scatters(self) -> Array:
        """A matrix for each component."""
        return np.asarray(self.roots @ self.roots.mT)


class MixtureGradient:
    """Sums of derivatives. Each term adds to whichever parameters are the easiest for it."""

    def __init__(self, mixture: StudentMixture) -> None:
        self._mixture, self.df = mixture, 0.0
        self.log_weights, self.log_determinants = np.zeros((2, len(mixture.weights)))
        self.locations, self.log_scales = np.zeros((2, *mixture.locations.shape))
        self.whiteners = np.zeros(mixture.whiteners.shape)

    def scale(self, factor: float) -> None:
        """Multiply all that has been added so far."""
        self.df *= factor
        for sums in (
            self.log_weights,
            self.log_determinants,
            self.locations,
            self.log_scales,
            self.whiteners,
        ):
            sums *= factor

    def of_logits(self) -> Array:
        """The derivatives in log-weights that need not be normalised."""
        return np.asarray(self.log_weights - self._mixture.weights * self.log_weights.sum())

    def of_whiteners(self) -> Array:
        """The whole derivative in each [W b], by the chain rule."""
        mixture = self._mixture
        back = mixture.roots.mT
        of_shifts = -back @ self.locations[..., None]
        of_matrices = self.log_determinants[:, None, None] * back
        of_matrices += of_shifts * mixture.locations[:, None]
        of_matrices -= (back * (self.log_scales / mixture.scales**2)[:, None]) @ mixture.scatters
        return np.asarray(self.whiteners + np.concatenate([of_matrices, of_shifts], axis=2))
