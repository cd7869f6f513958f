"""From a file to a model, its diagnostics and its report. The command and the workflow share it."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from metaellip.analysis.record import empirical_laws
from metaellip.analysis.report.assessment import Assessment
from metaellip.analysis.report.html_page import render_report
from metaellip.analysis.request import Request
from metaellip.analysis.result import FitResult
from metaellip.data.fit_warnings import Caution
from metaellip.diagnostics.bands import Band, display_points
from metaellip.diagnostics.completion import completed_under
from metaellip.diagnostics.cross_validation import Comparison
from metaellip.diagnostics.parallel import Progress
from metaellip.estimators import parametric, registry
from metaellip.estimators.elliptical_mixture.points import entries_to_fit
from metaellip.estimators.estimate import Estimator, Method
from metaellip.files import write_atomically
from metaellip.model.checks import FitWarning
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.tabular.export import as_csv

Stages = Callable[[str], Progress | None]
"""Called with the name of each stage as it begins. It may return a way to report its progress."""
# Up to so many entries, scoring the mixture takes no longer than the rest of the command.
_MOST_FOR_A_MIXTURE = 10_000


@dataclass(frozen=True)
class OwnCode:
    """What a study's config adds: the function that `method` names, and further rivals."""

    estimator: Estimator | None = None
    rivals: Mapping[str, Method] = field(default_factory=dict)


def _band(
    result: FitResult, request: Request, jobs: int, begin: Stages
) -> tuple[Band | None, list[Caution]]:
    resamples = 200 if request.bootstrap is None else request.bootstrap
    is_unasked = request.bootstrap is None and not request.simultaneous
    if not resamples or (is_unasked and not isinstance(result.copula, EllipticalCopula)):
        return None, []
    try:
        band = result.bootstrap(
            resamples,
            simultaneous=request.simultaneous,
            rng=request.seed,
            jobs=jobs,
            progress=begin("Bootstrap"),
        )
    except ValueError as error:
        return None, [Caution(f"there is no band, because {error}", is_doubt=False)]
    texts = list(band.warnings)
    if band.failures:
        texts.append(f"{band.failures} of {resamples} bootstrap resamples could not be fitted")
    return band, [Caution(text, is_doubt=False) for text in texts]


def _comparison(
    result: FitResult, rivals: Mapping[str, Method], seed: int, jobs: int, progress: Progress | None
) -> tuple[Comparison | None, list[Caution]]:
    try:
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            found = result.compare(rivals=rivals, rng=seed, jobs=jobs, progress=progress)
    except ValueError as error:
        return None, [Caution(f"there is no model comparison, because {error}", is_doubt=False)]
    cautions = [Caution(text, is_doubt=False) for text in found.warnings]
    if found.impossible:
        cautions.append(
            Caution(f"the fit gave {found.impossible} held-out row(s) no density at all")
        )
    return found, cautions


def _next_step(result: FitResult, rivals: Mapping[str, Method]) -> dict[str, Method]:
    """The mixture as a further rival, if the test rejects the fit and the data are small enough."""
    inputs, method = result._from_data, Method(registry.find(registry.BEYOND_ONE_ELLIPSE), {})
    if (
        not result._record.checks[-1].rejects_the_model
        or method in (inputs.estimate.method, *rivals.values())
        or entries_to_fit(inputs.sample) > _MOST_FOR_A_MIXTURE
    ):
        return {}
    return {registry.BEYOND_ONE_ELLIPSE: method}


def assess(path: Path, request: Request, jobs: int, begin: Stages, own: OwnCode) -> Assessment:
    """Read, fit, and run every diagnostic that the data allow."""
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        begin("Reading and fitting")
        result = request.fit(request.read(path), own.estimator)
        inputs = result._from_data
        student = parametric.estimate(inputs.sample, np.random.default_rng(0), family="student")
        band, doubts = _band(result, request, jobs, begin)
        begin("Testing")
        result.test(rng=request.seed)
        rivals = {**_next_step(result, own.rivals), **own.rivals}
        comparison, more = _comparison(
            result, rivals, request.seed, jobs, begin("Cross-validation")
        )
    record = replace(result._record, cautions=(*result._record.cautions, *doubts, *more))
    model = result._with_record(record)
    bodies = empirical_laws(inputs.values, inputs.estimate)
    u, completed = inputs.sample.u, completed_under(result.copula, inputs.sample)
    return Assessment(
        model,
        student,
        u,
        completed,
        [b.values for b in bodies],
        band,
        comparison,
        record.checks[-1],
    )


def _generator_table(assessment: Assessment) -> str:
    """Without a single generator it has no rows, and so replaces that of any earlier fit."""
    copula, band = assessment.model.copula, assessment.band
    if not isinstance(copula, EllipticalCopula):
        return as_csv(["t", "g"], [])
    t = display_points(copula.generator)
    curve = {"t": t, "g": copula.generator(t)}
    if band:
        curve |= {"lower": band.lower, "upper": band.upper}
    return as_csv(curve, np.column_stack(list(curve.values())))


def analyse(
    path: Path,
    out: Path,
    request: Request,
    jobs: int,
    begin: Stages = lambda name: None,
    own: OwnCode | None = None,
) -> Assessment:
    """Write model.json, generator.csv and report.html into `out`."""
    existing = next(folder for folder in (out, *out.resolve().parents) if folder.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise ValueError(f"cannot write into {out}: {existing} is not a writable folder")
    if path.resolve() == (out / "generator.csv").resolve():
        raise ValueError(f"the output would overwrite {path}: choose another --out")
    assessment = assess(path, request, jobs, begin, own or OwnCode())
    begin("Drawing the report")
    page = render_report(assessment, path.name)
    assessment.model.save(out / "model.json")
    write_atomically(out / "generator.csv", _generator_table(assessment))
    write_atomically(out / "report.html", page)
    return assessment


def analyse_dataset(spec: Mapping[str, Any], out: str, jobs: int, own: OwnCode) -> str:
    """`analyse` for an entry of a study's `datasets`. It returns the summary."""
    assessment = analyse(Path(spec["path"]), Path(out), Request.from_config(spec), jobs, own=own)
    return "\n".join([assessment.model.summary(), *assessment.verdicts(), ""])
