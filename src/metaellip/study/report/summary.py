"""A finished run in a few lines."""

import csv
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from metaellip.study.design.targets import TARGET_NAMES, table_of


@dataclass(frozen=True)
class Counts:
    """How one method fared in one experiment."""

    target: str
    method: str
    fits: int
    failed: int
    failed_measures: int
    cells: int
    lost: int
    """The cells that failed every time: until they were stopped, or like all of the others."""
    is_stopped: bool
    is_strict: bool
    """False if its failures are a result: `stop_after` is null."""
    first_error: str
    warned: int = 0


def read_counts(path: str) -> tuple[str, list[Counts]]:
    """The digest of what some tables were made from, and their counts. Empty if there are none."""
    try:
        content = json.loads(Path(path).read_text())
        return content["digest"], [Counts(**found) for found in content["methods"]]
    except (OSError, ValueError, TypeError, KeyError):
        return "", []


def _lost(counts: Sequence[Counts]) -> Iterator[tuple[Counts, list[Counts]]]:
    for method in dict.fromkeys(found.method for found in counts if found.lost):
        own = [found for found in counts if found.method == method]
        yield next(found for found in own if found.lost), own


def warnings_of(counts: Sequence[Counts]) -> list[str]:
    """A sentence for each method with cells that failed every time."""
    return [
        f"{first.method} failed every time in {sum(c.lost for c in own)} of its "
        f"{sum(c.cells for c in own)} cells"
        f"{', and was stopped early' * any(c.is_stopped for c in own)}: {first.first_error}"
        for first, own in _lost(counts)
    ]


def hopeless(counts: Sequence[Counts]) -> list[str]:
    """An error for each method that never succeeded, unless its `stop_after` is null."""
    return [
        f"no fit of {first.method} succeeded. Its first error was {first.first_error}"
        for first, own in _lost(counts)
        if all(c.failed == c.fits for c in own) and any(c.is_strict for c in own)
    ]


def _claims(path: Path) -> Iterator[str]:
    rows = list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
    if counts := Counter(row["verdict"] for row in rows if row["threshold"]):
        untested = len(rows) - counts.total()
        yield (
            f"The paper's claims: {counts['holds']} hold, {counts['does not hold']} do not, "
            f"{counts['inconclusive']} inconclusive"
            + (f", {untested} not tested by this design" if untested else "")
        )


def summary(out: Path, counts: Sequence[Counts], reported: Sequence[str]) -> list[str]:
    """Fits, failures, claims and paths. Only the `reported` targets have all their outputs."""
    lines = []
    for target in (t for t in TARGET_NAMES if any(found.target == t for found in counts)):
        own = [(c.fits, c.failed, c.failed_measures) for c in counts if c.target == target]
        fits, failed, measures = map(sum, zip(*own, strict=True))
        line = f"{TARGET_NAMES[target]}: {fits:,} fits, {failed:,} failed"
        line += f", and {measures:,} measures failed" if measures else ""
        see = f" (see {out / 'tables' / table_of(target, 'failures')}.csv)"
        line += see if (failed or measures) and target in reported else ""
        if warned := sum(c.warned for c in counts if c.target == target):
            see = f" (see {out / 'tables' / table_of(target, 'warnings')}.csv)"
            line += f"; {warned:,} gave warnings" + see * (target in reported)
        lines.append(line)
    if "paper" in reported:
        lines += _claims(out / "tables" / "claims.csv")
    places = ["report.html"] * bool({*reported} - {"intervals"})
    paths = [out / p for p in [*places, "tables", "figures", "datasets"] if (out / p).exists()]
    lines += [f"{path.stem.capitalize()}: {path}" for path in paths]
    return lines + [f"Warning: {line}" for line in warnings_of(counts)]
