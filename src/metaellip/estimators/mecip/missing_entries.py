"""Draw the missing entries of a row from their conditional law (Algorithm 3 of the paper).

Let the observed entries have the quadratic form q, and let k entries be missing. The whole row then
has the quadratic form q + ρ², where ρ has a density proportional to ρ^(k−1) g(q + ρ²) (Cambanis,
Huang and Simons 1981). A kernel estimator needs only that sum, so only ρ is drawn, unless the
estimator is a user's own.
"""

from __future__ import annotations

import numpy as np

from metaellip.compiled.arithmetic import clip, exp, log
from metaellip.compiled.jit import IntVector, MatrixStack, Vector, compiled
from metaellip.data.sample import Sample
from metaellip.estimators.mecip.grid import Grid, support_end
from metaellip.model.checks import Array
from metaellip.model.elliptical import conditional

# Proposals per row and round. The bound is tight, so one round settles nearly every row.
_TRIES = 4
# An upper limit, since a row whose conditional mass underflows would never accept. It gets 0.
_MAX_ROUNDS = 500


@compiled
def _propose(
    values: Vector, step: float, dim: int, forms: Vector, missing: IntVector, uniform: MatrixStack
) -> Vector:
    """One round of rejection: the first accepted ρ² of each row, or −1 if there is none."""
    last = support_end(values)
    # g falls over more orders of magnitude in higher dimensions, so the bound needs more steps.
    # They are narrowest near t = 0, where the mass is.
    blocks, end = min(24 + 4 * dim, last), last * step
    edges, ceilings, cut = np.zeros(blocks + 1), np.zeros(blocks), 0
    for b in range(blocks):
        start, cut = cut, b + 1 + (last - blocks) * (b + 1) ** 2 // blocks**2
        edges[b + 1], ceiling = cut / last, 0.0
        for value in values[start : cut + 1]:
            ceiling = max(ceiling, value)
        ceilings[b] = ceiling
    found, volumes, sums = np.empty(len(forms)), np.empty(blocks + 1), np.empty(blocks)
    for row in range(len(forms)):
        form, power, total = forms[row], missing[row] / 2, 0.0
        for b in range(blocks + 1):
            volumes[b] = exp(clip(power * log(clip(edges[b] - form / end, 1e-300, 1)), -700, 0))
        for b in range(blocks):
            total += (volumes[b + 1] - volumes[b]) * ceilings[b]
            sums[b] = total
        found[row] = -1
        for k in range(uniform.shape[2]):
            pick, place, accept, b = uniform[0, row, k], uniform[1, row, k], uniform[2, row, k], 0
            for below in sums[:-1]:
                b += below < pick * total
            excess = exp(log(volumes[b] * (1 - place) + volumes[b + 1] * place) / power) * end
            position = (form + excess) / step
            cell = int(position) if 0 <= position < last else last - 1
            height = values[cell] + min(position - cell, 1.0) * (values[cell + 1] - values[cell])
            if accept * ceilings[b] < height:
                found[row] = excess
                break
    return found


def draw_excess(
    grid: Grid, values: Array, forms: Array, missing: Array, rng: np.random.Generator
) -> Array:
    """ρ² for each row, where ρ has a density proportional to ρ^(missing−1) g(form + ρ²).

    This is rejection sampling under a step function that bounds g. A row beyond the support of g
    has no conditional law, and gets 0.
    """
    excess, todo = np.zeros(len(forms)), (forms < grid.t[support_end(values)]).nonzero()[0]
    for _ in range(_MAX_ROUNDS):
        if not todo.size:
            break
        uniform = rng.random((3, len(todo), _TRIES))
        excess[todo] = drawn = _propose(
            values, grid.step, grid.dim, forms[todo], missing[todo], uniform
        )
        todo = todo[drawn < 0]
    excess[todo] = 0
    return excess


def complete_rows(sample: Sample, z: Array, excess: Array, rng: np.random.Generator) -> Array:
    """`z` with its missing entries filled, so that each incomplete row's form grows by `excess`."""
    patterns, full = sample.patterns, z.copy()
    for index, observed in enumerate(patterns.masks):
        rows = patterns.rows(index)
        unit = conditional.directions(len(rows), int((~observed).sum()), rng)
        radii = np.sqrt(excess[patterns.index == index])
        regression = conditional.Regression(sample.corr, observed, ~observed)
        full[np.ix_(rows, ~observed)] = regression.completed(
            z[rows][:, observed].T, radii, unit.T
        ).T
    return full
