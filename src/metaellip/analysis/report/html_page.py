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
from metaellip.diagnostics import goodness_of_fit
from metaellip.diagnostics.bands import display_points
from metaellip.diagnostics.joint_tails import FAR_OFF, joint_tails
from metaellip.estimators import parametric
from metaellip.model.copulas.elliptical import EllipticalCopula, one_ellipse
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
    pairs = goodness_of_fit.strongest_pairs(corr, 3)
    shown = u[:: -(-len(u) // _SCATTER_ROWS)]
    simulated = goodness_of_fit.recorded_like(shown, copula.rvs(len(shown), rng=0))
    df = student.details["df"]
    rival = {f"Student, {df:.1f} df" if df < 200 else "Student, over 200 df": student.generator}
    figures = {
        "generator": plots.generator_figure(
            model.generator, display_points(model.generator), assessment.band, rival
        ),
        "scatter": plots.scatter_figure(
            special.ndtri(shown), special.ndtri(simulated), pairs, names
        ),
        "radii": plots.quantile_figure(
            *goodness_of_fit.radius_quantiles(one_ellipse(copula), assessment.completed)
        ),
    }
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
        tails=list(
            zip(
                *(joint_tails(c, assessment.completed, pairs, corr) for c in copulas.values()),
                strict=True,
            )
        ),
        far_off=FAR_OFF,
        dependence=dependence,
        margins=margins,
        completed=assessment.completed is not u,
        figures={name: _embedded(figure) for name, figure in figures.items()},
    )
