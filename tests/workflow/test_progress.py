"""What the command says that it is doing, where it has no fits to count."""

import numpy as np
import pytest

CONFIG = """\
intervals: {n: 100, dim: 2, resamples: 19, replications: 1}
datasets:
  mine: {path: data.csv, method: parametric, bootstrap: 10}
"""


@pytest.mark.parametrize(
    ("target", "said"),
    [("intervals", "Simulating intervals"), ("datasets", "Fitting the data sets")],
)
def test_long_steps_are_named(study, target, said):
    np.savetxt(study.root / "data.csv", np.random.default_rng(0).random((80, 2)), delimiter=",")
    study.write("mine.yaml", CONFIG)
    done = study.command("study", "--config", "mine.yaml", "--", target)
    assert done.returncode == 0, done.stderr
    assert done.stderr.splitlines() == [f"{said}, then writing the results"]
