"""What one cell of a table says."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "n.a", "nan", "-nan", "null", "none", "nil", "missing", "<na>", "nat"}
    | {"#n/a", "#na", "#n/a n/a", "#nv", "#n/d", "#null!", "\\n", "(null)", "(blank)", "k.a."}
    | {".", "..", "...", "-", "--", "---", "–", "—", "?"}
)
DATE = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](\d\d|\d{4})|\d{4}[-/]\d\d"
    r"|\d\d?[- ][^\W\d]{3,9}\.?[- ]\d{2,4}|[^\W\d]{3,9}\.? \d\d?,? \d{4}"
    r"|\d\d?:\d\d(:\d\d)?)([T ].*)?"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_CURRENCY = re.compile(r"^([-+(]?)\s*[$€£¥]\s*|\s*[$€£¥](?=\)?$)")
_NUMBERS = {
    point: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?P<group>[{group} '])\d{{3}}(?:(?P=group)\d{{3}})*)"
        rf"(?:[{point}]\d*)?|[{point}]\d+)(?:[eE][-+]?\d+)?"
    )
    for point, group in (".,", ",.")
}


class StoredNumber(str):
    """A workbook's number, which always has a decimal point whatever its text cells have."""


def is_missing(cell: str) -> bool:
    """Whether a stripped cell is one of the usual spellings of a missing value."""
    return cell.lower() in MISSING


@lru_cache(maxsize=2**16)
def number(cell: str, decimal: str) -> float | None:
    """The value of a stripped cell, with grouped thousands, a currency or a percent sign."""
    text = _CURRENCY.sub(lambda found: found[1] or "", cell.translate(_SIGNS))
    text, scale = text.translate(_FULL_WIDTH), 1.0
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-") and len(text) > 1:
        text = f"-{text[:-1]}"
    if text.endswith("%"):
        text, scale = text[:-1].rstrip(), 100.0
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return math.inf
    found = _NUMBERS[decimal].fullmatch(text)
    if found is None:
        return None
    return float(text.replace(found["group"] or " ", "").replace(",", ".")) / scale


def is_number(cell: str) -> bool:
    """Whether a stripped cell is a number under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def decimal_mark(cells: Iterable[str], comma_is_likely: bool) -> str:
    """The decimal mark of these cells, or an error if they can be read both ways."""
    votes: Counter[str] = Counter()
    unclear: dict[str, str] = {}
    for cell in cells:
        if "," in cell or "." in cell:
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                votes["." if comma is None else ","] += 1
                if votes.total() > 500:
                    break
            elif point != comma:
                unclear.setdefault("," if "," in cell else ".", cell)
    if votes:
        return votes.most_common(1)[0][0]
    example = unclear.get(",") or (unclear.get(".") if comma_is_likely else None)
    if example:
        raise ValueError(
            f"{example!r} may have a decimal mark or grouped thousands: "
            "settle it with --decimal , or --decimal ."
        )
    return "."
