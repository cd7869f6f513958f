"""A copula that is not elliptical and whose tails differ, with no more than the abstract methods.

Its density is constant on each cell of a grid, so every answer has a closed form.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from metaellip.model.copulas.copula import Copula, Imputed, WeightedRows


@dataclass(frozen=True)
class Given:
    masses: np.ndarray
    low: np.ndarray
    high: np.ndarray

    def within(self, low, high):
        """The mass of each cell within these limits. A point takes the whole of its cell."""
        found, count = self.masses, len(self.masses)
        edges = np.arange(count + 1) / count
        for j, (a, b) in enumerate(zip(low, high, strict=True)):
            shares = np.diff(edges.clip(a, max(a, b))) * count
            if self.low[j] == self.high[j]:
                shares = np.arange(count) == int(a * count)
            found = np.swapaxes(np.swapaxes(found, j, -1) * shares, j, -1)
        return found

    def probability(self, low, high):
        part = self.within(np.maximum(low, self.low), np.minimum(high, self.high))
        return float(part.sum() / self.within(self.low, self.high).sum())

    def quantiles(self, coordinate, levels):
        masses = np.moveaxis(self.within(self.low, self.high), coordinate, 0)
        through = np.append(0, masses.reshape(len(masses), -1).sum(axis=1).cumsum())
        edges = np.linspace(0, 1, len(through)).clip(self.low[coordinate], self.high[coordinate])
        return np.interp(levels, through / through[-1], edges)

    def draw(self, size, rng):
        masses = self.within(self.low, self.high)
        chosen = rng.choice(masses.size, size, p=masses.ravel() / masses.sum())
        cells = np.column_stack(np.unravel_index(chosen, masses.shape))
        a, b = (((cells + k) / len(masses)).clip(self.low, self.high) for k in (0, 1))
        return a + (b - a) * rng.random(cells.shape)


@dataclass(frozen=True, eq=False)
class Checkerboard(Copula):
    masses: np.ndarray

    @property
    def dim(self):
        return self.masses.ndim

    def _draw(self, size, rng):
        return self.given(np.zeros(self.dim), np.ones(self.dim)).draw(size, rng)

    def _logpdf(self, rows):
        cells = (rows * len(self.masses)).astype(int)
        return np.log(self.masses[tuple(cells.T)] * self.masses.size)

    def _part(self, kept):
        return Checkerboard(np.einsum(self.masses, range(self.dim), list(kept)))

    def given(self, low, high):
        return Given(self.masses, low, high)

    def tail_rows(self, coordinates, slopes):
        u = stats.qmc.Sobol(len(coordinates), rng=0).random(2**15)
        return WeightedRows(u.T, np.exp(self._part(coordinates)._logpdf(u)) / len(u))

    def impute(self, ends, rng):
        found = np.full(ends[0].shape, np.nan)
        for row, low, high in zip(found, *ends, strict=True):
            gaps = np.flatnonzero(np.isnan(low))
            event = self.given(np.nan_to_num(low, nan=0), np.nan_to_num(high, nan=1))
            if rng is None:
                row[gaps] = [event.quantiles(j, 0.5) for j in gaps]
            else:
                row[gaps] = event.draw(1, rng)[0, gaps]
        return Imputed(found, 0)

    def to_json(self):
        return {"kind": "checkerboard", "masses": self.masses.tolist()}

    @classmethod
    def from_json(cls, content):
        return cls(np.array(content["masses"]))


def _skewed():
    """The lowest quarter of the first two columns goes together. Above it they are independent."""
    pair = np.full((4, 4), 0.8 / 12 + 0.2 / 16)
    pair[0], pair[:, 0], pair[0, 0] = 0.2 / 16, 0.2 / 16, 0.8 / 4 + 0.2 / 16
    third = 0.7 / 4 + 0.3 * np.eye(4)[[3, 1, 0, 2]]  # given the first column
    return Checkerboard(pair[:, :, None] * third[:, None, :])


SKEWED = _skewed()
