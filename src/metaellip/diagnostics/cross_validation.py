"""Compare a fit with rival copulas, by K-fold cross-validation (Stone 1974).

Each row is scored by the log-density of a model that was fitted without its fold. With D_i the
difference between two models on row i, the comparison reports

    Σ_i D_i,   with the standard error √n sd(D_i)

as in Vuong's (1989) test.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from metaellip.data.latent.initial_fit import intervals_of
from metaellip.data.matrix import Data
from metaellip.data.rank_intervals import RankIntervals
from metaellip.data.sample import Sample
from metaellip.diagnostics.parallel import Progress, run_all
from metaellip.estimators import parametric, registry
from metaellip.estimators.estimate import Estimate, Method
from metaellip.estimators.refit import Refit
from metaellip.model.checks import Array, whole
from metaellip.model.copulas.copula import Copula
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.copulas.from_density import log_density, mean_log_density

FIT, RIVALS = "fit", ("gaussian", "student")
# A row with no density gets this log-ratio to the Gaussian's. It is finite, so that one row does
# not decide the comparison alone.
_IMPOSSIBLE = math.log(1e-6)
# From this many rows on, each fold starts from the whole sample's fit, if its method can. The
# default then leaves out the families to which that gave under 1e-4 of the weight.
_LARGE = 10_000


@dataclass(frozen=True)
class Comparison:
    """Log-likelihoods of held-out rows, summed over all rows, from `FitResult.compare`.

    The Gaussian and Student copulas are fitted by likelihood, with Σ shrunk as cross-validation
    advises. Each is also scored with the fit's Σ, and the higher of its two scores counts.

    Attributes
    ----------
    loglik : mapping
        For "fit", "gaussian", "student" and each further rival.
    difference, se : mapping
        For each rival, the fit's log-likelihood minus the rival's, and the standard error of that.
    folds : int
        The number of folds.
    impossible : int
        Held-out rows to which the fit gave no density. Each counts as 1e-6 of the Gaussian's.
    warnings : tuple of str
        One for each rival that has such rows.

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
    warnings: tuple[str, ...] = ()

    def verdict(self, rival: str) -> str:
        """Judge the fit against a rival, at two standard errors.

        A difference under 3 never counts, since one or two extra parameters cost that much.

        Parameters
        ----------
        rival : str
            "gaussian", "student", or the name of a further rival.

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
        difference, margin = self.difference[rival], margin_of_error(self.se[rival])
        if difference > margin:
            return "better than"
        return "worse than" if difference < -margin else "level with"


def margin_of_error(se: float) -> float:
    """The least difference in log-likelihood that counts."""
    return max(2 * se, 3.0)


def _scores(estimate: Estimate, held: Array) -> Array:
    """The log-likelihood of each held-out row."""
    copula = parametric.exact(estimate) if estimate.family in RIVALS else estimate.copula
    if isinstance(copula, Copula):
        return copula.interval_logpdf(held)
    return mean_log_density(partial(log_density, copula), held)


@dataclass(frozen=True)
class _Folds:
    """Called with the number of a fold, it scores that fold's rows under models fitted to the rest.

    Each model has a column of scores for each Σ that it is tried with.
    """

    intervals: RankIntervals
    fold: Array
    refit: Refit
    rivals: Mapping[str, Refit]
    seed: int

    def __call__(self, k: int) -> dict[str, Array]:
        training = Sample.of(Data(self.intervals.middles[self.fold != k], None))
        held = self.intervals.rows(self.fold == k).observed_ends

        def fitted(refit: Refit) -> Estimate:
            return refit(training, np.random.default_rng([self.seed, k]))

        def in_family(**options: Any) -> Estimate:
            return fitted(Refit(Method(registry.find("parametric"), options)))

        fit = fitted(self.refit)
        found = {FIT: [_scores(fit, held)]}
        for family in RIVALS:
            own = in_family(family=family)
            if not isinstance(fit.copula, EllipticalCopula):
                found[family] = [_scores(own, held)]
            elif self.refit.chosen_corr is None:
                generator = parametric.exact(own).generator
                copulas = (EllipticalCopula(corr, generator) for corr in (own.corr, fit.corr))
                found[family] = [copula.interval_logpdf(held) for copula in copulas]
            else:
                second = in_family(family=family, corr=fit.corr)
                found[family] = [_scores(own, held), _scores(second, held)]
        for name, rival in self.rivals.items():
            try:
                found[name] = [_scores(fitted(rival), held)]
            except ValueError as error:
                raise ValueError(f"the rival {name!r} failed: {error}") from error
        return {name: np.column_stack(columns) for name, columns in found.items()}


def rivals_of(rivals: Mapping[str, Any] | None) -> dict[str, Refit]:
    """Check a user's further rivals, each a method's name, a function or a `Method`."""
    if not isinstance(rivals, Mapping | None):
        raise ValueError("rivals must map names to estimators, as in {'vine': my_vine}")
    found = {}
    for name, rival in (rivals or {}).items():
        if not isinstance(name, str) or name in (FIT, *RIVALS):
            raise ValueError(f"a rival needs a name other than fit, gaussian and student: {name!r}")
        found[name] = Refit(
            rival if isinstance(rival, Method) else Method(registry.find(rival), {})
        )
    return found


def cross_validate(
    sample: Sample,
    estimate: Estimate,
    folds: int,
    rng: np.random.Generator,
    jobs: int = 1,
    progress: Progress | None = None,
    rivals: Mapping[str, Refit] | None = None,
) -> Comparison:
    """Fit each model without each fold in turn. Held-out rows keep their ranks in the sample."""
    n = len(sample.u)
    if whole("folds", folds, 2) > n:
        raise ValueError(f"{folds} folds need at least {folds} rows")
    fold = rng.permutation(n) % folds
    refit = Refit.warm(estimate) if n >= _LARGE else Refit.whole(estimate)
    work = _Folds(intervals_of(sample), fold, refit, rivals or {}, int(rng.integers(2**63)))
    try:
        found = run_all(work, range(folds), jobs, progress)
    except ValueError as error:
        raise ValueError(
            f"the rows that remain without one fold cannot be fitted: {error}"
        ) from None
    logs = {}
    for name in found[0]:
        tried = np.concatenate([scores[name] for scores in found])
        logs[name] = tried[:, tried.sum(axis=0).argmax()]
    impossible = {name: int(np.sum(~np.isfinite(values))) for name, values in logs.items()}
    floor = logs["gaussian"] + _IMPOSSIBLE
    logs = {name: np.where(np.isfinite(values), values, floor) for name, values in logs.items()}
    gaps = {name: logs[FIT] - values for name, values in logs.items() if name != FIT}
    return Comparison(
        loglik={name: float(values.sum()) for name, values in logs.items()},
        difference={name: float(gap.sum()) for name, gap in gaps.items()},
        se={name: float(gap.std(ddof=1) * math.sqrt(n)) for name, gap in gaps.items()},
        folds=folds,
        impossible=impossible.pop(FIT),
        warnings=tuple(
            f"the rival {name!r} gave {count} held-out row(s) no density at all"
            for name, count in impossible.items()
            if count
        ),
    )
