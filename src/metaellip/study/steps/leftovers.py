"""The outputs of earlier runs that today's config contradicts.

One is *obsolete* if no job of the config makes it. One is *outdated* if it shows an experiment or a
data set whose results have changed since. Both are judged against the whole config, whatever `only`
and the targets say. So a narrow run removes nothing that is still true, and leaves nothing untrue.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from metaellip.study.cache.receipt import Receipt
from metaellip.study.folder import Folder, receipts_in
from metaellip.study.paths import Paths
from metaellip.study.steps.graph import Steps


class Leftover(NamedTuple):
    """A receipt, and what is wrong with its outputs."""

    path: Path
    receipt: Receipt
    obsolete: list[str]
    """The names of those that no job makes."""
    is_outdated: bool


def _receipts(paths: Paths) -> list[tuple[Path, Receipt]]:
    """An output whose receipt was deleted gets one that no content matches."""
    found = list(receipts_in(paths))
    known = {paths.at(name) for _, receipt in found for name in receipt.checksums}
    lost = (path for path in Folder(paths).claimed_results() if path not in known)
    return found + [(Path(paths.receipt(k)), Receipt("", {paths.name_of(k): ""})) for k in lost]


def _contradicted(found: list[tuple[Path, Receipt]], designs: list[Steps]) -> list[Leftover]:
    made = {steps.paths.name_of(path) for steps in designs for path in steps.all_written()}
    basis = designs[-1].basis.items()
    judged = (
        Leftover(
            path,
            receipt,
            obsolete=[name for name in receipt.checksums if name not in made],
            is_outdated=not receipt.basis.items() <= basis,
        )
        for path, receipt in found
    )
    return [one for one in judged if one.obsolete or one.is_outdated]


def leftovers(steps: Steps, whole: Callable[[], Steps]) -> list[Leftover]:
    """Those in the folder of `steps`. `whole` gives the steps of the config without `only`."""
    found = _receipts(steps.paths)
    suspects = _contradicted(found, [steps]) if found else []
    if not suspects:
        return []
    try:
        return _contradicted([one[:2] for one in suspects], [steps, whole()])
    except ValueError:  # `only` leaves out an experiment that cannot be run: its outputs stay
        return [
            one._replace(obsolete=[], is_outdated=True)
            for one in suspects
            if any(steps.basis.get(k, v) != v for k, v in one.receipt.basis.items())
        ]
