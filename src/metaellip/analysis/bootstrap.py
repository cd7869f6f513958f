"""Bootstrap percentile intervals (Efron and Tibshirani 1993) for any answer of a model.

Each of B resamples of the rows gets its own Σ, g and margins. An interval of level 1 − α runs
between the order statistics (B + 1) α/2 and (B + 1)(1 − α/2) of their answers.

The values are resampled by a smoothed bootstrap (Silverman and Young 1987), in a form of our own.
The k-th smallest of n values is replaced by the margin's quantile at a level drawn uniformly
between (k − 1)/n and k/n.

A continuous family is fitted to those levels in another way. The n values cut the line into n + 1
spacings, each with an expected probability of 1/(n + 1). A level stands for a value in its spacing,
and in the outer two that value is censored: it is only known to lie beyond the record. This is a
bootstrap of the maximum product of spacings (Cheng and Amin 1983). Intervals for a far quantile
are too low if resamples keep within the record, and also if they are drawn from the fitted law.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.margins.specification import build, fits_a_density, for_resamples
from metaellip.analysis.margins.tails import TailMargin
from metaellip.analysis.queries.value_at_risk import Risk
from metaellip.analysis.record import FitInputs, empirical_laws, whole_copula
from metaellip.data.matrix import Data
from metaellip.data.sample import Sample
from metaellip.diagnostics.one_step_refit import OneStepRefit
from metaellip.diagnostics.parallel import Progress, run_all
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.refit import Refit
from metaellip.model.checks import Array, FitWarning, reals
from metaellip.model.copulas.copula import Copula
from metaellip.model.frames import is_frame, is_series


def in_spacings(
    resampled: EmpiricalMargin, original: EmpiricalMargin, rng: np.random.Generator
) -> EmpiricalMargin:
    """A resample of the `original` values, moved to the spacings that its levels stand for."""
    drawn, n = original._meant(resampled.values), len(original.values)
    below, through = (original.values.searchsorted(drawn, side) for side in ("left", "right"))
    is_original = below < through
    if not original.discrete:  # the inner half of an extreme's levels was smoothed already
        below = np.where(below == n - 1, n - 0.5, below)
        through = np.where(through == 1, 0.5, through)
    spread = (below + (through - below) * rng.random(len(drawn))) / n
    levels = np.sort(np.where(is_original, spread, original._cdf(drawn)))
    ranks = levels * (n + 1)
    beyond = (
        int(np.count_nonzero(ranks < 1 + original.beyond[0])),
        int(np.count_nonzero(ranks > n - original.beyond[1])),
    )
    values = np.interp(ranks, np.arange(1, n + 1), original.values)
    return EmpiricalMargin(values, discrete=False, beyond=beyond)


class Resample:
    """From a seed to the statistic of one resample, or the reason why it has none."""

    def __init__(
        self,
        inputs: FitInputs,
        margins: Sequence[Margin],
        columns: tuple[Hashable, ...] | None,
        statistic: Callable[[Copula, tuple[Margin, ...]], Any],
    ) -> None:
        self._inputs, self._columns, self._statistic = inputs, columns, statistic
        self.estimate = estimate = inputs.estimate
        is_quick = estimate.resampler is None and OneStepRefit.applies(estimate)
        self._quick = OneStepRefit(inputs.sample, estimate) if is_quick else None
        self._refit = Refit.resampled(estimate)
        self._bodies = empirical_laws(inputs.values, estimate)
        self._recipes = tuple(map(for_resamples, inputs.recipes, self._bodies))
        self._laws = [
            margin if isinstance(margin, TailMargin) else body
            for margin, body in zip(margins, self._bodies, strict=True)
        ]

    def _smoothed(self, rows: Array, rng: np.random.Generator) -> Array:
        """The resampled rows, smoothed. A value that is tied in a continuous column is kept.

        Without smoothing, the copies of a row would look like an atom of the margin, and no
        resample could exceed the largest value.
        """
        values = self._inputs.values[rows]
        for column, law in zip(values.T, self._laws, strict=True):
            body = law.body if isinstance(law, TailMargin) else law
            assert isinstance(body, EmpiricalMargin)
            seen = ~np.isnan(column)
            known = body._meant(column[seen])
            below, through = (body.values.searchsorted(known, s) for s in ("left", "right"))
            places = below + (through - below) * rng.uniform(1e-9, 1 - 1e-9, len(below))
            drawn = law.ppf(places / len(body.values))
            is_kept = (through - below > 1) & (not body.discrete)
            column[seen] = np.where(is_kept, known, drawn)
        return np.asarray(values)

    def _margins(
        self, values: Array, estimate: Estimate, rng: np.random.Generator
    ) -> tuple[Margin, ...]:
        bodies = empirical_laws(values, estimate)
        for j, recipe in enumerate(self._recipes):
            if fits_a_density(recipe):
                bodies[j] = in_spacings(bodies[j], self._bodies[j], rng)
        return build(self._recipes, bodies, self._columns)

    def __call__(self, seed: int) -> Array | str:
        inputs, rng = self._inputs, np.random.default_rng(seed)
        rows = rng.integers(len(inputs.values), size=len(inputs.values))
        values, estimate = self._smoothed(rows, rng), inputs.estimate
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            try:
                if self._quick is None:
                    estimate = self._refit(Sample.of(Data(values, self._columns)), rng)
                    copula = whole_copula(estimate)
                else:
                    copula = self._quick(rows, rng)
                margins = self._margins(values, estimate, rng)
                found = reals(
                    "the statistic", self._statistic(copula.named(self._columns), margins)
                )
            except ValueError as error:
                return str(error)
        return "the statistic is NaN" if np.isnan(found).any() else found


def _like(answer: Any, values: Array) -> Any:
    if is_frame(answer):
        return type(answer)(values, index=answer.index, columns=answer.columns)
    if is_series(answer):
        return type(answer)(values, index=answer.index)
    if isinstance(answer, Risk):
        return Risk(*(values if values.ndim > 1 else values.tolist()))
    return values if values.ndim else float(values)


def _percentiles(values: Array, level: float) -> Array:
    """The ends of the percentile interval. An infinite answer gives an infinite end."""
    huge = np.finfo(float).max / 4
    levels = [(1 - level) / 2, (1 + level) / 2]
    ends = np.quantile(values.clip(-huge, huge), levels, axis=0, method="weibull")
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return np.where(np.abs(ends) > largest, np.copysign(np.inf, ends), ends)


def bootstrap_interval(
    resample: Resample,
    answer: Any,
    level: float,
    seeds: list[int],
    jobs: int,
    progress: Progress | None,
) -> tuple[tuple[Any, Any], list[str]]:
    """The percentile interval, extended to contain the model's own `answer`, and any warnings."""
    own = reals("the statistic", answer)
    if np.isnan(own).any():
        raise ValueError("the statistic is NaN")
    results = run_all(resample, seeds, jobs, progress)
    causes, doubts = [found for found in results if isinstance(found, str)], []
    if 2 * len(causes) >= len(seeds):
        raise ValueError(f"most bootstrap resamples gave no answer: {causes[0]}")
    if causes:
        doubts.append(
            f"{len(causes)} of {len(seeds)} bootstrap resamples gave no answer, so the interval "
            f"may cover too little: {causes[0]}"
        )
    if (len(seeds) - len(causes) + 1) * (1 - level) < 2 - 1e-9:
        doubts.append(f"{len(seeds)} resamples are too few for the ends of a {level:.1%} interval")
    if family := resample.estimate.family:
        doubts.append(f"the interval holds only within the {family} family")
    elif not resample.estimate.modes:
        doubts.append("the interval counts this method's variance, but not its bias")
    answers = np.array([found for found in results if not isinstance(found, str)])
    if (answers == own).all():
        doubts.append(
            "every resample gave the same answer, so the interval shows no error; check that the "
            "statistic uses its own argument, and asks about values within the margins' range"
        )
    lower, upper = _percentiles(answers, level)
    ends = np.minimum(lower, own), np.maximum(upper, own)
    return (_like(answer, np.asarray(ends[0])), _like(answer, np.asarray(ends[1]))), doubts
