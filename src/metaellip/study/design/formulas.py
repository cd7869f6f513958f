"""Tell a label's $formulas$ from its dollars, in the same way for figures and for LaTeX.

The rule is Pandoc's: a formula has no space just inside its dollar signs, and no digit follows it.
So "$5 (50%) vs $10" is plain text. A backslash before a dollar sign makes that plain in any case.
"""

import re
from collections.abc import Iterator

_FORMULA = r"(?<!\\)\$(?=\S)(?:\\.|[^$\\])+(?<=\S)\$(?!\d)"


def pieces(text: str) -> Iterator[tuple[str, bool]]:
    """Each stretch of the text, and whether it is a formula. One has no bare %, # or &."""
    for k, piece in enumerate(re.split(f"({_FORMULA})", text)):
        if k % 2:
            yield re.sub(r"(?<!\\)([%#&])", r"\\\1", piece), True
        else:
            yield piece.replace(r"\$", "$"), False


def words(text: str) -> list[str]:
    """The text, cut where a line may break: not in a formula, and not around an equals sign."""
    return re.findall(rf"(?:{_FORMULA}|\S)+(?: = \S+)?", text)
