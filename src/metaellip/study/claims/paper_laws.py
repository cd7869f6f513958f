"""The laws that the paper's claims speak of, in each of its experiments.

A config may give one of these names to an experiment on other laws, or to another generator or
method. No claim is judged on those. The sample size and the tuning are the user's to choose.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from metaellip.estimators.registry import MODULES
from metaellip.model.generators import families
from metaellip.study.builtin import structures
from metaellip.study.design.experiments import Design
from metaellip.study.design.scenario import Scenario
from metaellip.study.design.sources import Source

_CORRELATION = 0.2


def _is_built_in(source: Source, module: str, names: Collection[str]) -> bool:
    is_itself = source.target == f"{module}:{source.name}" and not source.options
    return is_itself and source.name in names


@dataclass(frozen=True)
class _Laws:
    dims: Collection[int]
    generators: Collection[str] = ("gaussian",)
    structure: str = "first_pair"
    varies_rho12: bool = False
    has_gaps: bool = False

    def include(self, law: Scenario) -> bool:
        return (
            _is_built_in(law.generator, families.__name__, self.generators)
            and _is_built_in(law.structure, structures.__name__, [self.structure])
            and law.dim in self.dims
            and law.correlation == _CORRELATION
            and (self.varies_rho12 or law.rho12 == _CORRELATION)
            and (not law.n_missing or (self.has_gaps and law.gaps == "random"))
            and law.margins is None
        )


_SIX = _Laws([2], ("inverse_quadratic", "gaussian", "bump", "cosine", "rational", "ring"))
_LAWS = {
    "iterates": _SIX,
    "two_kernels": _SIX,
    "bandwidth": _SIX,
    "a_in_dimension_2": _Laws([2]),
    "sample_size": _Laws([2]),
    "dimension": _Laws(range(3, 12)),
    "time_by_start": _Laws([2]),
    "time_by_dimension": _Laws(range(3, 12)),
    "rho12_dim3": _Laws([3], varies_rho12=True),
    "rho12_dim10": _Laws([10], structure="first_triple", varies_rho12=True),
    "rho12_dim10_row": _Laws([10], structure="first_row", varies_rho12=True),
    "missing": _Laws([3], has_gaps=True),
}


class PaperCell(NamedTuple):
    """The columns by which a table names one of the paper's laws, fitted by MECIP."""

    experiment: str
    generator: str
    dim: int
    rho12: float | None
    n_missing: int
    method: str


def paper_cells(design: Design) -> list[PaperCell]:
    """Those cells of a design on which claims can be judged."""
    cells = {
        PaperCell(entry.experiment, law.generator.name, law.dim, law.rho12, law.n_missing, fit.name)
        for entry in design.entries["paper"]
        if entry.experiment in _LAWS
        for law, fit in entry.series.cells
        if _LAWS[entry.experiment].include(law) and fit.place == MODULES["mecip"]
    }
    return sorted(cells)
