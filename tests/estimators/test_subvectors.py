import pytest
from cases import ise

import metaellip as me
from metaellip.estimators.subvectors import lift_estimate


def test_an_estimate_with_no_counterpart_in_the_higher_dimension_is_refused():
    with pytest.raises(ValueError, match="no generator in dimension 6"):
        lift_estimate(me.generators.ring(2), 6, n=1000)
    lifted, _ = lift_estimate(me.generators.student(2, 4), 5, n=10**6)
    assert ise(lifted, me.generators.student(5, 4)) < 1e-3
