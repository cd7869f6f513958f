"""Several tables in one sheet, one below the other."""

from __future__ import annotations

import itertools

from metaellip.tabular.cells import DATE, is_missing, is_number
from metaellip.tabular.sheet import Row

# Fewer rows of numbers are a title's details, or totals.
_FEWEST = 5


def _is_text(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    if any(is_number(cell) or DATE.fullmatch(cell) for cell in filled):
        return False
    return not any(map(is_missing, filled))


def _holds_table(rows: list[Row]) -> bool:
    numeric = (1 for _, cells in rows if sum(map(is_number, cells[:50])) > 1)
    return len(list(itertools.islice(numeric, _FEWEST))) == _FEWEST


def _blocks(rows: list[Row]) -> list[list[Row]]:
    """A table starts with text after an empty line, or with the header of the one before."""
    spaced = [i for i in range(1, len(rows)) if rows[i][0] > rows[i - 1][0] + 1]
    headers = [cells for _, cells in rows[:30] if sum(map(bool, cells)) > 1 and _is_text(cells)]
    starts = {i for i, (_, cells) in enumerate(rows) if cells in headers}
    if 2 * len(spaced) < len(rows):  # else every line is followed by an empty one
        starts.update(i for i in spaced if _is_text(rows[i][1]))
    found: list[list[Row]] = [[]]
    for first, last in itertools.pairwise(sorted({0, *starts, len(rows)})):
        if _holds_table(found[-1]):
            found.append([])
        found[-1] += rows[first:last]
    if len(found) > 1 and not _holds_table(found[-1]):
        ending = found.pop()
        # Remarks and small tables that follow a header or a gap are no part of the data.
        found[-1] += [] if _is_summary(ending) else ending
    return found


def _is_summary(rows: list[Row]) -> bool:
    return len(rows) > 1 and any(sum(map(bool, cells)) > 1 and _is_text(cells) for _, cells in rows)


def choose_table(rows: list[Row], wanted: int | None) -> tuple[list[Row], list[str]]:
    """The rows of the table with this number, or of the only one, and notes for the user."""
    found = _blocks(rows)
    if len(found) > 1 and wanted is None:
        spans = ", ".join(
            f"{k}: lines {b[0][0]} to {b[-1][0]}" for k, b in enumerate(found[:12], 1)
        )
        raise ValueError(
            f"it holds {len(found)} tables ({spans}): pick one with --table, as in --table 1"
        )
    if wanted is not None and not 1 <= wanted <= len(found):
        raise ValueError(f"it holds {len(found)} table(s), so there is no table {wanted}")
    block = found[(wanted or 1) - 1]
    if len(block) == len(rows):
        return rows, []
    return block, [f"read the table in lines {block[0][0]} to {block[-1][0]}, and nothing else"]
