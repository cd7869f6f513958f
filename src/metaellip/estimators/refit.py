"""Fit an estimate again, to other rows, in the way that the estimate itself states."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from metaellip.data.sample import Sample
from metaellip.estimators import registry
from metaellip.estimators.estimate import Estimate, Method


def _method(estimate: Estimate) -> Method:
    assert estimate.method is not None
    return estimate.method


@dataclass(frozen=True)
class Refit:
    """From a sample to its estimate."""

    method: Method

    def __call__(self, sample: Sample, rng: np.random.Generator) -> Estimate:
        return registry.run(self.method.estimator, sample, rng, self.method.options)

    @classmethod
    def whole(cls, estimate: Estimate) -> Refit:
        """As the estimate was made. Any tuning is chosen again."""
        return cls(_method(estimate))

    @classmethod
    def tuned(cls, estimate: Estimate) -> Refit:
        """With the options that were given, and the tuning that the estimate chose."""
        method = _method(estimate)
        # The details of a parametric fit are estimates, which a new sample must not inherit.
        names = [] if estimate.family else registry.option_names(method.estimator)
        chosen = {name: value for name, value in estimate.details.items() if name in names}
        given = {name: value for name, value in method.options.items() if value is not None}
        return cls(replace(method, options=chosen | given))

    @classmethod
    def resampled(cls, estimate: Estimate) -> Refit:
        """For a bootstrap resample: in the method's own way, or else as `tuned`."""
        return cls(estimate.resampler) if estimate.resampler else cls.tuned(estimate)

    @classmethod
    def warm(cls, estimate: Estimate) -> Refit:
        """For rows that are mostly the estimate's own: starting from it, if its method can."""
        if estimate.warm_start is None:
            return cls.whole(estimate)
        options = {**_method(estimate).options, "start": replace(estimate, latent=None)}
        return cls(Method(estimate.warm_start, options))

    @property
    def is_built_in(self) -> bool:
        """Whether the method is part of this package."""
        return registry.is_ours(self.method.estimator)

    @property
    def chosen_corr(self) -> object:
        """The user's choice of where Σ comes from, or None if the method was left to choose."""
        return registry.split_options(self.method.estimator, self.method.options)[0].get("corr")
