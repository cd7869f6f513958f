"""Figure 1: the steps of MECIP."""

import itertools
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from metaellip.study.figures.typography import MOST_HEIGHT, width
from metaellip.style import COLOURS

# Each step's words and its formula. They share a line if the figure is wide enough.
_STEPS = (
    ("Data", r"$X_1, \dots, X_n$"),
    ("Pseudo-observations", r"$\hat U_{ij} = (\mathrm{rank}_{ij} - 1/2)\,/\,n$"),
    ("Correlation matrix, repaired if need be", r"$\hat\Sigma = \sin(\pi\hat\tau/2)$"),
    ("Normalised start", r"$\hat g^{(0)}$;  $N \leftarrow 1$"),
    ("Marginal quantile function", r"$Q$ of $\hat g^{(N-1)}$"),
    ("Elliptical sample, with its gaps drawn", r"$\hat Z_{ij} = Q(\hat U_{ij})$"),
    ("Transformed radii", r"$Y_i = \psi_a(\hat Z_i^\top \hat\Sigma^{-1} \hat Z_i)$"),
    (
        r"$\tilde g(t) = 2\,\psi_a'(t)\,t^{1-d/2}\,/\,(s_d\,n)\ \times$",
        r"$\sum{}_i\,[K_h(\psi_a(t) - Y_i) + K_h(\psi_a(t) + Y_i)]$",
    ),
    ("Normalise (Algorithm 1)", r"$\hat g^{(N)}(t) = \alpha\,\tilde g(\beta t)$"),
    ("After the last iteration: the estimate", r"$\hat g$"),
)
# Label, first and last step, inset from the sides in ems, colour.
_FRAMES = (
    ("Initialisation", 1, 3, 1.8, "0.35"),
    ("Iteration", 4, 8, 1.8, COLOURS[0]),
    ("Liebscher", 6, 7, 3.4, COLOURS[2]),
)
# The widest step takes so many ems in one line, and in two, with the frames around it.
_ONE_LINE, _TWO_LINES = 40, 29


def flowchart() -> Figure:
    """Figure 1. Its coordinates are ems of its type."""
    size = min(mpl.rcParams["font.size"], 72 * width() / _TWO_LINES)
    across = 72 * width() / size
    joint, half = (" ", 1.05) if across >= _ONE_LINE else ("\n", 1.7)
    # The arrow into or out of a frame is longer.
    edges = [k for _, first, last, _, _ in _FRAMES for k in (first, last + 1)]
    heights = np.cumsum([2 * half + 1.2 + 0.45 * edges.count(k) for k in range(len(_STEPS))])
    top, bottom = heights[0] - half - 0.3, heights[-1] + half + 0.3
    figure = Figure(figsize=(width(), min((bottom - top) * size / 72, MOST_HEIGHT)))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-across / 2, across / 2), ylim=(bottom, top))
    axes.set_axis_off()
    box = {"boxstyle": "round,pad=0.35", "facecolor": "white", "edgecolor": "0.2", "linewidth": 0.8}
    arrow: Any = {"arrowstyle": "-|>", "color": "0.2", "shrinkA": 3, "shrinkB": 2, "lw": 0.9}
    arrow |= {"mutation_scale": size}
    centred: Any = {"ha": "center", "va": "center", "size": size}
    texts = [
        axes.text(0, y, joint.join(step), bbox=box, **centred)
        for step, y in zip(_STEPS, heights, strict=True)
    ]
    for above, below in itertools.pairwise(texts):
        axes.annotate("", (0.5, 1), (0.5, 0), xycoords=below, textcoords=above, arrowprops=arrow)
    for label, first, last, inset, colour in _FRAMES:
        left, start = inset - across / 2, heights[first] - half - 0.4
        tall = heights[last] + half + 0.4 - start
        look: Any = {"fill": False, "edgecolor": colour, "linestyle": "--", "linewidth": 0.9}
        axes.add_patch(FancyBboxPatch((left, start), -2 * left, tall, "round,pad=0.05", **look))
        words = centred | {"rotation": 90, "style": "italic", "color": colour}
        axes.text(left - 0.75, start + tall / 2, label, **words)
    loop = arrow | {"color": COLOURS[0], "lw": 1.3, "connectionstyle": "angle,angleA=90,angleB=0"}
    turn = across / 2 - 2.6, heights[6]
    for text, head in ((texts[4], "-|>"), (texts[8], "-")):
        look = loop | {"arrowstyle": head, "shrinkA": 0}
        axes.annotate("", (1, 0.5), turn, xycoords=text, textcoords="data", arrowprops=look)
    again = r"next iteration: $N \leftarrow N + 1$"
    axes.text(across / 2 - 0.9, heights[6], again, color=COLOURS[0], rotation=90, **centred)
    return figure
