"""Whether a target has more raw files than Snakemake can plan with ease."""

import itertools
import math
from collections.abc import Sequence

from metaellip.study.design.experiments import Entry

# On one machine, planning takes about 3 ms and 25 kB for each raw file.
_SECONDS, _GIGABYTES = 3e-3, 25e-6
_MANY, _MOST = 30_000, 500_000


def _files(entries: Sequence[Entry], size: int = 0) -> int:
    return sum(math.ceil(entry.replications / (size or entry.batch_size)) for entry in entries)


def _complaint(entries: Sequence[Entry]) -> str:
    """How many files there are, and the least round `batch_size` that makes them few."""
    files, longest = _files(entries), max(entry.replications for entry in entries)
    sizes = (digit * 10**power for power in itertools.count() for digit in (1, 2, 5))
    size = next(k for k in sizes if _files(entries, k) <= _MANY or k >= longest)
    remedy = f"set batch_size to {size}, which makes {_files(entries, size):,}"
    return (
        f"the study has {files:,} raw files, and planning them can take "
        f"{_SECONDS * files / 60:.0f} min and {_GIGABYTES * files:.0f} GB: "
        + (remedy if _files(entries, size) < files else "run some experiments at a time, with only")
    )


def check_files(entries: Sequence[Entry]) -> None:
    """Refuse a target that has far too many."""
    if _files(entries) > _MOST:
        raise ValueError(f"config: {_complaint(entries)}. The limit is {_MOST:,}")


def slow_to_plan(entries: Sequence[Entry]) -> list[str]:
    """A note for a target that has many, or none."""
    return [_complaint(entries)] if _files(entries) > _MANY else []
