"""The start and the end of a run: all that it does to its folders outside its jobs."""

import json
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import filelock

from metaellip.files import write_atomically
from metaellip.study.cache.lock import lock
from metaellip.study.cache.raw import RawFile, mark
from metaellip.study.cache.recomputations import write_tokens
from metaellip.study.design.loading import remembered
from metaellip.study.folder import Folder, some_of
from metaellip.study.paths import Paths
from metaellip.study.planning import Planner
from metaellip.study.steps.leftovers import Leftover
from metaellip.study.steps.step import Product, Step
from metaellip.study.steps.tabulate import Tabulate


class Session:
    """The folders that one process writes to."""

    def __init__(self) -> None:
        self._folders: dict[Paths, Folder] = {}
        self._locks: list[filelock.BaseFileLock] = []

    def folder(self, paths: Paths) -> Folder:
        return self._folders.setdefault(paths, Folder(paths))

    def open(self, paths: Paths, written: Collection[str]) -> None:
        """Lock a folder, and claim the paths to be `written`. A refusal leaves it as it was."""
        self.folder(paths).check(written)
        self._locks.append(lock(paths))
        self.folder(paths).claim(written)

    def close(self) -> None:
        """Release the locks. The end of the process does so too."""
        while self._locks:
            self._locks.pop().release()

    def start(self, planner: Planner, due: Sequence[Product], logs: Iterable[str] = ()) -> None:
        """Prepare `outdir` for these jobs. Afterwards, only their outputs may still be untrue."""
        paths, plan = planner.paths, planner.plan
        steps = [one for one in due if isinstance(one, Step)]
        targets = {plan.target_of(one) for one in due if isinstance(one, RawFile)}
        targets |= {step.work.target for step in steps if isinstance(step.work, Tabulate)}
        records = {paths.reported: json.dumps(planner.reported)}
        config = json.dumps(remembered(planner.design))  # for `metaellip replay`
        records |= {paths.last_config(k): config for k in targets | set(planner.steps.reported)}
        self.open(paths, [*(path for step in steps for path in step.written), *records, *logs])
        write_tokens(paths, {k: plan.tokens[k] for k in planner.settings.config["recompute"]})
        for path, text in records.items():
            write_atomically(path, text)
        for file in (one for one in due if isinstance(one, RawFile) and one.is_finished):
            mark(file.path, "outdated")  # it is forced, and so is not to be made from earlier fits
        remade = {step.receipt_path for step in steps}
        for leftover in planner.leftovers:
            if leftover.path not in remade:
                self._remove(self.folder(paths), leftover)
        self.make_way(paths, due)

    def _remove(self, folder: Folder, leftover: Leftover) -> None:
        """What is obsolete is deleted, and what is outdated is set aside.

        So is anything of an earlier release, which has no basis: its raw files may be of no use.
        """
        paths, checksums = folder.paths, leftover.receipt.checksums
        gone = list(checksums) if leftover.is_outdated else leftover.obsolete
        for name in gone:
            is_deleted = name in leftover.obsolete and leftover.receipt.basis
            folder.remove({paths.at(name): checksums[name] if is_deleted else ""})
        kept = {k: v for k, v in checksums.items() if k not in gone}
        folder.release(map(paths.at, gone))
        if kept:
            replace(leftover.receipt, checksums=kept).write(leftover.path)
        else:
            leftover.path.unlink(missing_ok=True)

    def make_way(self, paths: Paths, due: Iterable[Product]) -> None:
        """Set aside any output of these jobs that was edited by hand. Snakemake would delete it."""
        for product in due:
            written = product.as_last_written()
            self.folder(paths).spare({path: written[path] for path in product.outputs})

    def notes(self) -> list[str]:
        """What was set aside."""
        return [
            f"Note: moved into {folder.paths.set_aside}, as edited by hand or out of date: "
            f"{some_of([folder.paths.name_of(path) for path in folder.moved])}."
            for folder in self._folders.values()
            if folder.moved
        ]


def check_made(planner: Planner, wanted: Iterable[Product], patience: float = 0) -> None:
    """The check at the end. Another node's receipts may take `patience` seconds to show."""
    deadline, due = time.monotonic() + patience, list(wanted)
    while due := [product for product in due if not planner.recipes.is_made(product)]:
        if time.monotonic() >= deadline:
            raise ValueError(
                f"the run has ended, and these are still not up to date: "
                f"{some_of([product.outputs[0] for product in due])}. Run again"
            )
        time.sleep(1)
