"""How often does the 90% interval for the 100-year flood miss, with a GEV margin and 50 years?

python benchmarks/flood_coverage.py --seed 2026 --samples 300 --resamples 19
"""

import argparse
import warnings

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

import metaellip as me

FLOODS = stats.genextreme(-0.1, loc=100, scale=30)


def interval(seed, resamples):
    rng = np.random.default_rng(seed)
    truth = me.EllipticalCopula([[1, 0.7], [0.7, 1]], me.generators.student(2, 5))
    x = truth.rvs(50, rng=rng, margins=FLOODS)
    with warnings.catch_warnings(action="ignore"):
        result = me.fit(x, margins={0: "genextreme"})
        return result.interval(lambda r: r.margins[0].ppf(0.99), resamples=resamples, rng=rng)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in {"seed": 2026, "samples": 300, "resamples": 19, "jobs": -1}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    asked = parser.parse_args()
    seeds = np.random.SeedSequence(asked.seed).spawn(asked.samples)
    ends = Parallel(asked.jobs)(delayed(interval)(seed, asked.resamples) for seed in seeds)
    (lower, upper), flood = np.transpose(ends), FLOODS.ppf(0.99)
    print(f"Of {len(ends)} intervals, {np.sum(upper < flood)} lay below the true {flood:.0f}")
    print(f"and {np.sum(lower > flood)} above. Median ends: {np.median(ends, axis=0).round()}")
