"""A raw file is used only as it was written."""

import numpy as np
import pytest

from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import read_raw, read_sums
from metaellip.study.design.loading import load_design
from metaellip.study.running.batch import Batch
from metaellip.study.running.outcomes import attempt
from metaellip.study.running.trial import Trial


@pytest.fixture
def file(tmp_path):
    config = {"outdir": str(tmp_path), "only": ["missing"], "n": 900, "replications": 2}
    design = load_design(config | {"comparison": None, "calibration": None}, [])
    file = Plan(design).files("paper")[0]
    batch = Batch(file)
    for index in file.span:
        batch.add(index, 0, attempt(Trial.of(file.series, index, 0)))
    batch.write()
    assert file.is_finished
    return file


def test_a_truncated_file_is_named(file):
    file.path.write_bytes(file.path.read_bytes()[:-5])
    with pytest.raises(ValueError, match=r"0-1\.csv is damaged"):
        read_raw(file)


def test_a_changed_sign_among_the_sums_is_named(file):
    np.save(file.sums_path, -read_sums(file, read_raw(file)))
    with pytest.raises(ValueError, match=r"0-1\.npy is damaged: its checksum"):
        read_sums(file, read_raw(file))


@pytest.mark.parametrize("text", ["", "[]", '{"recipe": "another/0-1", "checksums": {}}'])
def test_a_file_without_its_own_receipt_is_computed_again(file, text):
    file.receipt_path.write_text(text)
    assert not file.is_finished
