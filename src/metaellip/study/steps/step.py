"""A job of the workflow: what it reads, what it writes, and the work in between."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from metaellip.study.cache.raw import RawFile
from metaellip.study.cache.receipt import Receipt
from metaellip.study.design.sources import Source
from metaellip.study.paths import Paths


@dataclass(frozen=True)
class Work(ABC):
    """A call with its arguments, which a worker makes.

    Its `repr` goes into the job's recipe, so a new argument cannot be forgotten there. Only what
    changes no output, such as the place of a folder, has `repr=False`.
    """

    paths: Paths = field(repr=False)
    """The folder of its outputs."""

    modules_by_name: ClassVar[tuple[str, ...]] = ()
    """The modules that it loads without an `import` statement, which a digest could follow."""
    templates: ClassVar[tuple[str, ...]] = ()
    """The package's other files that it reads."""

    @property
    @abstractmethod
    def outputs(self) -> list[str]:
        """The files that its rule names."""

    @property
    def extras(self) -> list[str]:
        """Any others that it writes. Their names depend on the config."""
        return []

    @abstractmethod
    def __call__(self) -> None: ...


@dataclass(frozen=True)
class Step:
    """Some work, and its place among the others."""

    work: Work
    raw: list[RawFile] = field(default_factory=list)
    """The raw files that it reads."""
    after: list[Step] = field(default_factory=list)
    """The steps whose outputs it reads."""
    given: list[str] = field(default_factory=list)
    """The files that it reads and that no job makes."""
    runs: list[Source] = field(default_factory=list)
    """What it calls of the config's definitions, which may be a user's code."""
    basis: Mapping[str, str] = field(default_factory=dict)
    """A digest of each experiment and data set whose results it shows."""

    @property
    def outputs(self) -> list[str]:
        return self.work.outputs

    @property
    def written(self) -> list[str]:
        """Every file that it writes."""
        return [*self.work.outputs, *self.work.extras]

    @property
    def inputs(self) -> list[str]:
        """Every file that it reads, spelt as the rules spell it."""
        paths = [str(path) for file in self.raw for path in (file.path, file.sums_path)]
        paths += [path for step in self.after for path in step.outputs]
        return list(dict.fromkeys([*paths, *self.given]))

    @property
    def receipt_path(self) -> Path:
        return Path(self.work.paths.receipt(self.outputs[0]))

    def as_last_written(self) -> dict[str, str]:
        """By its receipt, the checksum of each file that it writes. An unknown one is empty."""
        receipt, paths = Receipt.read(self.receipt_path), self.work.paths
        known = receipt.checksums if receipt else {}
        return {path: known.get(paths.name_of(path), "") for path in self.written}


Product = Step | RawFile
"""Anything that has a receipt."""
