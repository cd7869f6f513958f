"""From a file to a model, its diagnostics and its report. The command and the workflow share it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from metaellip.analysis import model_file
from metaellip.analysis.assessment import Assessment
from metaellip.analysis.origin import empirical_laws
from metaellip.analysis.report import render_report
from metaellip.analysis.request import Request
from metaellip.diagnostics.bands import display_points
from metaellip.diagnostics.ellipticity import untied
from metaellip.diagnostics.parallel import Progress
from metaellip.estimators import parametric
from metaellip.files import write_atomically
from metaellip.model.checks import FitWarning
from metaellip.tabular.export import as_csv

Stages = Callable[[str], Progress | None]
"""Called with the name of each stage as it begins. It may return a way to report its progress."""


def assess(path: Path, request: Request, jobs: int, begin: Stages) -> Assessment:
    """Read, fit, and run every diagnostic that the data allow."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        begin("Reading")
        table = request.read(path)
        begin("Fitting")
        result = request.fit(table)
        origin = result._from_data
        student = parametric.estimate(origin.sample, np.random.default_rng(0), family="student")
        doubts: list[str] = []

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
    model = replace(result, warnings=(*result.warnings, *doubts))
    bodies = empirical_laws(origin.values, origin.estimate)
    u, completed = origin.sample.u, untied(origin.sample)
    return Assessment(
        model, student, u, completed, [b.values for b in bodies], band, comparison, test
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
