"""The work of one job, between the start of its run and its receipt."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

from metaellip.study.cache.dependencies import signature
from metaellip.study.folder import Folder, receipt_at
from metaellip.study.running import pool
from metaellip.study.steps.freshness import Recipes, receipt_of
from metaellip.study.steps.step import Step

_T = TypeVar("_T")


def with_receipt(step: Step, folder: Folder, recipe: str, work: Callable[[], None]) -> None:
    """Replace a step's files. Whatever `work` has written is on a receipt, even if it fails."""
    paths, before = step.work.paths, receipt_at(step.receipt_path)
    earlier = {paths.at(k): v for k, v in before.checksums.items()} if before else {}
    folder.spare(step.as_last_written())
    folder.remove({path: v for path, v in earlier.items() if path not in step.written})
    receipt_of(step, recipe="").write(step.receipt_path)  # in case this process is killed
    try:
        work()
    except BaseException:
        receipt_of(step, recipe="").write(step.receipt_path)
        raise
    receipt_of(step, recipe).write(step.receipt_path)


def in_worker(work: Callable[[], _T], log: str, sandbox: str = "") -> _T:
    """Do some work in a warm worker, which prints to `log`."""
    with pool.borrowed(sandbox) as worker:
        return worker.call(work, log)


def make(step: Step, folder: Folder, recipes: Recipes, work: Callable[[], None]) -> None:
    """Do a step's `work`. It counts as made only if it has read one state of its inputs."""
    states = {path: signature(path) for path in step.inputs}

    def checked_work() -> None:
        work()
        if edited := [path for path in step.inputs if signature(path) != states[path]]:
            raise ValueError(f"{', '.join(edited)} changed while it was being read. Run again")
        if recipes.is_code_edited(step):  # nobody knows which state the worker has imported
            raise ValueError("the code of metaellip changed during the run. Run again")

    with_receipt(step, folder, recipes.of(step), checked_work)


def make_unplanned(steps: Sequence[Step], folder: Folder, log: str, threads: int = 1) -> None:
    """Do the steps of `figures` or `partial`. They have no recipe, so a run makes them again."""
    folder.claim([path for step in steps for path in step.written])

    def make_one(step: Step) -> None:
        with_receipt(step, folder, "", partial(in_worker, step.work, log))

    with ThreadPoolExecutor(threads) as lanes:
        list(lanes.map(make_one, steps))
