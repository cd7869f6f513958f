"""The simulation study. Nothing here imports Snakemake.

A *scenario* is a law to sample from, and a *replication* is one sample of it. A *cell* of the
design is a scenario with one estimator and its tuning. A *series* is the cells that are fitted to
the same samples, and a *raw file* holds a range of its replications.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from metaellip.study.python.launching import run
    from metaellip.study.python.opening import load

__all__ = ["load", "run"]
_MODULES = {"run": "launching", "load": "opening"}


def __getattr__(name: str) -> Any:
    """They are imported when first used, since every worker imports this package."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.python.{_MODULES[name]}"), name)
