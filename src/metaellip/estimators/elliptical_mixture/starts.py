"""Starting mixtures, from overlapping slices of the rows along one direction. None is random."""

from __future__ import annotations

import numpy as np
import scipy

from metaellip.estimators.elliptical_mixture.components import StudentMixture
from metaellip.estimators.elliptical_mixture.mixture_prior import MixturePrior
from metaellip.model.checks import Array

DIRECTIONS = "principal", "radius", "skewness"
"""The first principal component, the distance from the centre, and the direction of the skewness
vector of Móri, Rohatgi and Székely (1993).
"""
_DF = 10.0
# Every row belongs a little to every slice.
_OVERLAP = 0.02


def _position(z: Array, corr: Array, direction: str) -> Array:
    values, vectors = np.linalg.eigh(corr)
    white = z @ vectors / np.sqrt(values)
    if direction == "principal":
        return np.asarray(white[:, -1])
    forms = np.square(white).sum(axis=1)
    return np.asarray(forms if direction == "radius" else white @ (forms @ white))


def sliced(z: Array, prior: MixturePrior, count: int, direction: str) -> StudentMixture:
    """`count` components for the normal scores `z`."""
    places = (scipy.stats.rankdata(_position(z, prior.corr, direction)) - 0.5) / len(z) * count
    shares = np.exp(-2 * (places - 0.5 - np.arange(count)[:, None]) ** 2) + _OVERLAP / count
    shares /= shares.sum(axis=0)
    rows = shares.sum(axis=1)
    means = shares @ z / rows[:, None]
    sums = np.array(
        [((z - mean).T * own) @ (z - mean) for mean, own in zip(means, shares, strict=True)]
    )
    covariances = (sums + prior.all_rows * prior.corr) / (rows + prior.all_rows)[:, None, None]
    return StudentMixture.of(rows / len(z), means, covariances * (_DF - 2) / _DF, _DF)
