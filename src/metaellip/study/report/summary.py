"""A finished run in a few lines."""

import csv
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import NamedTuple

from metaellip.files import write_atomically
from metaellip.study.design.targets import TARGET_NAMES, table_of
from metaellip.study.paths import Paths


@dataclass(frozen=True)
class Counts:
    """How one method fared in one experiment."""

    target: str
    method: str
    fits: int
    failed: int
    cells: int
    lost: int
    """The cells that failed every time: until they were stopped, or like all of the others."""
    is_stopped: bool
    is_strict: bool
    """False if its failures are a result: `stop_after` is null."""
    first_error: str
    negative: Sequence[str] = ()
    """The losses whose mean is below zero in some cell."""
    zero: Sequence[str] = ()
    """Those whose mean is 0 in some cell, if it has other methods or tunings to be ranked with."""
    unmeasured: Mapping[str, str] = field(default_factory=dict)
    """The measures that failed for every fit, each with its first cause."""
    by_series: Mapping[str, Sequence[int]] = field(default_factory=dict)
    """The `Totals` of each of its series, which other experiments may share."""
    environments: Sequence[Mapping[str, str]] = ({},)
    """What computed its raw files."""
    why_unkept: str = ""
    """Why some of its estimates could not be stored, if so."""


class Totals(NamedTuple):
    """Numbers of fits, or of their measures."""

    fits: int = 0
    failed: int = 0
    failed_measures: int = 0
    warned: int = 0


def totals(counts: Iterable[Counts]) -> Totals:
    """Those of some experiments. A fit that several of them use counts once."""
    longest: dict[tuple[str, str], Totals] = {}
    for found in counts:
        for series, own in found.by_series.items():
            key = series, found.method
            longest[key] = max(Totals(*own), longest.get(key, Totals()))
    return Totals(*map(sum, zip(*longest.values(), strict=True)))


def write_counts(path: str, counts: Iterable[Counts]) -> None:
    """Keep the counts behind some tables."""
    write_atomically(path, json.dumps({"methods": list(map(asdict, counts))}))


def read_counts(paths: Iterable[str]) -> list[Counts]:
    """The counts in these files."""
    contents = (json.loads(Path(path).read_bytes()) for path in paths)
    known = {one.name for one in fields(Counts)}  # format 4 has two more
    entries = (entry for content in contents for entry in content["methods"])
    return [Counts(**{k: v for k, v in entry.items() if k in known}) for entry in entries]


def _lost(counts: Sequence[Counts]) -> Iterator[tuple[Counts, list[Counts]]]:
    for method in dict.fromkeys(found.method for found in counts if found.lost):
        own = [found for found in counts if found.method == method]
        yield next(found for found in own if found.lost), own


def warnings_of(counts: Sequence[Counts]) -> list[str]:
    """A sentence for each method with cells that failed every time, or with an unusable loss."""
    sentences = []
    for first, own in _lost(counts):
        lost, cells = sum(c.lost for c in own), sum(c.cells for c in own)
        sentence = f"{first.method} failed every time in {lost} of its {cells} cells"
        if any(c.is_stopped for c in own):
            sentence += ", and was stopped early"
        sentences.append(f"{sentence}: {first.first_error}")
    for found in counts:
        sentences += [
            f"no fit of {found.method} has the measure {name}: {cause}"
            for name, cause in found.unmeasured.items()
        ]
        sentences += [
            f"the mean of the loss {name} is negative for {found.method}, so it gives no ratio and "
            "no ranking. If its best value is 0, define it with `signed: true`; if it is kl, "
            "give it more `rows`"
            for name in found.negative
        ]
        sentences += [
            f"the mean of the loss {name} is 0 for {found.method} in some cell, so it gives no "
            "ratio there and no ranking. differences.csv still compares the methods"
            for name in found.zero
        ]
    unkept = {found.method: found.why_unkept for found in counts if found.why_unkept}
    sentences += [
        f"the estimates of {method} cannot be stored, so it is fitted again when the measures "
        f"change: {cause}"
        for method, cause in unkept.items()
    ]
    return list(dict.fromkeys(sentences))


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


def _fared(paths: Paths, target: str, counts: Sequence[Counts], has_tables: bool) -> str:
    def see(kind: str) -> str:
        return f" (see {paths.table(table_of(target, kind))})" if has_tables else ""

    fits, failed, measures, warned = totals(counts)
    line = f"{TARGET_NAMES[target]}: {fits:,} fits, {failed:,} failed"
    if measures:
        line += f", and {measures:,} measures failed"
    if failed or measures:
        line += see("failures")
    if warned:
        line += f"; {warned:,} gave warnings{see('warnings')}"
    return line


def summary(paths: Paths, counts: Sequence[Counts], reported: Sequence[str]) -> list[str]:
    """Fits, failures, claims and paths. Only the `reported` targets have all their outputs."""
    lines = []
    for target in TARGET_NAMES:
        if own := [found for found in counts if found.target == target]:
            lines.append(_fared(paths, target, own, target in reported))
    if "paper" in reported:
        lines += _claims(Path(paths.claims["table"]))
    places = list(map(Path, paths.result_folders))
    if set(reported) - {"intervals"}:
        places.insert(0, Path(paths.report))
    lines += [f"{path.stem.capitalize()}: {path}" for path in places if path.exists()]
    return lines + [f"Warning: {line}" for line in warnings_of(counts)]
