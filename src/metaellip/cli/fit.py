"""`metaellip fit`."""

import json
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from metaellip.analysis.assessment import Assessment
from metaellip.cli.terminal import show, stages, tell
from metaellip.tabular.table import ReadOptions


def _as_json(assessment: Assessment, out: Path) -> str:
    model, comparison = assessment.model, assessment.comparison
    fields = ("rows", "columns", "missing", "method", "converged", "details", "warnings", "notes")
    content: dict[str, Any] = {name: getattr(model, name) for name in fields}
    content |= {
        "corr": model.corr.tolist(),
        "student_df": assessment.student.details["df"],
        "comparison": asdict(comparison) if comparison else None,
        "test": asdict(assessment.test) | {"rejected": assessment.rejected},
        "verdicts": assessment.verdicts(),
        "out": str(out),
    }
    return json.dumps(content, indent=1)


def _grouped(items: list[str] | None) -> dict[str, str] | None:
    """From NAME=GROUP, repeated or comma-separated."""
    found: dict[str, str] = {}
    for item in items or []:
        for pair in item.split(",") if item.count("=") > 1 else [item]:
            name, equals, group = (part.strip() for part in pair.rpartition("="))
            if not (equals and group):
                raise ValueError(f"--groups takes NAME=GROUP, not {pair!r}")
            if found.setdefault(name, group) != group:
                raise ValueError(f"--groups puts {name!r} in two groups")
    return found or None


def command(
    file: Annotated[Path, Argument(help="CSV, TSV, text or xlsx; one row per observation.")],
    out: Annotated[Path, Option(help="Folder for model.json, generator.csv and report.html.")],
    columns: Annotated[
        list[str] | None, Option(help="Names or positions from 1, comma-separated or repeated.")
    ] = None,
    log_returns: Annotated[
        bool, Option("--log-returns", help="Fit log returns of prices.")
    ] = False,
    method: Annotated[
        str, Option(help="default, mecip, likelihood, simulation, parametric or subvectors.")
    ] = "default",
    corr: Annotated[
        str | None, Option(help="auto, kendall, likelihood, or a file with a matrix to hold.")
    ] = None,
    groups: Annotated[
        list[str] | None,
        Option(metavar="NAME=GROUP", help="Average Kendall's taus by block. One for each column."),
    ] = None,
    bandwidth: Annotated[float | None, Option(help="mecip: h. Chosen if not given.")] = None,
    a: Annotated[float | None, Option("--a", help="mecip: a. Chosen if not given.")] = None,
    start: Annotated[str | None, Option(help="mecip: identity, gaussian or normal_scores.")] = None,
    iterations: Annotated[int | None, Option(help="mecip: the most iterations.")] = None,
    tolerance: Annotated[float | None, Option(help="mecip: stop at this relative change.")] = None,
    kernel: Annotated[
        str | None, Option(help="mecip: gaussian, epanechnikov or triangular.")
    ] = None,
    estimator: Annotated[
        str | None, Option(help="mecip: liebscher, stute_werner, shrinking or adaptive.")
    ] = None,
    sieve: Annotated[
        str | None, Option(help="likelihood: spline, bernstein, hermite or mixture.")
    ] = None,
    penalty: Annotated[
        str | None, Option(help="likelihood: roughness, lasso, scad, mcp or none.")
    ] = None,
    weight: Annotated[float | None, Option(help="likelihood: the penalty's weight.")] = None,
    size: Annotated[int | None, Option(help="likelihood, simulation: the sieve's size.")] = None,
    discrepancy: Annotated[
        str | None, Option(help="simulation: weighted, cells or empirical.")
    ] = None,
    family: Annotated[
        str | None, Option(help="parametric: gaussian, student, kotz or pearson7.")
    ] = None,
    subvector_dim: Annotated[int | None, Option(help="subvectors: their dimension.")] = None,
    bootstrap: Annotated[
        int | None,
        Option(min=0, help="Resamples for the band: 200; 0 for none."),
    ] = None,
    simultaneous: Annotated[
        bool, Option("--simultaneous", help="A band for the whole curve at once.")
    ] = False,
    seed: Annotated[int, Option(min=0, help="Seed of all random draws.")] = 0,
    jobs: Annotated[int, Option(help="Processes; -1 uses every core.")] = 1,
    as_json: Annotated[bool, Option("--json", help="Print the summary as JSON.")] = False,
    delimiter: Annotated[
        str | None, Option(help="A character, or tab, space, comma, semicolon.")
    ] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, Option(help="For example cp1251.")] = None,
    header: Annotated[bool | None, Option(help="Whether the first row holds names.")] = None,
    skip: Annotated[int, Option(min=0, help="Lines to skip at the top.")] = 0,
    sheet: Annotated[str | None, Option(help="The workbook's sheet.")] = None,
    na: Annotated[list[str] | None, Option(help="Another spelling of a missing value.")] = None,
) -> None:
    """Fit a file's columns, judge the fit, and write the model and a report."""
    from metaellip.analysis.pipeline import Request, analyse  # it loads pandas and matplotlib

    if jobs < 1 and jobs != -1:
        raise ValueError("--jobs must be at least 1, or -1 for every core")
    if bootstrap == 1:
        raise ValueError("--bootstrap must be 0, or at least 2")
    tuning = {
        "bandwidth": bandwidth,
        "a": a,
        "start": start,
        "iterations": iterations,
        "tolerance": tolerance,
        "kernel": kernel,
        "estimator": estimator,
        "sieve": sieve,
        "penalty": penalty,
        "weight": weight,
        "size": size,
        "discrepancy": discrepancy,
        "family": family,
        "subvector_dim": subvector_dim,
    }
    options = {k: None if v in ("none", "None") else v for k, v in tuning.items() if v is not None}
    reading = ReadOptions(columns, delimiter, decimal, encoding, header, skip, sheet, na or ())
    request = Request(
        reading, log_returns, method, options, bootstrap, seed, corr, _grouped(groups), simultaneous
    )
    with stages() as begin:
        assessment = analyse(file, out, request, jobs, begin)
    model = assessment.model
    for kind, lines in (("note", model.notes), ("warning", model.warnings)):
        for line in lines:
            tell(f"{kind}: {line}")
    if as_json:
        show(_as_json(assessment, out))
    else:
        show("\n".join([replace(model, notes=(), warnings=()).summary(), *assessment.verdicts()]))
    tell(f"wrote model.json, generator.csv and report.html to {out}")
