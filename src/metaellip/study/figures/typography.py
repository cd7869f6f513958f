"""The width and the type of the figure that is being drawn. Matplotlib's settings carry them."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib.mathtext import MathTextParser

from metaellip.study.design import formulas
from metaellip.study.design.styling import Style

MOST_HEIGHT = 6.8
"""Inches. That leaves room for a caption on a journal's page."""
_WIDTH, _FONT_SIZE, _DPI = 5.0, 9.0, 220
# Journals ask for type of at least this many points. Ours is smaller only if the main type is.
_LEGIBLE = 7.0


def _below(size: float, points: float) -> float:
    return max(size - points, min(size, _LEGIBLE))


def settings_of(style: Style) -> dict[str, Any]:
    """Matplotlib's settings: ours, under those of the style sheets, under the config's own keys."""
    sheets: list[Mapping[Any, Any]] = [
        mpl.rc_params_from_file(file, use_default_template=False) for file in style.files
    ]
    if style.named:
        sheets.append(mpl.style.library[style.named])
    own = {key: value for sheet in sheets for key, value in sheet.items() if key != "backend"}
    size = style.font_size or own.get("font.size", _FONT_SIZE)
    sizes = dict.fromkeys(["font.size", "axes.labelsize", "figure.labelsize"], size)
    small = ["axes.titlesize", "figure.titlesize", "legend.fontsize"]
    sizes |= dict.fromkeys([*small, "xtick.labelsize", "ytick.labelsize"], _below(size, 1))
    found = {"savefig.dpi": _DPI} | (own | sizes if style.font_size else sizes | own)
    found["figure.figsize"] = style.width or own.get("figure.figsize", [_WIDTH])[0], MOST_HEIGHT
    # Trimming would change the width. LaTeX would refuse the labels, which are plain Unicode.
    return found | {"savefig.bbox": "standard", "text.usetex": False}


def width() -> float:
    """The figure's width, in inches."""
    return float(mpl.rcParams["figure.figsize"][0])


def small() -> float:
    """The size of titles, ticks and legends, in points."""
    return _below(mpl.rcParams["font.size"], 1)


def tiny() -> float:
    """The size of notes within a panel."""
    return _below(mpl.rcParams["font.size"], 2)


def line_height() -> float:
    """That of a line of small type, in inches."""
    return 1.25 * small() / 72


def length(text: str) -> int:
    """About how many characters its longest line takes, once its formulas are set."""
    return max(map(len, re.sub(r"\\[a-z]+", "x", re.sub(r"[${}_^]", "", text)).split("\n")))


def inches(text: str) -> float:
    """About how wide it is in small type."""
    return length(text) * 0.58 * small() / 72


def wrapped(text: str, room: float) -> str:
    """Text in lines of so many inches. They break after a comma if they can, never in a formula."""
    lines = [""]
    for clause in re.split(r"(?<=[,;]) ", text):
        words = formulas.words(clause)
        for word in [clause] if inches(clause) <= room else words:
            if lines[-1] and inches(f"{lines[-1]} {word}") > room:
                lines.append("")
            lines[-1] = f"{lines[-1]} {word}".strip()
    return "\n".join(lines)


def _drawable_piece(piece: str, is_formula: bool) -> str:
    if is_formula:
        try:
            MathTextParser("path").parse(piece)
        except ValueError:
            return _drawable_piece(piece[1:-1], is_formula=False)
        return piece
    return piece.replace("$", r"\$")


@cache
def drawable(text: str) -> str:
    """The text, with any formula that Matplotlib cannot typeset turned into plain text."""
    return "".join(_drawable_piece(*piece) for piece in formulas.pieces(text))
