"""From a file to a model, its diagnostics and its report. The command and the workflow share it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metaellip.analysis import model_file
from metaellip.analysis.assessment import Assessment
from metaellip.analysis.fitting import fit
from metaellip.analysis.report import render_report
from metaellip.data.choice import SOURCES
from metaellip.diagnostics.bands import display_points
from metaellip.diagnostics.ellipticity import untied
from metaellip.diagnostics.parallel import Progress
from metaellip.estimators import parametric
from metaellip.files import write_atomically
from metaellip.model.checks import Array, FitWarning, one_of
from metaellip.tabular.export import as_csv
from metaellip.tabular.matrix import read_matrix
from metaellip.tabular.table import ReadOptions, read_table

# Prices and levels have a lag-one rank correlation near 1; returns stay far below this.
_SERIAL = 0.8
Stages = Callable[[str], Progress | None]
"""Called with the name of each stage as it begins. It may return a way to report its progress."""


@dataclass(frozen=True)
class Request:
    """How to read a file and fit it."""

    reading: ReadOptions
    log_returns: bool = False
    method: str = "default"
    options: Mapping[str, Any] = field(default_factory=dict)
    bootstrap: int | None = None
    seed: int = 0
    corr: Any = None
    """As for `fit`, or the path of a file that holds the matrix."""
    groups: Any = None
    simultaneous: bool = False

    @classmethod
    def from_config(cls, spec: Mapping[str, Any]) -> Request:
        """From an entry of the config's `datasets`."""

        def given(kind: Any) -> dict[str, Any]:
            return {f.name: spec[f.name] for f in fields(kind) if f.name in spec}

        return cls(ReadOptions(**given(ReadOptions)), **given(cls))


def _serial_warning(names: list[str], u: Array) -> list[str]:
    centred = np.nan_to_num(u - 0.5)
    lag_one = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
    drifting = [repr(name) for name, rho in zip(names, lag_one, strict=True) if rho > _SERIAL]
    if not drifting:
        return []
    return [
        f"successive rows of {', '.join(drifting[:6])} are strongly related, while the fit assumes "
        "independent rows; if these are prices, use --log-returns"
    ]


def _correlation(corr: Any) -> Any:
    """`corr`, or the matrix in the file that it names."""
    if not isinstance(corr, str) or corr in SOURCES:
        return corr
    if not Path(corr).is_file():
        one_of("corr", corr, [*SOURCES, "the name of a file that holds a matrix"])
    names, matrix = read_matrix(Path(corr))
    return matrix if names is None else pd.DataFrame(matrix, index=names, columns=names)


def assess(path: Path, request: Request, jobs: int, begin: Stages) -> Assessment:
    """Read, fit, and run every diagnostic that the data allow."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        begin("Reading")
        table = read_table(path, request.reading)
        table = table.log_returns() if request.log_returns else table
        frame = pd.DataFrame(table.values, columns=table.names)
        begin("Fitting")
        shared = {"corr": _correlation(request.corr), "groups": request.groups}
        options = {**request.options, **{k: v for k, v in shared.items() if v is not None}}
        result = fit(frame, request.method, rng=request.seed, **options)
        origin = result._from_data
        student = parametric.estimate(origin.sample, np.random.default_rng(0), family="student")
        doubts = _serial_warning(table.names, origin.sample.u)

        band = comparison = None
        resamples = 200 if request.bootstrap is None else request.bootstrap
        try:
            if resamples:
                band = result.bootstrap(
                    resamples,
                    simultaneous=request.simultaneous,
                    rng=request.seed,
                    jobs=jobs,
                    progress=begin("Bootstrap"),
                )
                doubts += band.warnings
                if band.failures:
                    doubts.append(
                        f"{band.failures} of {resamples} bootstrap resamples could not be fitted"
                    )
        except ValueError as error:
            doubts.append(f"there is no band, because {error}")
        try:
            comparison = result.compare(
                rng=request.seed, jobs=jobs, progress=begin("Cross-validation")
            )
            if comparison.impossible:
                doubts.append(
                    f"the fit gave {comparison.impossible} held-out row(s) no density at all"
                )
        except ValueError as error:
            doubts.append(f"there is no model comparison, because {error}")
        begin("Testing")
        test = result.test(rng=request.seed)
    model = replace(
        result, notes=(*table.notes, *result.notes), warnings=(*result.warnings, *doubts)
    )
    return Assessment(
        model, student, origin.sample.u, untied(origin.sample), band, comparison, test
    )


def analyse(
    path: Path, out: Path, request: Request, jobs: int, begin: Stages = lambda name: None
) -> Assessment:
    """Write model.json, generator.csv and report.html into `out`."""
    existing = next(folder for folder in (out, *out.resolve().parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"cannot write into {out}: {existing} is not a writable folder")
    if path.resolve() == (out / "generator.csv").resolve():
        raise ValueError(f"the output would overwrite {path}: choose another --out")
    assessment = assess(path, request, jobs, begin)
    generator, band = assessment.model.generator, assessment.band
    t = display_points(generator)
    curve = {"t": t, "g": generator(t)} | (
        {"lower": band.lower, "upper": band.upper} if band else {}
    )
    page = render_report(assessment, path.name)
    model_file.write(assessment.model, out / "model.json")
    write_atomically(out / "generator.csv", as_csv(curve, np.column_stack(list(curve.values()))))
    write_atomically(out / "report.html", page)
    return assessment
