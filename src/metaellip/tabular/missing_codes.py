"""Find numbers such as −999 that stand for a missing value."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping, Sequence

import numpy as np

from metaellip.model.checks import Array

# What weather, river, market and survey archives write: nines, and the limits of machine numbers.
_CODE = re.compile(r"-?(9{2,}(\.9+)?|9{3,}[78]|[678]{4,})|-(9(\.9+)?|1|3276[78])|32767|65535")
_DISTINCT, _RECURRING = 3, 3
KEEP = "NA"
"""`--na=NA` switches the search for codes off. NA counts as missing in any case."""


def spellings_for(name: str, na: Sequence[str]) -> list[str]:
    """Those of `na` that apply to a column: NAME=VALUE applies to one alone."""
    return [item.removeprefix(f"{name}=") for item in na]


def _looks_like_code(value: float) -> bool:
    return bool(_CODE.fullmatch(f"{value:.7g}")) or abs(value) > 1e19


def _is_limit(value: float) -> bool:
    return value > 0 and float(f"{value:.2g}") == value and not _looks_like_code(value)


def _is_far(value: float, count: int, inner: Array, repeats: Array) -> bool:
    """Whether a value lies too far beyond the sorted, distinct values that rise towards it."""
    gap, span, is_code = abs(value / 2 - inner[-1] / 2), np.ptp(inner / 2), _looks_like_code(value)
    is_apart = gap > span or (value < 0 <= inner[-1] and len(inner) >= 10)  # the only negative one
    if is_code and abs(value) >= (9 if value < 0 < count - 1 else 99) and is_apart:
        return True
    if count == 1:
        return False
    # A real value at an end would not recur so much more often than all others, and stand apart.
    recurs = count >= _RECURRING * repeats.max() and gap > _RECURRING * span / len(inner)
    if is_code and abs(value) >= 9 and recurs:
        return True
    # Beside a few classes, such as doses, a wide gap is nothing unusual.
    if gap > span * max(1, 20 / len(inner)):
        return len(inner) > 3
    tenth = np.cumsum(repeats[::-1]).searchsorted(repeats.sum() / 10)
    edge = np.ptp(inner[-max(tenth + 1, 5) :] / 2)
    return len(inner) >= 10 and gap > 2 * edge and (is_code or (count > 2 and gap > span / 2))


def suspects(values: Array) -> list[float]:
    """The outermost values, if they repeat or look like codes, and lie far from all the rest."""
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    size, both = len(distinct), np.array([distinct, counts])
    found: set[float] = set()
    for low in range(min(_DISTINCT, size - 2) + 1):
        for high in range(size, max(size - _DISTINCT, low + 2) - 1, -1):
            inner = both[:, low:high]
            outer = dict.fromkeys(range(low), -1) | dict.fromkeys(range(high, size), 1)
            if all(_is_far(distinct[k], counts[k], *inner[:, ::side]) for k, side in outer.items()):
                found.update(distinct[list(outer)].tolist())
    return sorted(found)


def _is_outermost(code: float, values: Array) -> bool:
    rest = values[~np.isnan(values) & (values != code)]
    if not (values == code).any() or not len(rest):
        return bool((values == code).any())
    return bool(max(rest.min() - code, code - rest.max()) > np.ptp(rest) / 10)


def check_codes(columns: Mapping[str, Array], lines: Array) -> list[str]:
    """Notes on round limits, or an error that names every suspected code and its remedy."""
    found = [(name, code) for name, values in columns.items() for code in suspects(values)]
    # A code of one column is a code wherever else it lies at an end, apart from the rest.
    codes = {code for _, code in found if _looks_like_code(code)}
    found += [
        (name, code)
        for name, values in columns.items()
        for code in sorted(codes)
        if (name, code) not in found and _is_outermost(code, values)
    ]
    limits = [(k, top) for k, top in found if _is_limit(top) and top == np.nanmax(columns[k])]
    if not (found := [pair for pair in found if pair not in limits]):
        return [f"column {k!r} is taken to have the limit {top:.15g}" for k, top in limits]
    flags: dict[str, None] = {}
    for name, code in found:
        # A code can be a true value elsewhere, as 99 is for a wind's direction.
        is_shared = any((k, code) not in found and (v == code).any() for k, v in columns.items())
        value = f"{name}={code:.15g}" if is_shared else f"{code:.15g}"
        flags[f"--na={shlex.quote(value)}"] = None
    name, code = found[0]
    raise ValueError(
        f"line {lines[np.argmax(columns[name] == code)]}, column {name!r}: {code:.15g} lies far "
        f"from the other values, and looks like a code for a missing one. Confirm with "
        f"{' '.join(list(flags)[:12])}, or keep such values with --na={KEEP}"
    )
