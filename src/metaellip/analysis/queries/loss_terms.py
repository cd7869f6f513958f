"""One column's part of a loss, and its two far tails under any conditions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.queries.far_tail import Passing, pareto_end, without_conditions
from metaellip.model.checks import Array
from metaellip.model.mixture.conditional_mixture import ConditionalMixture

# A far tail with a smaller Pareto shape counts as exponential, or lighter.
_EXPONENTIAL = 0.02
# Under conditions, the sampled rows suffice for a tail with a smaller shape than this.
_HEAVY = 0.3
# Conditions give a tail a mean if they make it fall this many times as fast as it must.
_CLEARLY = 1.02


@dataclass(frozen=True, eq=False)
class Term:
    """`factor` times a column, or times e^X − 1. `event` is None without conditions."""

    margin: Margin
    factor: float
    is_log: bool
    column: int
    limits: Array
    event: ConditionalMixture | None

    def of(self, x: Array) -> Array:
        """Its value."""
        return self.factor * (np.expm1(np.minimum(x, 300)) if self.is_log else x)

    @cached_property
    def ends(self) -> list[End]:
        """The tails of the column that no condition limits."""
        return [End(self, side) for side in (-1, 1) if np.isinf(self.limits[int(side > 0)])]

    @property
    def losing_end(self) -> End | None:
        """The one in which this term loses."""
        return next((end for end in self.ends if end.sign > 0), None)


@dataclass(frozen=True, eq=False)
class End:
    """The lower (−1) or the upper (1) tail of a term's column."""

    term: Term
    side: int

    @property
    def sign(self) -> float:
        """1 if the term is large there, and −1 if it is small."""
        return self.side * math.copysign(1, self.term.factor)

    def _beyond(self, p: Array) -> Array:
        return self.sign * self.term.of(self.term.margin._ppf(1 - p if self.side > 0 else p))

    @cached_property
    def _margin_has_mean(self) -> bool:
        """e^X has a mean only if X's upper tail falls faster than e^(−x)."""
        margin = self.term.margin
        if not self.term.is_log:
            return margin._has_mean(self.side)
        shape, scale = pareto_end(lambda p: margin._ppf(1 - p))
        return self.side < 0 or (shape < _EXPONENTIAL and scale < 1)

    @cached_property
    def _shape(self) -> float:
        return pareto_end(self._beyond)[0]

    @cached_property
    def _passing(self) -> Passing:
        if self.term.event is None:
            return without_conditions()
        law = self.term.event.coordinate(self.term.column)
        return Passing(lambda p: law.tail(-self.side * scipy.special.logit(p), self.side < 0))

    @cached_property
    def has_mean(self) -> bool:
        """Whether the term has a finite mean there."""
        if self._margin_has_mean:
            return True
        # A shape of −1 means that e^X has overflowed.
        return self._shape > 0 and self._passing.power > _CLEARLY * max(self._shape, 1)

    def missed(self, part: Array, masses: Array, counts: Array, rarity: float) -> float:
        """What sampled rows miss of the term's mean, in the outermost share `rarity` of this tail.

        Only the rows where the loss `counts` matter.
        """
        if not self.has_mean or (self.term.event is not None and self._shape < _HEAVY):
            return 0.0
        level = self._passing.level(rarity)
        excesses = masses * (self.sign * part - self._beyond(np.array([level]))).clip(0)
        if not (outer := excesses > 0).any():
            return 0.0
        share = np.average(counts[outer], weights=masses[outer])
        exact = self._passing.mean_excess(self._beyond, level)
        return float(self.sign * share * (exact - excesses.sum()))
