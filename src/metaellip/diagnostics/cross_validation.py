"""Compare a fit with the Gaussian and Student copulas, by K-fold cross-validation (Stone 1974).

Each row is scored by the log-density of a model that was fitted without its fold. With D_i the
difference between two models on row i, the comparison reports

    Σ_i D_i,   with the standard error √n sd(D_i)

as in Vuong's (1989) test.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from metaellip.data.latent.initial_fit import intervals_of
from metaellip.data.matrix import Data
from metaellip.data.rank_intervals import RankIntervals
from metaellip.data.sample import Sample
from metaellip.diagnostics.parallel import Progress, run_all
from metaellip.estimators import parametric, registry
from metaellip.estimators.default import model_averaging
from metaellip.estimators.estimate import Estimate, Estimator
from metaellip.model.checks import Array, whole
from metaellip.model.elliptical.censored_likelihood import log_densities, log_densities_under

RIVALS = ("gaussian", "student")
# A row with no density gets this log-ratio to the Gaussian's. It is finite, so that one row does
# not decide the comparison alone.
_IMPOSSIBLE = math.log(1e-6)
# From this many rows on, the default estimator's folds start from the whole sample's fit. To save
# time, they leave out the families to which that gave under 1e-4 of the weight.
_LARGE = 10_000


@dataclass(frozen=True)
class Comparison:
    """Log-likelihoods of held-out rows, summed over all rows, from `FitResult.compare`.

    Each rival is fitted by likelihood, with its Σ shrunk as cross-validation advises. A rival is
    also scored with the fit's Σ, and the higher of its two scores counts.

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

        A difference under 3 never counts, since one or two extra parameters cost that much.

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


def _held_out(
    intervals: RankIntervals,
    fold: Array,
    estimator: Estimator,
    options: Mapping[str, Any],
    seed: int,
    k: int,
) -> Array:
    """Log-densities of fold k: under the fit, then each rival with its own Σ and the fit's."""
    training, held = (
        Sample.of(Data(intervals.middles[fold != k], None)),
        intervals.rows(fold == k).observed_ends,
    )

    def run(estimator: Estimator, options: Mapping[str, Any]) -> Estimate:
        return registry.run(estimator, training, np.random.default_rng([seed, k]), options)

    fit, rival = run(estimator, options), registry.find("parametric")
    is_rival = estimator is rival and fit.details["family"] in RIVALS
    found = [log_densities(parametric.exact(fit) if is_rival else fit.generator, fit.corr, held)]
    for family in RIVALS:
        own = run(rival, {"family": family})
        if "corr" in registry.split_options(estimator, options)[0]:
            second = run(rival, {"family": family, "corr": fit.corr})
            found += [log_densities(parametric.exact(e), e.corr, held) for e in (own, second)]
        else:
            found += log_densities_under(parametric.exact(own), [own.corr, fit.corr], held)
    return np.column_stack(found)


def cross_validate(
    sample: Sample,
    estimate: Estimate,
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
    fold, intervals = rng.permutation(n) % folds, intervals_of(sample)
    if n >= _LARGE and estimator is model_averaging.estimate:
        start = replace(estimate, latent=None)
        estimator, options = model_averaging.from_neighbour, {**options, "start": start}  # type: ignore[assignment]
    work = partial(_held_out, intervals, fold, estimator, options, int(rng.integers(2**63)))
    try:
        found = np.concatenate(run_all(work, range(folds), jobs, progress)).T
    except ValueError as error:
        raise ValueError(
            f"the rows that remain without one fold cannot be fitted: {error}"
        ) from None
    pairs = found[1:].reshape(len(RIVALS), 2, n)
    logs = np.column_stack([found[0], *(pair[pair.sum(axis=1).argmax()] for pair in pairs)])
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
