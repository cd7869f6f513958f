import json

import numpy as np
import pytest
from cases import ROOT
from numpy.testing import assert_allclose
from released_results import CASES

EXPECTED = json.loads((ROOT / "tests/fixtures/release_2_results.json").read_text())
# The numbers that rest on a Pareto tail to which the release gave an end, as do "answers tails".
CORRECTED = {"interval chain": [2, 5]}
# Random draws given a range or a tie, which the release made in another way.
CORRECTED |= {"answers ('gamma', 'gumbel_l', 'nbinom')": [29, 30, 32, 33]}


@pytest.mark.filterwarnings("ignore::metaellip.FitWarning")
@pytest.mark.parametrize("name", [name for name in EXPECTED if name != "answers tails"])
def test_the_numbers_are_those_of_the_release(name):
    found, expected = (
        np.delete(x, CORRECTED.get(name, [])) for x in (CASES[name](), EXPECTED[name])
    )
    assert_allclose(found, expected, rtol=1e-4, atol=1e-4)
