"""The study's figures by name. Listing them does not import matplotlib."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from metaellip.study.design.outline import Outline, Outlines
from metaellip.study.design.suitability import ISE
from metaellip.study.paths import Paths

_BARS = " Bars span two standard errors on each side; one that reaches zero ends in an arrow."
_BOUNDARY = (
    " The close-up has the distance from the boundary on a log scale. The algorithm as printed "
    "fails where all radii lie so far beyond the grid that the kernel underflows. A hollow point "
    "leaves out the fits that failed, whose share is drawn below it. The "
    "safeguard rescales the radii when most of them fall beyond the grid." + _BARS
)
_TURNS = (
    " A line marks each median. The cases were timed in turn, so the machine's drift affects them "
    "alike."
)
_MAPS = (
    " A star marks the best cell, and a dot each cell that is level with it on the same samples."
)


class FigureSpec(NamedTuple):
    """A drawing function in this package, and the rows that it is given."""

    function: str
    caption: str
    tables: tuple[str, ...] = ()
    """The first has the numbers. The others add columns to it."""
    experiments: tuple[str, ...] = ()
    """All, if none is named."""
    shows: tuple[str, ...] | None = None
    """The factors that the function can show. If another varies, the overview is drawn."""
    target: str = "paper"
    record: str = ""
    """The further measure that it shows, if any."""
    loss: str = ISE
    """The loss that it shows, of the tables that hold several."""

    def tables_in(self, paths: Paths) -> dict[str, list[str]]:
        """Its tables among the whole ones of a folder. The first release wrote no differences."""
        files = {name: paths.table(name) for name in self.tables}
        return {k: [path] for k, path in files.items() if k != "differences" or Path(path).exists()}


_OVERVIEW, _MISE = "overview.overview", ("mise", "differences")
_NEAR = ("experiment", "dim", "rho12", "method")
FIGURES = {
    "fig01_flowchart": FigureSpec("flowchart.flowchart", "The iterative procedure MECIP."),
    "fig02_iterates": FigureSpec(
        "iterates.iterates",
        "MECIP's estimates, and the truth. Where the truth has a peak narrower "
        "than the kernel, the estimate flattens it. Epanechnikov's kernel, the default of the "
        "authors' package, is less than half as wide as the paper's Gaussian one at the same h.",
        ("curves",),
        ("iterates",),
    ),
    "fig03_bandwidth": FigureSpec(
        _OVERVIEW,
        "MISE against the bandwidth, for each generator. Where the starts give the same MISE, "
        "their markers lie on top of each other." + _BARS,
        _MISE,
        ("bandwidth",),
    ),
    "fig04_sample_size": FigureSpec(
        "sample_size.sample_size",
        "MISE at the best bandwidth, and that bandwidth, against n. The slope of log MISE on log n "
        "is given with its standard error." + _BARS,
        _MISE,
        ("sample_size",),
        ("generator", "n", "bandwidth"),
    ),
    "fig05_dimension": FigureSpec(
        _OVERVIEW, "MISE by a and the bandwidth, in each dimension." + _MAPS, _MISE, ("dimension",)
    ),
    "fig06_time_by_start": FigureSpec(
        "cpu_time.ridges",
        "CPU time of a whole fit, by start." + _TURNS,
        ("timing",),
        ("time_by_start",),
    ),
    "fig07_time_by_dimension": FigureSpec(
        "cpu_time.ridges",
        "CPU time of a whole fit, by dimension." + _TURNS,
        ("timing",),
        ("time_by_dimension",),
    ),
    "fig08_rho12_dim3": FigureSpec(
        "singular_matrix.rho12",
        "MISE as the matrix Σ(3) approaches a singular one." + _BOUNDARY,
        ("mise", "boundaries"),
        ("rho12_dim3",),
        _NEAR,
    ),
    "fig09_rho12_dim10": FigureSpec(
        "singular_matrix.rho12",
        "MISE as Σ(10) approaches a singular matrix: the one that the paper prints, and the one "
        "whose boundary it reports." + _BOUNDARY,
        ("mise", "boundaries"),
        ("rho12_dim10", "rho12_dim10_row"),
        _NEAR,
    ),
    "fig10_missing": FigureSpec(
        _OVERVIEW, "MISE against the number of incomplete rows." + _BARS, _MISE, ("missing",)
    ),
    "comparison_accuracy": FigureSpec(
        "estimator_comparison.accuracy",
        "MISE of every estimator in every case, and its CPU time.",
        ("comparison",),
        target="compare",
    ),
    "comparison_sample_size": FigureSpec(
        "estimator_comparison.by_size",
        "MISE against the sample size." + _BARS,
        ("comparison",),
        target="compare",
    ),
}
_DRAWN = {name: spec.tables[0] for spec in FIGURES.values() for name in spec.experiments}
"""The measure of each experiment that a figure of the paper shows."""
PAPER_EXPERIMENTS = {*_DRAWN, "a_in_dimension_2", "two_kernels"}
_TABLES = {"timing": ("timing_summary",), "curves": ("curves",)}
_WHAT = {
    "timing": "Mean CPU time of a whole fit",
    "curves": "The estimates and the truth",
    "coverage": "Coverage of the bands, with a line at their nominal level,",
    "rejection": "Rejection rate of the test, with a line at its nominal level,",
    "verdict": "Rate of wrong verdicts",
}


def _of_loss(name: str, outline: Outline, loss: str) -> Iterator[tuple[str, FigureSpec]]:
    """An experiment's figures of one loss. Those of the ISE have no suffix."""
    suffix, within = "" if loss == ISE else f"+{loss}", f" in “{name}”."
    mean = f"the mean {'square ' if loss in outline.signed else ''}of “{loss}”"
    mean, tables = ("the MISE", _MISE) if loss == ISE else (mean, ("losses", "differences"))
    words = mean[0].upper() + mean[1:]
    spec = FigureSpec(_OVERVIEW, words + within + _BARS, tables, (name,), loss=loss)
    of_caps = () if loss == ISE else ("losses",)
    maps = spec._replace(caption=f"{words} by tuning{within}{_MAPS}")
    if outline.reference and len(outline.methods) > 1 and loss in outline.losses:
        caption = f"{words} over the reference's, with its paired 95% interval,{within}"
        forest = spec._replace(
            function="forest.forest", caption=caption, tables=("ratios", *of_caps)
        )
        yield f"ratios_{name}{suffix}", forest
    if suffix or _DRAWN.get(name) != "mise":
        yield f"experiment_{name}{suffix}", maps if outline.tuned == outline.methods else spec
        each = "ise" if loss == ISE else "loss_values"
        what = "ISE" if loss == ISE else f"loss “{loss}”"
        caption = f"The {what} of each replication{within}"
        boxes = spec._replace(function="box_plots.boxes", caption=caption, tables=(each, *of_caps))
        yield f"boxes_{name}{suffix}", boxes
    if outline.tuned and outline.tuned != outline.methods:
        yield f"tuning_{name}{suffix}", maps._replace(function="overview.tuning")


