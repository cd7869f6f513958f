"""Bootstrap intervals for a joint probability and a value at risk, beside the true values."""

import zlib
from typing import Any

import numpy as np

from metaellip.study.builtin.bootstrap_coverage import try_intervals
from metaellip.study.design.scenario import DATA
from metaellip.study.running import trial as trials

QUESTIONS = ("joint_probability", "value_at_risk")
FIELDS = ("truth", "estimate", "lower", "upper")
COLUMNS = tuple(f"{question}:{field}" for question in QUESTIONS for field in FIELDS)


class _SingleStream(trials.Replicate):
    """One random stream draws the sample and then its resamples.

    The published coverage rates were computed with this key, so it must not change.
    """

    def rng(self, stream: int) -> np.random.Generator:
        name = zlib.crc32(self.scenario.generator.name.encode())
        return np.random.default_rng([self.seed, name, self.index])


Replicate = _SingleStream


def measure(trial: trials.Trial, **settings: Any) -> list[float]:
    found = try_intervals(trial.truth, settings, trial.replicate.rng(DATA))
    rows = {row["question"]: row for row in found}
    return [float(rows[question][field]) for question in QUESTIONS for field in FIELDS]
