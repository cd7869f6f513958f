"""A few numbers that stand for an error curve, so that a raw file can keep one for each fit.

The Monte Carlo errors of the squared bias and the variance need the inner products of the errors.
A sketch is a linear map that nearly keeps them. Its first half is the orthogonal projection onto
step functions, whose steps are shortest near t = 0. Its second half is a CountSketch (Charikar,
Chen and Farach-Colton 2002) of the rest: sums of entries with random signs.
"""

import base64
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from metaellip.model.checks import Array

_STEPS = _SUMS = 32


class _Map(NamedTuple):
    step: Array
    lengths: Array
    signs: Array
    bucket: Array


@cache
def _map_for(points: int) -> _Map:
    places = np.arange(points)
    step = np.unique((_STEPS * np.cbrt(places / points)).astype(int), return_inverse=True)[1]
    signs = np.where(np.random.default_rng(0).random(points) < 0.5, -1.0, 1.0)
    return _Map(step, np.bincount(step), signs, places % _SUMS)


def sketch_of(error: Array) -> str:
    """The sketch as base 64 of single-precision numbers. The first is their common exponent."""
    linear = _map_for(len(error))
    means = np.bincount(linear.step, error) / linear.lengths
    rest = np.bincount(linear.bucket, linear.signs * (error - means[linear.step]))
    values = np.concatenate([means * np.sqrt(linear.lengths), rest])
    exponent = np.frexp(np.abs(values).max())[1]
    numbers = np.append(exponent, np.ldexp(values, -exponent)).astype("<f4")
    return base64.b64encode(numbers.tobytes()).decode()


def read_sketches(texts: Sequence[str]) -> Array:
    """The sketches, one in each row."""
    content = b"".join(map(base64.b64decode, texts))
    numbers = np.frombuffer(content, "<f4").reshape(len(texts), -1).astype(float)
    return np.asarray(np.ldexp(numbers[:, 1:], numbers[:, :1].astype(int)))