def _own(name: str, outline: Outline, target: str) -> Iterator[tuple[str, FigureSpec]]:
    """The figures that are named after an experiment."""
    stem, within = (
        "experiment" if target == "paper" else "calibration",
        f" in “{name}”.",
    )
    if outline.measure == "mise":
        for loss in dict.fromkeys([*outline.losses, ISE] if outline.has_ise else outline.losses):
            yield from _of_loss(name, outline, loss)
    elif outline.measure == "inference":
        caption = f"The rates{within} A line marks the nominal level, and a bar the 95% interval."
        yield f"{stem}_{name}", FigureSpec("nominal_rates.rates", caption, ("inference",), (name,))
    elif target != "paper" or _DRAWN.get(name) != outline.measure:
        tables = _TABLES.get(outline.measure, ("calibration",))
        spec = FigureSpec(
            _OVERVIEW, _WHAT[outline.measure] + within, tables, (name,), target=target
        )
        if outline.measure == "curves":
            yield f"{stem}_{name}", spec._replace(function="iterates.iterates")
        else:
            yield f"{stem}_{name}", spec._replace(caption=spec.caption + _BARS)
    table = "measures" if target == "paper" else "calibration_measures"
    for record in outline.records:
        if record not in outline.losses or record == ISE:
            caption = f"The mean of “{record}”{within}{_BARS}"
            spec = FigureSpec(_OVERVIEW, caption, (table,), (name,), target=target, record=record)
            yield f"{stem}_{name}+{record}", spec


def figures_of(target: str, outlines: Outlines) -> dict[str, FigureSpec]:
    """The figures of a target. The flowchart comes with any figure of the paper."""
    run = set(outlines.experiments)
    if target == "compare":
        return {name: spec for name, spec in FIGURES.items() if spec.target == target}
    known = FIGURES.items() if target == "paper" else ()
    found = {k: s for k, s in known if s.target == target and run & {*(s.experiments or _DRAWN)}}
    for name, outline in outlines.experiments.items() if target != "intervals" else ():
        found |= _own(name, outline, target)
    return found
