"""`metaellip fit`."""

import json
import re
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from metaellip.analysis.report.assessment import Assessment
from metaellip.cli import options as shared
from metaellip.cli.pairs import pairs
from metaellip.cli.terminal import show, stages, tell
from metaellip.tabular.read_options import ReadOptions

_model = partial(Option, rich_help_panel="The model")
_tuning = partial(Option, rich_help_panel="Options of single methods")
_band = partial(Option, rich_help_panel="The confidence band of the generator")


def _as_json(assessment: Assessment, out: Path) -> str:
    model, comparison = assessment.model, assessment.comparison
    fields = ("rows", "columns", "missing", "method", "converged", "details", "warnings", "notes")
    content: dict[str, Any] = {name: getattr(model, name) for name in fields}
    content |= {
        "corr": model.copula.correlations().tolist(),
        "margins": [str(margin) for margin in model.margins.values()],
        "student_df": assessment.student.details["df"],
        "comparison": comparison
        and {k: v for k, v in asdict(comparison).items() if k != "warnings"},
        "test": asdict(assessment.test) | {"rejected": assessment.rejected},
        "verdicts": assessment.verdicts(),
        "out": str(out),
    }
    return json.dumps(content, indent=1)


def _margins(items: list[str] | None) -> dict[str, str] | None:
    """From a law for all columns, and NAME=LAW for single ones."""
    general = [item for item in items or [] if "=" not in re.sub(r"\([^()]*\)", "", item)]
    if len(general) > 1:
        raise ValueError("--margins takes one law for all columns, and NAME=LAW for single ones")
    named = pairs("--margins", "LAW or NAME=LAW", [i for i in items or [] if i not in general])
    return ({"*": general[0]} if general else {}) | named or None


def command(
    file: Annotated[
        Path, Argument(help="Text, a workbook, Stata or Parquet; a row per observation.")
    ],
    out: Annotated[Path, Option(help="Folder for model.json, generator.csv and report.html.")],
    as_json: Annotated[bool, Option("--json", help="Print the summary as JSON.")] = False,
    seed: Annotated[int, Option(min=0, help="Seed of all random draws.")] = 0,
    jobs: Annotated[int, Option(help="Processes; -1 uses every core.")] = 1,
    columns: shared.Columns = None,
    log_returns: shared.LogReturns = False,
    file_order: shared.FileOrder = False,
    na: shared.Missing = None,
    delimiter: shared.Delimiter = None,
    decimal: shared.Decimal = None,
    encoding: shared.Encoding = None,
    header: shared.Header = None,
    skip: shared.Skip = 0,
    sheet: shared.Sheet = None,
    table: shared.Table = None,
    member: shared.Member = None,
    margins: Annotated[
        list[str] | None,
        _model(
            metavar="[NAME=]LAW",
            help="empirical, tails, a scipy.stats family such as gamma, or a law such as 't(4)'.",
        ),
    ] = None,
    method: Annotated[
        str,
        _model(
            help="default, elliptical_mixture, mecip, likelihood, simulation, parametric or "
            "subvectors."
        ),
    ] = "default",
    corr: Annotated[
        str | None, _model(help="auto, kendall, likelihood, or a file with a fixed matrix.")
    ] = None,
    groups: Annotated[
        list[str] | None,
        _model(metavar="NAME=GROUP", help="Average Kendall's taus by block. One for each column."),
    ] = None,
    bandwidth: Annotated[
        float | None, _tuning(help="mecip: the bandwidth h. By default from the data.")
    ] = None,
    a: Annotated[
        float | None, _tuning("--a", help="mecip: Liebscher's a. By default from the data.")
    ] = None,
    start: Annotated[
        str | None, _tuning(help="mecip: identity, gaussian or normal_scores.")
    ] = None,
    iterations: Annotated[
        int | None, _tuning(help="mecip: the number of iterations; 10 by default.")
    ] = None,
    tolerance: Annotated[float | None, _tuning(help="mecip: stop at this relative change.")] = None,
    kernel: Annotated[
        str | None, _tuning(help="mecip: gaussian, epanechnikov or triangular.")
    ] = None,
    estimator: Annotated[
        str | None, _tuning(help="mecip: liebscher, stute_werner, shrinking or adaptive.")
    ] = None,
    sieve: Annotated[
        str | None, _tuning(help="likelihood: spline, bernstein, hermite or mixture.")
    ] = None,
    penalty: Annotated[
        str | None, _tuning(help="likelihood: roughness, lasso, scad, mcp or none.")
    ] = None,
    weight: Annotated[float | None, _tuning(help="likelihood: the penalty's weight.")] = None,
    size: Annotated[int | None, _tuning(help="likelihood, simulation: the sieve's size.")] = None,
    discrepancy: Annotated[
        str | None, _tuning(help="simulation: weighted, cells or empirical.")
    ] = None,
    family: Annotated[
        str | None, _tuning(help="parametric: gaussian, student, kotz or pearson7.")
    ] = None,
    df: Annotated[float | None, _tuning(help="parametric: hold Student's df at this.")] = None,
    subvector_dim: Annotated[int | None, _tuning(help="subvectors: their dimension.")] = None,
    components: Annotated[
        int | None, _tuning(help="elliptical_mixture: fit one mixture, of this many components.")
    ] = None,
    bootstrap: Annotated[
        int | None,
        _band(min=0, help="Bootstrap resamples; 200 by default, and 0 for no band."),
    ] = None,
    simultaneous: Annotated[
        bool, _band("--simultaneous", help="A band for the whole curve at once.")
    ] = False,
) -> None:
    """Fit a copula to a file's columns, test it, and write the model and a report."""
    from metaellip.analysis.report.pipeline import analyse  # it loads pandas and matplotlib
    from metaellip.analysis.request import Request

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
        "df": df,
        "subvector_dim": subvector_dim,
        "components": components,
    }
    options = {k: None if v in ("none", "None") else v for k, v in tuning.items() if v is not None}
    reading = ReadOptions(
        columns=columns,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        header=header,
        skip=skip,
        sheet=sheet,
        na=na or (),
        table=table,
        member=member,
        file_order=file_order,
    )
    blocks, laws = pairs("--groups", "NAME=GROUP", groups) or None, _margins(margins)
    request = Request(
        reading,
        log_returns=log_returns,
        method=method,
        options=options,
        bootstrap=bootstrap,
        seed=seed,
        corr=corr,
        groups=blocks,
        simultaneous=simultaneous,
        margins=laws,
    )
    with stages() as begin:
        assessment = analyse(file, out, request, jobs, begin)
    model = assessment.model
    for kind, lines in (("note", model.notes), ("warning", model.warnings)):
        for line in lines:
            tell(f"{kind}: {line}")
    show(_as_json(assessment, out) if as_json else assessment.overview())
    tell(f"wrote model.json, generator.csv and report.html to {out}")
