import numpy as np

from metaellip.analysis.pipeline import _serial_warning
from metaellip.data.ranks import pseudo_observations


def test_only_the_column_that_drifts_is_named():
    steps = np.random.default_rng(0).normal(size=(500, 9))
    u = pseudo_observations(np.column_stack([steps[:, 0].cumsum(), steps[:, 1:]]))
    (warning,) = _serial_warning(list("abcdefghi"), u)
    assert "rows of 'a' are" in warning
