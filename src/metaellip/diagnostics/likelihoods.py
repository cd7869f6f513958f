"""Cross-validated log-likelihood, against the Gaussian and Student copulas."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metaellip.data.matrix import Data
from metaellip.data.patterns import Patterns
from metaellip.data.sample import Sample
from metaellip.diagnostics.parallel import Progress, run_all
from metaellip.estimators import registry
from metaellip.estimators.estimate import Estimator
from metaellip.model.checks import Array, whole
from metaellip.model.generator import DensityGenerator, log_projected

RIVALS = ("gaussian", "student")
# A heavy price that is still finite, so that one row does not decide the comparison alone.
_IMPOSSIBLE = math.log(1e-6)


@dataclass(frozen=True)
class Comparison:
    """Log-likelihoods of held-out rows, summed over all rows, from `FitResult.compare`.

    Attributes
    ----------
    loglik : mapping
        For "fit", "gaussian" and "student".
    difference, se : mapping
        For each rival, the fit's log-likelihood minus the rival's, and the standard error of that.
    folds : int
        The number of folds.
    impossible : int
        Held-out rows to which the fit gave no density. Each counts as 1e-6 of the Gaussian's.

    Examples
    --------
    >>> import metaellip as me
    >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
    >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
    >>> result.compare().difference["gaussian"] > 0
    True
    """

    loglik: Mapping[str, float]
    difference: Mapping[str, float]
    se: Mapping[str, float]
    folds: int
    impossible: int

    def verdict(self, rival: str) -> str:
        """Judge the fit against a rival, at two standard errors.

        A difference under 3 never counts: it is the price of a parameter or two, however precise.

        Parameters
        ----------
        rival : {"gaussian", "student"}
            The copula to compare with.

        Returns
        -------
        str
            "better than", "worse than" or "level with".

        Examples
        --------
        >>> import metaellip as me
        >>> truth = me.EllipticalCopula([[1, 0.5], [0.5, 1]], me.generators.student(2, df=3))
        >>> result = me.fit(truth.rvs(500, rng=0), "parametric")
        >>> result.compare().verdict("student")
        'level with'
        """
        difference, margin = self.difference[rival], max(2 * self.se[rival], 3.0)
        return (
            "better than"
            if difference > margin
            else "worse than"
            if difference < -margin
            else "level with"
        )


def log_densities(generator: DensityGenerator, corr: Array, u: Array) -> Array:
    """The copula log-density of the observed part of each row, under a normalised generator."""
    observed = ~np.isnan(u)
    levels, index = np.unique(np.where(observed, u, 0.5), return_inverse=True)
    quantiles = generator.marginal.ppf(levels)
    patterns = Patterns(observed, corr)
    forms = patterns.forms(quantiles[index].reshape(u.shape))
    margins = generator.marginal.logpdf(quantiles)[index].reshape(u.shape)
    logs = -patterns.log_determinants() / 2 - (margins * observed).sum(axis=1)
    for size in np.unique(patterns.sizes).tolist():
        rows = patterns.sizes == size
        logs[rows] += log_projected(generator, forms[rows], size)
    return np.where(patterns.sizes > 1, logs, 0.0)


def _held_out(u: Array, fold: Array, fits: list[tuple[Estimator, Any]], seed: int, k: int) -> Array:
    training, columns = Sample.of(Data(u[fold != k], None)), []
    for estimator, options in fits:
        estimate = registry.run(estimator, training, np.random.default_rng([seed, k]), options)
        columns.append(log_densities(estimate.generator, estimate.corr, u[fold == k]))
    return np.column_stack(columns)


def cross_validate(
    sample: Sample,
    estimator: Estimator,
    options: Mapping[str, Any],
    folds: int,
    rng: np.random.Generator,
    jobs: int = 1,
    progress: Progress | None = None,
) -> Comparison:
    """Fit Σ and g without each fold in turn. Held-out rows keep their ranks in the whole sample."""
    n = len(sample.u)
    if whole("folds", folds, 2) > n:
        raise ValueError(f"{folds} folds need at least {folds} rows")
    fold = rng.permutation(n) % folds
    fits = [(estimator, options), *((registry.find("parametric"), {"family": f}) for f in RIVALS)]
    work = partial(_held_out, sample.u, fold, fits, int(rng.integers(2**63)))
    try:
        logs = np.concatenate(run_all(work, range(folds), jobs, progress))
    except ValueError as error:
        raise ValueError(
            f"the rows that remain without one fold cannot be fitted: {error}"
        ) from None
    impossible = ~np.isfinite(logs[:, 0])
    logs[impossible, 0] = logs[impossible, 1] + _IMPOSSIBLE
    gaps = logs[:, :1] - logs[:, 1:]
    return Comparison(
        dict(zip(("fit", *RIVALS), logs.sum(axis=0).tolist(), strict=True)),
        dict(zip(RIVALS, gaps.sum(axis=0).tolist(), strict=True)),
        dict(zip(RIVALS, (gaps.std(axis=0, ddof=1) * math.sqrt(n)).tolist(), strict=True)),
        folds,
        int(impossible.sum()),
    )
