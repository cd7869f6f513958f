"""What is read from Snakemake's settings. `tests/workflow` tries the options for real."""

from types import SimpleNamespace

import pytest

from metaellip.study.engine.run import Run


def test_a_storage_provider_is_refused_before_anything_is_planned():
    with pytest.raises(ValueError, match=r"storage provider 's3' cannot be used.*Drop --default"):
        Run({}, SimpleNamespace(storage_provider="s3"), ancient=str)
