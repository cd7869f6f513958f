import os

import pytest
from hypothesis import settings

# The tests run in parallel already.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=15, database=None)
settings.load_profile("seeded")


@pytest.fixture
def study(tmp_path):
    from runs import Study

    return Study(tmp_path)


def pytest_sessionstart(session):
    """Compile once, before the workers start and before any test looks at standard error."""
    from metaellip.compiled import jit

    jit.load()


def pytest_collection_modifyitems(items):
    """The real runs take longest, so they start first."""
    items.sort(
        key=lambda item: item.path.parent.name != "workflow" and item.path.stem != "test_release"
    )
