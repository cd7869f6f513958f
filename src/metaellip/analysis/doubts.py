"""What is doubtful about a model, in the words that each of its answers repeats."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from metaellip.data.fit_warnings import Caution
from metaellip.data.sample import Sample
from metaellip.diagnostics.completion import completed_under
from metaellip.diagnostics.crowded_tails import crowded_tails
from metaellip.diagnostics.ellipticity import MAX_PAIRS, EllipticityTest
from metaellip.diagnostics.goodness_of_fit import strongest_pairs
from metaellip.diagnostics.joint_tails import FAR_OFF, TailCount, joint_tails
from metaellip.estimators.registry import BEYOND_ONE_ELLIPSE
from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula
from metaellip.model.copulas.elliptical import EllipticalCopula, one_ellipse
from metaellip.model.labels import name_of

# The customary level; the p-value is always shown beside the verdict.
_LEVEL = 0.05
# The chance that any count of pairs is too far off by accident, and the same for many columns.
_FALSE_ALARM = 0.005
# MECIP's iterates often keep moving by a few percent, which is less than their sampling error.
_WOBBLE = 0.05
# Where a margin's quantile passes this share of the largest radius, the joint tail was 5% to 25%
# too thin in samples of 300 to 10,000 rows from Gaussian and Student copulas.
_NEAR_THE_END = 0.36
_MOST_REPEATED = 3
_Count = TypeVar("_Count", bound=TailCount)


@dataclass(frozen=True)
class Checks:
    """A model against its data: the test, and a sentence for each joint tail that it misses."""

    test: EllipticityTest
    is_of_one_ellipse: bool
    """Whether the model is elliptical, so that a rejection by the test speaks against it."""
    tails: Sequence[str]
    pairs: Sequence[tuple[int, int]] = ()
    """The pairs of columns that those sentences name. A saved model does not hold them."""

    @classmethod
    def of(cls, test: EllipticityTest, copula: Copula, sample: Sample) -> Checks:
        """Add the worst counts on each side, if they are far off: of pairs, and of many columns."""
        corr, u = copula.correlations(), completed_under(copula, sample)
        is_elliptical = isinstance(copula, EllipticalCopula)
        is_suspect = is_elliptical and test.pvalue <= _LEVEL
        pairs = _worst(joint_tails(copula, u, strongest_pairs(corr, MAX_PAIRS), corr), is_suspect)
        crowds = _worst(crowded_tails(copula, u, corr), is_suspect)
        names = [name_of(j, copula.columns) for j in range(copula.dim)]
        tails = sorted([*pairs, *crowds], key=lambda tail: tail.error != "understates")
        sentences = [tail.describe(names) for tail in tails]
        return cls(test, is_elliptical, sentences, [tail.pair for tail in pairs])

    @property
    def is_rejected(self) -> bool:
        """Whether the test rejects the meta-elliptical family."""
        return self.test.pvalue <= _LEVEL

    @property
    def rejects_the_model(self) -> bool:
        """Whether that is the model's own family."""
        return self.is_rejected and self.is_of_one_ellipse

    @property
    def doubts(self) -> list[str]:
        """What they found."""
        rejection = (
            f"the test rejects every meta-elliptical copula (p = {self.test.pvalue:.3f}), and the "
            f'method "{BEYOND_ONE_ELLIPSE}" goes beyond those'
        )
        return [rejection, *self.tails] if self.rejects_the_model else [*self.tails]


def _worst(counts: Sequence[_Count], is_suspect: bool) -> list[_Count]:
    """The least likely count on each side, if it is far off.

    Unless the model is suspect already, the limit has Bonferroni's correction.
    """
    if not counts:
        return []
    limit = FAR_OFF if is_suspect else _FALSE_ALARM / len(counts)
    worst = (
        min((tail for tail in counts if tail.side == side), key=lambda tail: tail.pvalue)
        for side in ("lower", "upper")
    )
    return [tail for tail in worst if tail.pvalue < limit]


def unsettled(converged: bool, details: Mapping[str, Any]) -> list[str]:
    """A warning if a fit stopped well before it had converged."""
    if converged or details.get("last_change", math.inf) < _WOBBLE:
        return []
    return ["the fit did not converge, so Σ and the generator may be off"]


def in_one_line(cautions: Sequence[Caution]) -> list[str]:
    """One warning for all that makes a model's answers doubtful, or none."""
    doubts = [caution.text for caution in cautions if caution.is_doubt]
    parts = doubts[:_MOST_REPEATED]
    if len(doubts) > len(parts):
        parts.append(f"and {len(doubts) - len(parts)} more, in the model's summary")
    return [f"this answer is doubtful: {'; '.join(parts)}"] if parts else []


def thinned(copula: Copula, ranges: Array) -> list[str]:
    """A warning if an answer that joins these ranges of U feels the end of a kernel estimate."""
    if np.count_nonzero(np.diff(ranges, axis=0) < 1) < 2:
        return []
    generator, rarest = one_ellipse(copula).generator, np.minimum(ranges[1], 1 - ranges[0]).min()
    end = float(generator.radius.ppf(1))
    if end == math.inf or generator.marginal.sf(_NEAR_THE_END * end) < rarest:
        return []
    return [
        f"MECIP's generator ends with its grid or the data, at the radius {end:.2g}, so it makes "
        "joint extremes like these too rare; the default method has no such end"
    ]
