"""Find one replication of one cell, to run it again in the foreground."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from metaellip.model.checks import one_of
from metaellip.study.design.columns import ROLE
from metaellip.study.design.experiments import Entry
from metaellip.study.design.factors import values_of
from metaellip.study.design.loading import load_design, recall
from metaellip.study.design.targets import TABLES
from metaellip.study.running.trial import Trial


def _cells(entries: Iterable[Entry]) -> Iterator[tuple[dict[str, Any], Entry, int]]:
    for entry in entries:
        for number, cell in enumerate(entry.series.cells):
            values = {ROLE.sub("", key): value for key, value in values_of(cell).items()}
            yield {"experiment": entry.experiment} | values, entry, number


def _is_spelt(value: Any, text: str) -> bool:
    """`failures.csv` writes _ for a space."""
    return text == re.sub(r"\s", "_", "" if value is None else str(value))


def _is_number(value: Any, text: str) -> bool:
    """`failures.csv` writes a number with ten digits."""
    try:
        return math.isclose(float(value), float(text), rel_tol=1e-9)
    except (ValueError, TypeError):
        return False


def _parsed(arguments: Iterable[str]) -> dict[str, str]:
    pairs = [word.partition("=") for argument in arguments for word in argument.split()]
    for key, equals, _ in pairs:
        if not equals:
            raise ValueError(f"{key!r} is not of the form key=value, as in replication=3")
    return {key: text for key, _, text in pairs}


def find_trial(outdir: Path, arguments: Iterable[str]) -> Trial:
    """The trial that `key=value` arguments single out, in the last run into `outdir`.

    This process moves to the folder of that run, where the users' code expects to be.
    """
    wanted = _parsed(arguments)
    index = wanted.pop("replication", "")
    target = wanted.pop("target", "paper")
    one_of("target", target, TABLES)
    config, folder = recall(outdir, target)
    os.chdir(folder)
    cells = list(_cells(load_design(config, []).entries[target]))
    names = list(dict.fromkeys(key for keys, _, _ in cells for key in keys))
    for key, text in wanted.items():
        one_of("key", key, ["target", *names, "replication"])
        known = dict.fromkeys(str(keys.get(key)) for keys, _, _ in cells)
        exact = [cell for cell in cells if _is_spelt(cell[0].get(key), text)]
        cells = exact or [cell for cell in cells if _is_number(cell[0].get(key), text)]
        if not cells:
            raise ValueError(f"no cell has {key}={text}; it can be {', '.join(known)}")
    if len({(entry.series, number) for _, entry, number in cells}) > 1:
        choices = {key: dict.fromkeys(str(keys.get(key)) for keys, _, _ in cells) for key in names}
        left = [f"{key} ({', '.join(known)})" for key, known in choices.items() if len(known) > 1]
        raise ValueError(f"{len(cells)} cells match: give {' or '.join(left)}")
    _, entry, number = max(cells, key=lambda cell: cell[1].replications)
    if not (index.isdecimal() and int(index) < entry.replications):
        raise ValueError(f"give replication=, with a number from 0 to {entry.replications - 1}")
    return Trial.of(entry.series, int(index), number)
