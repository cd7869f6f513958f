"""Figure 1: the steps of MECIP."""

import itertools
from typing import Any

from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from metaellip.style import COLOURS

_STEPS = (
    r"Data $X_1, \dots, X_n$",
    r"Pseudo-observations $\hat U_{ij} = (\mathrm{rank}_{ij} - \frac{1}{2})\,/\,n$",
    r"Correlation matrix $\hat\Sigma = \sin(\pi\hat\tau/2)$, repaired if need be",
    r"Normalised start $\hat g^{(0)}$;  $N \leftarrow 1$",
    r"Marginal quantile function $Q$ of $\hat g^{(N-1)}$",
    r"Elliptical sample $\hat Z_{ij} = Q(\hat U_{ij})$; draw its missing entries",
    r"Transformed radii $Y_i = \psi_a(\hat Z_i^\top \hat\Sigma^{-1} \hat Z_i)$",
    r"$\tilde g(t) = \frac{2\,\psi_a'(t)\,t^{1-d/2}}{s_d\,n\,h} \sum_i \left[ K\left("
    r"\frac{\psi_a(t) - Y_i}{h}\right) + K\left(\frac{\psi_a(t) + Y_i}{h}\right) \right]$",
    r"Normalise (Algorithm 1): $\hat g^{(N)}(t) = \alpha\,\tilde g(\beta t)$",
    r"Final estimate $\hat g$",
)
_HEIGHTS = (0, 1.15, 2.15, 3.15, 4.5, 5.5, 6.65, 7.85, 9.15, 10.6)
# Label, first and last step, half-width, margin, colour.
_FRAMES = (
    ("Initialisation", 1, 3, 4.1, 0.45, "0.35"),
    ("Iteration", 4, 8, 4.1, 0.5, COLOURS[0]),
    ("Liebscher", 6, 7, 3.6, 0.58, COLOURS[2]),
)


def flowchart() -> Figure:
    """Figure 1."""
    figure = Figure(figsize=(5.3, 6.1))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-4.8, 5.2), ylim=(11.1, -0.6))
    axes.set_axis_off()
    box = {"boxstyle": "round,pad=0.45", "facecolor": "white", "edgecolor": "0.2", "linewidth": 0.8}
    arrow: Any = {"arrowstyle": "-|>", "color": "0.2", "shrinkA": 5, "shrinkB": 4, "lw": 0.9}
    texts = [
        axes.text(0, y, step, ha="center", va="center", bbox=box, size=11 if "sum" in step else 9)
        for step, y in zip(_STEPS, _HEIGHTS, strict=True)
    ]
    for above, below in itertools.pairwise(texts):
        axes.annotate("", (0.5, 1), (0.5, 0), xycoords=below, textcoords=above, arrowprops=arrow)
    for label, first, last, half, margin, colour in _FRAMES:
        top, bottom = _HEIGHTS[first] - margin, _HEIGHTS[last] + margin
        look: Any = {"fill": False, "edgecolor": colour, "linestyle": "--", "linewidth": 0.9}
        axes.add_patch(
            FancyBboxPatch((-half, top), 2 * half, bottom - top, "round,pad=0.03", **look)
        )
        place: Any = {"rotation": 90, "ha": "center", "va": "center", "style": "italic"}
        axes.text(-half - 0.25, (top + bottom) / 2, label, color=colour, **place)
    loop = arrow | {"color": COLOURS[0], "lw": 1.3, "connectionstyle": "angle,angleA=90,angleB=0"}
    turn = (4.5, _HEIGHTS[7])
    axes.annotate(
        "", (1, 0.5), turn, xycoords=texts[4], textcoords="data", arrowprops=loop | {"shrinkA": 0}
    )
    tail = loop | {"arrowstyle": "-", "shrinkA": 0}
    axes.annotate("", (1, 0.5), turn, xycoords=texts[8], textcoords="data", arrowprops=tail)
    axes.text(0.15, 9.95, "after the last iteration", va="center", style="italic", size=8)
    again = r"next iteration: $N \leftarrow N + 1$"
    axes.text(4.8, 6.8, again, color=COLOURS[0], rotation=90, ha="center", va="center")
    return figure
