"""Parse one cell of a table: a number, a missing value or a date."""

from __future__ import annotations

import itertools
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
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
"""The common spellings, which are enough to find a file's layout. `dates` reads many more."""
_SUFFIX = re.compile(r"(.*\d) ?(k|K|M|B|T|mn|bn|Mio\.?|Mrd\.?)")
_POWERS = {"k": 3, "K": 3, "M": 6, "mn": 6, "Mio": 6, "B": 9, "bn": 9, "Mrd": 9, "T": 12}
_FLAGS = "*#†‡§"
_TERM = re.compile(r"\d+ ?[A-Za-z]+")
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
    """The value of a stripped cell, with grouped thousands, a currency, a % or a suffix like K."""
    text = _CURRENCY.sub(lambda found: found[1] or "", cell.translate(_SIGNS))
    text, scale = text.translate(_FULL_WIDTH), 1.0
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    elif text.endswith("-") and len(text) > 1:
        text = f"-{text[:-1]}"
    if text.endswith("%"):
        text, scale = text[:-1].rstrip(), 100.0
    power = ""
    if suffixed := _SUFFIX.fullmatch(text):
        text, power = suffixed[1], f"e{_POWERS[suffixed[2].rstrip('.')]}"
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return math.inf
    found = _NUMBERS[decimal].fullmatch(text)
    if found is None or (power and "e" in text.lower()):
        return None
    return float(text.replace(found["group"] or " ", "").replace(",", ".") + power) / scale


def value_of(cell: str, decimal: str) -> float | None:
    """As `number`, but quicker for a plain one, and NaN for a missing value."""
    if (decimal == "." and "_" not in cell) or isinstance(cell, StoredNumber):
        try:
            return float(cell)
        except ValueError:
            pass
    return math.nan if is_missing(cell) else number(cell, decimal)


def unflagged(cell: str) -> str:
    """A cell without the signs that point from it to a footnote, as in 58.9*."""
    return cell.rstrip(_FLAGS).rstrip() or cell


def is_quantity(cell: str) -> bool:
    """Whether a stripped cell is a number under either decimal mark."""
    return number(cell, ".") is not None or number(cell, ",") is not None


def is_number(cell: str) -> bool:
    """As `is_quantity`, but not for text such as 3M, which also names maturities and companies."""
    return is_quantity(cell) and not _TERM.fullmatch(cell)


def are_terms(cells: Sequence[str]) -> bool:
    """Whether a column is all like 3M and 10Y, with few values or an unknown unit."""
    filled = list(itertools.islice((c for c in cells if not is_missing(c)), 500))
    if not filled or not all(map(_TERM.fullmatch, filled)):
        return False
    return 2 * len(set(filled)) <= len(filled) or not all(map(is_quantity, filled))


def is_numeric(cells: Iterable[str], na: Collection[str] = ()) -> bool:
    """Whether a column has so many numbers that any other cell in it must be a mistake."""
    filled = list(itertools.islice((c for c in cells if not is_missing(c) and c not in na), 500))
    return 5 * sum(map(is_quantity, filled)) > len(filled)


def _votes(cells: Iterable[str]) -> tuple[Counter[str], dict[str, str]]:
    """How many cells allow only one mark, and for each mark a cell that can be read both ways."""
    votes: Counter[str] = Counter()
    unclear: dict[str, str] = {}
    for cell in cells:
        if ("," in cell or "." in cell) and not isinstance(cell, StoredNumber):
            point, comma = number(cell, "."), number(cell, ",")
            if (point is None) != (comma is None):
                votes["." if comma is None else ","] += 1
                if votes.total() > 200:
                    break
            elif point != comma:
                unclear.setdefault("," if "," in cell else ".", cell)
    return votes, unclear


def file_votes(columns: Sequence[Sequence[str]]) -> Counter[str]:
    """How many cells of all numeric columns allow only one decimal mark."""
    return sum((_votes(cells)[0] for cells in columns if is_numeric(cells)), Counter())


def decimal_mark(
    cells: Sequence[str], of_file: Callable[[], Counter[str]], may_be_comma: bool
) -> str:
    """A column's decimal mark, from its own cells or else from the whole file; or an error."""
    votes, unclear = _votes(cells)
    votes = of_file() if unclear and not votes else votes
    if not votes and (example := unclear.get(",") or (may_be_comma and unclear.get("."))):
        raise ValueError(
            f"{example!r} may have a decimal mark or grouped thousands: "
            "settle it with --decimal , or --decimal ."
        )
    return votes.most_common(1)[0][0] if votes else "."
