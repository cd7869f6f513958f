"""Column names, from a header of any number of rows."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence

from metaellip.model.checks import one_of

_SYMBOL = (
    r"([kcmµdhnM]?(m|g|s|l|L|Pa|W|Wh|J|V|A|N|bar)|sec|min|mn|h|hrs?|hours?|d|dy|days?|mo|yr|ft|in"
    r"|mi|nmi|kts?|kn|mph|cfs|cms|mb|pp[mb]|psu|pct|percent|K|(deg|°|º) ?(rees)?[ _]?[CFTNE]?|%|-)"
    r"(\^?-?[123²³])?"
)
# Units, and the field formats that river archives give in their place.
_UNIT = re.compile(rf"[\[(].*[\])]|{_SYMBOL}([/ *·]{_SYMBOL})*|\d+[sdn]|-+|units?:?")


def is_units(cells: Sequence[str]) -> bool:
    """Whether a row holds units."""
    filled = [cell for cell in cells if cell]
    return 4 * sum(bool(_UNIT.fullmatch(cell)) for cell in filled) >= 3 * len(filled)


def _spread(cells: list[str], numeric: list[int]) -> list[str]:
    """A merged cell holds its text in the first column that it covers."""
    found = list(cells)
    for j in numeric:
        found[j] = found[j] or (found[j - 1] if j - 1 in numeric else "")
    return found


def _joined(rows: list[list[str]]) -> list[str]:
    return [" ".join(dict.fromkeys(filter(None, cells))) for cells in zip(*rows, strict=True)]


def names_of(rows: list[list[str]], numeric: list[int]) -> list[str]:
    """The lowest row that tells the numeric columns apart, or else as many rows as that takes."""

    def is_telling(cells: list[str]) -> bool:
        named = [cells[j] for j in numeric if cells[j] or j]  # row numbers need no name
        return all(named) and len(set(named)) == len(named)

    wordy = [rows[0], *(cells for cells in rows[1:] if not is_units(cells))]
    for cells in reversed(wordy):
        if is_telling(cells) or len(rows) == 1:
            return cells
    for used in (wordy, rows):
        spread = [_spread(cells, numeric) for cells in used[:-1]] + used[-1:]
        for count in range(2, len(used) + 1):
            if is_telling(names := _joined(spread[-count:])):
                return [names[j] if j in numeric else used[-1][j] for j in range(len(names))]
    return wordy[-1]


def unique(header: list[str]) -> list[str]:
    """A different name for each column."""
    names: list[str] = []
    for j, given in enumerate(header):
        base = name = re.sub(r"^'(?=[-=+@])", "", " ".join(given.split())) or f"column {j + 1}"
        for copy in itertools.count(2):
            if name not in names:
                break
            name = f"{base} ({copy})"
        names.append(name)
    return names


def chosen(names: list[str], rows: list[list[str]], wanted: Sequence[str]) -> dict[int, str]:
    """The columns that a user asks for, by name, by their header cells, or by position."""
    spellings = *map(unique, [_joined(rows), *rows]), names
    places = {name: j for each in spellings for j, name in enumerate(each)}
    # A name may hold commas itself; only what is not a name is taken as a list.
    parts = [p.strip() for item in wanted for p in ([item] if item in places else item.split(","))]
    found: dict[int, str] = {}
    for part in filter(None, parts):
        if part not in places and part.isdecimal() and 1 <= int(part) <= len(names):
            part = names[int(part) - 1]
        if part not in places:
            one_of("column", part, names)
        if places[part] in found:
            raise ValueError(f"--columns names {part!r} twice")
        found[places[part]] = part
    return found
