"""Text as LaTeX, and how wide it will be."""

import re
import unicodedata

from metaellip.study.design.formulas import pieces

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


def _escaped(plain: str) -> str:
    parts = re.split(r"\brho12\b", plain)
    return r"$\rho_{12}$".join(part.translate(_ESCAPES) for part in parts)


def as_tex(text: str) -> str:
    """Plain text, in which a label's $formulas$ stay as they are."""
    return "".join(piece if is_formula else _escaped(piece) for piece, is_formula in pieces(text))


def _width_of(character: str) -> float:
    if character in " .,il":
        return 0.34
    if character in "()tr":
        return 0.43
    return 0.55 if re.match("[a-kn-vx-z0-9]", character) else 0.86


def ems(tex: str) -> float:
    """An upper estimate of the width of a cell, in Computer Modern."""
    bold = "".join(re.findall(r"bf\{([^}]*)", tex))
    plain = re.sub(
        r"\\(mathbf|textbf|underline|allowbreak)|[${}^_]", "", tex.replace(r"\cdot", ".")
    )
    plain = re.sub(r"\\[A-Za-z]+", "M", plain)
    return sum(map(_width_of, plain)) + 0.16 * sum(map(_width_of, bold))
