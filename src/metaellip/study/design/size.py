"""How large a study is, from its config alone, so that one past the limits is refused at once.

Every combination of an experiment's lists counts, even if a method takes only some of them.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from metaellip.study.design.crossings import Crossing, crossings_of
from metaellip.study.design.factors import FACTORS

# Beyond these a run could not be planned, or one sample held, in a few gigabytes.
_MOST_ENTRIES, _MOST_FITS, _MOST_CELLS, _MOST_FILES = 10**9, 10**8, 10**6, 500_000
# On one machine, planning takes about 3 ms and 25 kB for each raw file.
_SECONDS, _GIGABYTES, _MANY_FILES = 3e-3, 25e-6, 30_000


class Size(NamedTuple):
    """That of an experiment, or of one case of the comparison."""

    experiment: str
    cells: int
    series: int
    replications: int
    batch_size: int
    entries: int
    """Those of its largest sample."""

    @property
    def fits(self) -> int:
        return self.cells * self.replications


def _size(crossing: Crossing, config: Mapping[str, Any]) -> Size:
    spec, defined = crossing.spec, config["generators"] or {}
    counts = {name: len(spec.get(factor.key, [None])) for name, factor in FACTORS.items()}
    seeds = ((defined.get(name) or {}).get("seeds", [None]) for name in spec["generators"])
    counts["generator"] = sum(map(len, seeds))
    variants = math.prod(len(values) for values in (spec.get("vary") or {}).values() if values)
    series = variants * math.prod(counts[k] for k, factor in FACTORS.items() if factor.in_path)
    return Size(
        crossing.name,
        cells=variants * math.prod(counts.values()),
        series=1 if spec.get("measure") == "timing" else series,
        replications=spec.get("replications", config["replications"]),
        batch_size=spec.get("batch_size", config["batch_size"]),
        entries=max(spec["dims"]) * max(spec.get("n", [config["n"]])),
    )


def sizes_of(config: Mapping[str, Any]) -> dict[str, list[Size]]:
    """Those of each target's experiments."""
    return {k: [_size(one, config) for one in own] for k, own in crossings_of(config).items()}


def _files(sizes: Sequence[Size], batch_size: int = 0) -> int:
    return sum(s.series * math.ceil(s.replications / (batch_size or s.batch_size)) for s in sizes)


def _complaint(sizes: Sequence[Size]) -> str:
    """How many files there are, and the least round `batch_size` that makes them few."""
    files, longest = _files(sizes), max(size.replications for size in sizes)
    rounds = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    enough = next(k for k in rounds if _files(sizes, k) <= _MANY_FILES or k >= longest)
    remedy = f"set batch_size to {enough}, which makes {_files(sizes, enough):,}"
    return (
        f"the study has {files:,} raw files, and planning them can take "
        f"{_SECONDS * files / 60:.0f} min and {_GIGABYTES * files:.0f} GB: "
        + (remedy if _files(sizes, enough) < files else "run some experiments at a time, with only")
    )


def check_size(config: Mapping[str, Any]) -> None:
    """Refuse a study that is past a limit."""
    targets, cells, fits = sizes_of(config), 0, 0
    for size in itertools.chain(*targets.values()):
        cells, fits = cells + size.cells, fits + size.fits
        for count, most, what in (
            (size.entries, _MOST_ENTRIES, "entries in one sample"),
            (cells, _MOST_CELLS, "cells in the study"),
            (fits, _MOST_FITS, "fits in the study"),
        ):
            if count > most:
                raise ValueError(
                    f"config, experiment {size.experiment!r}: it makes {count:,} {what}, "
                    f"and the limit is {most:,}"
                )
    for sizes in targets.values():
        if _files(sizes) > _MOST_FILES:
            raise ValueError(f"config: {_complaint(sizes)}. The limit is {_MOST_FILES:,}")


def slow_to_plan(sizes: Sequence[Size]) -> list[str]:
    """A note for a target that has many raw files, or none."""
    return [_complaint(sizes)] if _files(sizes) > _MANY_FILES else []
