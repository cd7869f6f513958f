"""Seed the global random generators, for users' code that draws from them."""

from __future__ import annotations

import random

import numpy as np

from metaellip.compiled.jit import compiled


@compiled
def _seed_compiled_code(seed: int) -> int:
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed + 1)
    return seed


def seed_interpreter(seed: int) -> None:
    """Seed the generators of `random` and `numpy.random`, with a number below 2³¹."""
    np.random.seed(seed)  # noqa: NPY002
    random.seed(seed)


def seed_globally(seed: int) -> None:
    """Seed those, and the two that stand in for them in code that numba compiles."""
    seed_interpreter(seed)
    _seed_compiled_code(seed + 1)
