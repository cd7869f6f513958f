"""What the components of a mixture are, in terms that do not depend on its arbitrary scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from metaellip.model.checks import Array
from metaellip.model.copulas.copula import Copula
from metaellip.model.copulas.elliptical import EllipticalCopula


@dataclass(frozen=True, eq=False)
class DescribedMixture:
    """One mixture. Each array has a row for each component."""

    share: float
    """Its weight in the average."""
    weights: Array
    quartiles: Array
    """For each column, the component's three quartiles, as levels of that column."""
    correlations: Array
    """The least and the greatest correlation within the component."""


def described(copula: Copula) -> list[DescribedMixture]:
    """The mixtures behind a copula, if it has any, with the heaviest first."""
    found, pairs = [], np.triu_indices(copula.dim, 1)
    for share, law in () if isinstance(copula, EllipticalCopula) else copula.mixtures:
        z = law.generator.marginal.ppf([0.25, 0.5, 0.75])
        x = law.locations.T[..., None] + law.scales.T[..., None] * z
        levels = law.to_uniform(x.reshape(copula.dim, -1), range(copula.dim)).reshape(x.shape)
        correlations = np.quantile(law.corrs[:, *pairs], [0, 1], axis=1).T
        found.append(DescribedMixture(share, law.weights, levels.swapaxes(0, 1), correlations))
    return sorted(found, key=lambda mixture: -mixture.share)
