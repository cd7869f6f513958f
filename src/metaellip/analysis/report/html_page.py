"""The report: one page that needs no other file and no network."""

from __future__ import annotations

import base64
import warnings
from importlib import resources

import jinja2
from matplotlib.figure import Figure
from scipy import special

from metaellip.analysis import plots as plots
from metaellip.analysis.description import method_in_words
from metaellip.analysis.plots import dependence_figure, margin_figure
from metaellip.analysis.report.assessment import Assessment
from metaellip.analysis.report.components_table import described
from metaellip.diagnostics import goodness_of_fit
from metaellip.diagnostics.bands import display_points
from metaellip.diagnostics.crowded_tails import crowded_tails
from metaellip.diagnostics.joint_tails import FAR_OFF, joint_tails
from metaellip.estimators import parametric
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.generators.families import gaussian
from metaellip.style import render
from metaellip.tabular.export import printable

# More points only blacken a scatter plot, and more columns overflow the page.
_SCATTER_ROWS = 3000
_MATRIX_COLUMNS = _MARGINS = 30


def _embedded(figure: Figure) -> str:
    # The browser draws the text, so a glyph that matplotlib's font lacks does no harm.
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return "data:image/svg+xml;base64," + base64.b64encode(render(figure, "svg")).decode()


def _of_one_ellipse(copula: EllipticalCopula, assessment: Assessment) -> dict[str, Figure]:
    generator, student = copula.generator, assessment.student
    df = student.details["df"]
    rival = {f"Student, {df:.1f} df" if df < 200 else "Student, over 200 df": student.generator}
    radii = goodness_of_fit.radius_quantiles(copula, assessment.completed)
    return {
        "generator": plots.generator_figure(
            generator, display_points(generator), assessment.band, rival
        ),
        "radii": plots.quantile_figure(*radii),
    }


def render_report(assessment: Assessment, title: str) -> str:
    """The page, as HTML."""
    model, u, student = assessment.model, assessment.u, assessment.student
    copula = model.copula.named(None)
    dim, corr = copula.dim, copula.correlations()
    names = [printable(str(name)) for name in model.columns or range(dim)]
    copulas = {
        "Fit": copula,
        "Gaussian": EllipticalCopula(corr, gaussian(dim)),
        "Student": parametric.exact(student),
    }
    # The pairs that the headline names come first.
    pairs = list(
        dict.fromkeys([*assessment.checks.pairs, *goodness_of_fit.strongest_pairs(corr, 3)])
    )
    shown = u[:: -(-len(u) // _SCATTER_ROWS)]
    simulated = goodness_of_fit.recorded_like(shown, copula.rvs(len(shown), rng=0))
    scores = special.ndtri(shown), special.ndtri(simulated)
    figures = {"scatter": plots.scatter_figure(*scores, pairs[:3], names)}
    if isinstance(copula, EllipticalCopula):
        figures |= _of_one_ellipse(copula, assessment)
    rivals = {name: copulas[name] for name in ("Fit", "Gaussian")}
    titles = [f"{names[j][:18]}, {names[k][:18]}" for j, k in pairs]
    dependence = {
        title: _embedded(dependence_figure(rivals, assessment.completed, pair, title))
        for pair, title in zip(pairs, titles, strict=True)
    }
    margins = [
        (name, str(margin), _embedded(margin_figure(margin, values, name)))
        for name, margin, values in zip(
            names[:_MARGINS], model._margins, assessment.sorted_values, strict=False
        )
    ]
    of_pairs = [joint_tails(c, assessment.completed, pairs, corr) for c in copulas.values()]
    of_crowds = [crowded_tails(c, assessment.completed, corr) for c in copulas.values()]
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    return template.render(
        title=printable(title),
        assessment=assessment,
        model=model,
        method=method_in_words(model._record),
        names=names,
        corr=corr,
        shown=min(dim, _MATRIX_COLUMNS),
        tails=list(zip(*of_pairs, strict=True)),
        crowds=list(zip(*of_crowds, strict=True)),
        mixtures=described(copula),
        far_off=FAR_OFF,
        dependence=dependence,
        margins=margins,
        completed=assessment.completed is not u,
        figures={name: _embedded(figure) for name, figure in figures.items()},
    )
