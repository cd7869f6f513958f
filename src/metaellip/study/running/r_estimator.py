"""An R function as an estimator: it gets `u`, `corr` and `grid`, and returns g on the grid.

It may return a list instead, with `g`, its own `corr`, and single numbers to report. A method
of inference returns a list of single numbers alone.
"""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from metaellip.data.sample import Sample
from metaellip.model.checks import Array, one_of
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.generators.generator import DensityGenerator
from metaellip.study.running import written_logs
from metaellip.study.running.r_process import RError, RProcess

_GIVEN, _GRID = ("u", "corr", "grid"), ("grid_max", "grid_step")
_processes: dict[Path, RProcess] = {}


class RWarning(UserWarning):
    """A warning from R."""


def process_of(script: Path) -> RProcess:
    """The file's own process, so that two files' names stay apart. A dead one is replaced."""
    if script in _processes and not _processes[script].is_running:
        _processes.pop(script).close()
    if script not in _processes:
        _processes[script] = RProcess(script)
    return _processes[script]


class REstimator:
    """The function `name` of an R file."""

    def __init__(self, script: Path, name: str) -> None:
        functions = process_of(script).loaded["arguments"]
        one_of("function", name, sorted(functions))
        self._script, self._name, self._arguments = script, name, functions[name]
        takes_any = "..." in self._arguments
        self._given = [k for k in _GIVEN if takes_any or k in self._arguments]
        if "u" not in self._given:
            raise ValueError("it is called with the sample as u, and has no argument 'u'")
        own = [k for k in self._arguments if k not in (*_GIVEN, *_GRID, "...")]
        # The registry reads these two. A signature could not hold `lambda` or `max.iter`.
        self.declared_options, self.__module__ = ([*own, *_GRID], takes_any), script.name

    def __call__(
        self, sample: Sample, rng: np.random.Generator, /, **options: Any
    ) -> tuple[DensityGenerator | EllipticalCopula, dict[str, float]] | dict[str, float]:
        end, step = (options[key] for key in _GRID)
        grid = np.linspace(0, end, round(end / step) + 1)
        own = {k: v for k, v in options.items() if k in self._arguments or k not in _GRID}
        given = dict(zip(_GIVEN, (sample.u, sample.corr, grid), strict=True))
        if taken := own.keys() & given.keys():
            raise ValueError(
                f"no option can be named {min(taken)!r}: the function gets that already"
            )
        given = {name: given[name] for name in self._given}
        reply = process_of(self._script).call(self._name, own | given, int(rng.integers(2**31)))
        for file in reply["written"]:
            written_logs.note(file)
        for message in reply["warnings"]:
            warnings.warn(message, RWarning, stacklevel=1)
        named = [Path(value).name for value in own.values() if isinstance(value, str)]
        for file in (Path(file).name for file in reply["unseen"] if Path(file).name not in named):
            advice = "so an edit to it reruns nothing: source it at the top of the file"
            warnings.warn(f"{file} is sourced by a computed name, {advice}", stacklevel=1)
        if "error" in reply:
            error, calls = RError(*reply["error"]), reply["calls"]
            start = calls.index(self._name) if self._name in calls else len(calls)
            error.add_note(f"R's calls: {' > '.join(calls[start:])}".partition(" > .handle")[0])
            if str(error).startswith("cannot allocate"):
                raise error from MemoryError()
            raise error
        parts = dict(reply["value"])
        values, corr = parts.pop("g", None), parts.pop("corr", None)
        numbers = {name: float(found[0]) for name, found in parts.items() if len(found) == 1}
        if values is None:
            return numbers
        generator = _generator(grid, values, sample.dim)
        if corr is None:
            return generator, numbers
        if len(corr) != sample.dim**2:
            raise ValueError(f"corr has {len(corr)} entries, and the data {sample.dim} columns")
        return EllipticalCopula(np.reshape(corr, (sample.dim, sample.dim)), generator), numbers


def _generator(grid: Array, values: Array, dim: int) -> DensityGenerator:
    if len(values) != len(grid):
        raise ValueError(f"the function returned {len(values)} values for {len(grid)} grid points")
    if not np.isfinite(values).all():
        raise ValueError(
            f"the function returned NA or Inf at t = {grid[~np.isfinite(values)][0]:g}"
        )
    scaled = values / (np.abs(values).max() or 1)
    generator = DensityGenerator.from_table(grid, scaled, dim)
    mass = scaled * (grid / grid[-1]) ** (dim / 2)  # the density of log t
    if mass[-1] > mass.max() / 2:
        warnings.warn(
            "g has much of its mass beyond the grid, where it is taken as zero: return it on a "
            "narrower scale, or raise grid.max",
            stacklevel=1,
        )
    return generator
