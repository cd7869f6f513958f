"""Text as LaTeX, and how wide it will be."""

import re
import unicodedata

_SPECIAL = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_MATH = {"<": "<", ">": ">", "|": "|", "−": "-", "²": "^2", "¹": "^1", "≥": r"\geq", "≤": r"\leq"}
_MATH |= {
    "∞": r"\infty",
    "∫": r"\int",
    "Σ": r"\Sigma",
    "λ": r"\lambda",
    "±": r"\pm",
    "×": r"\times",
}
_MATH = {c: f"\\{unicodedata.name(c).split()[-1].lower()}" for c in "αβγδεζηθκμνξπρστφχψω"} | _MATH
_SPECIAL |= {c: f"\\{c}" for c in "&%#{}$"} | {c: f"${tex}$" for c, tex in _MATH.items()}
# At the start of a row, [ and * would be taken for arguments of the line break before it.
_ESCAPES = str.maketrans(
    _SPECIAL | {"“": "``", "”": "''", "–": "--", "_": r"\_\allowbreak{}", "[": "{[}", "*": "{*}"}
)


def as_tex(text: str) -> str:
    """Plain text, in which a label's $formulas$ stay as they are."""
    pieces = re.split(r"(\$[^$]+\$)", re.sub(r"\brho12\b", r"$\\rho_{12}$", text))
    return "".join(p if k % 2 else p.translate(_ESCAPES) for k, p in enumerate(pieces))


def ems(tex: str) -> float:
    """An upper estimate of the width of a cell, in Computer Modern."""
    plain = re.sub(
        r"\\(mathbf|textbf|underline|allowbreak)|[${}^_]", "", tex.replace(r"\cdot", ".")
    )
    plain = re.sub(r"\\[A-Za-z]+", "M", plain)
    widths = (
        0.34 if c in " .,il" else 0.56 if re.match("[a-kn-vx-z0-9]", c) else 0.86 for c in plain
    )
    return sum(widths) * (1.15 if "bf{" in tex else 1)
