"""The built-in test of ellipticity, as a method of an experiment on inference."""

import numpy as np

from metaellip.data.sample import Sample
from metaellip.diagnostics.ellipticity import check_ellipticity


def infer(sample: Sample, rng: np.random.Generator, *, resamples: int = 199) -> dict[str, float]:
    found = check_ellipticity(sample, resamples, rng)
    return {"pvalue": found.pvalue, "statistic": found.statistic}
