import numpy as np
import pytest
from cases import draw, ise

import metaellip as me


def test_the_default_beats_tuned_mecip_outside_its_families():
    truth = me.generators.cosine(2)
    samples = [draw(truth, 1000, seed) for seed in range(20)]
    default = np.mean([ise(me.fit(x).generator, truth) for x in samples])
    assert default < np.mean(
        [ise(me.fit(x, "mecip", bandwidth=0.02).generator, truth) for x in samples]
    )


@pytest.mark.parametrize("name", ["gaussian", "ring", "bump", "rational"])
def test_the_default_has_a_finite_log_density_everywhere_inside(name):
    copula = me.fit(draw(getattr(me.generators, name)(2), 600, rho=0.8)).copula
    edges = [1e-300, 1e-17, 1e-4, 0.5, 1 - 1e-16]
    assert np.isfinite(copula.logpdf([[u, v] for u in edges for v in edges])).all()
