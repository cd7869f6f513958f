"""The one rule by which an output is made again.

A job's *recipe* is a digest of its settings, its code and the content of its inputs. Each job
leaves a receipt in `outdir`, with its recipe and a checksum of each output. It is *due* exactly
when today's recipe or outputs differ from that receipt, or when a job that it reads from is due.

A raw file has its recipe in its path, so that old results stay. One that differs from its receipt
is not due: it is named as damaged when it is read. `cache/raw.py` says when failures are retried.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

from metaellip.study.cache.dependencies import PACKAGE, CodeDigest, Signature, digest, signature
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import RawFile
from metaellip.study.cache.receipt import Receipt
from metaellip.study.steps.step import Step, Work


@cache
def _checksum_in_state(path: str, state: Signature) -> str:
    if state is None:
        return "absent"
    with Path(path).open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _checksum(path: str) -> str:
    return _checksum_in_state(path, signature(path))


def _receipt(step: Step, recipe: str) -> Receipt:
    return Receipt(recipe, {step.name_of(path): _checksum(path) for path in step.outputs})


class _Verdict(NamedTuple):
    job: Step | RawFile
    is_due: bool


class Freshness:
    """Judges each job once, so that its verdict holds for the whole of a run."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._verdicts: dict[Path, _Verdict] = {}
        self.needed: dict[Path, RawFile] = {}
        """The raw files that have a verdict, or that a step with a verdict reads."""

    def _code(self, work: Work) -> CodeDigest:
        prints = self._plan.prints
        templates = (prints.reader.data(str(PACKAGE / name)) for name in work.templates)
        return CodeDigest.of(prints.ours(type(work).__module__, *work.modules_by_name), *templates)

    def _recipe(self, step: Step) -> str:
        return digest(
            repr(step.work),
            self._code(step.work).digest,
            *(file.recipe for file in step.raw),
            *sorted(self._plan.prints.source(source).digest for source in step.runs),
            *map(_checksum, step.inputs),
        )

    def _judge(self, job: Step | RawFile) -> bool:
        if isinstance(job, RawFile):
            return self._plan.is_due(job)
        before: list[Step | RawFile] = [*job.raw, *job.after]
        if any(map(self.is_due, before)):
            return True
        return Receipt.read(job.receipt_path) != _receipt(job, self._recipe(job))

    def is_due(self, job: Step | RawFile) -> bool:
        """Whether a run that needs its outputs has to make them."""
        if job.receipt_path not in self._verdicts:
            self._verdicts[job.receipt_path] = _Verdict(job, self._judge(job))
            files = job.raw if isinstance(job, Step) else [job]
            self.needed.update((file.path, file) for file in files)
        return self._verdicts[job.receipt_path].is_due

    @property
    def judged(self) -> list[Step | RawFile]:
        """The jobs that have a verdict. Once Snakemake has planned, they are those of its graph."""
        return [verdict.job for verdict in list(self._verdicts.values())]

    @contextmanager
    def making(self, step: Step) -> Iterator[None]:
        """Leave a receipt for the work that is done inside, unless it may have read two states."""
        step.receipt_path.unlink(missing_ok=True)
        read_as = self._plan.prints.reader.signatures
        states = {path: signature(path) for path in step.inputs}
        recipe = self._recipe(step)
        yield
        if edited := [path for path in step.inputs if signature(path) != states[path]]:
            raise ValueError(f"{', '.join(edited)} changed while it was being read. Run again")
        # After an edit to the package, nobody knows which state of it the worker has imported.
        if all(signature(path) == read_as[path] for path in self._code(step.work).files):
            _receipt(step, recipe).write(step.receipt_path)
