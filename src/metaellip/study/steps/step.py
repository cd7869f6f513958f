"""A job of the workflow: what it reads, what it writes, and the work in between."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

from metaellip.study.cache.raw import RawFile
from metaellip.study.design.sources import Source


@dataclass(frozen=True)
class Work(ABC):
    """A call with its arguments, which a worker makes.

    Its `repr` goes into the job's recipe, so a new argument cannot be forgotten there. Only what
    changes no output, such as the place of a folder, has `repr=False`.
    """

    folder: str = field(repr=False)
    """Where the outputs go."""

    modules_by_name: ClassVar[tuple[str, ...]] = ()
    """The modules that it loads without an `import` statement, which a digest could follow."""
    templates: ClassVar[tuple[str, ...]] = ()
    """The package's other files that it reads."""

    @abstractmethod
    def __call__(self) -> None: ...


@dataclass(frozen=True)
class Step:
    """Some work, and its place among the others."""

    work: Work
    outputs: list[str]
    raw: list[RawFile] = field(default_factory=list)
    """The raw files that it reads."""
    after: list[Step] = field(default_factory=list)
    """The steps whose outputs it reads."""
    given: list[str] = field(default_factory=list)
    """The files that it reads and that no job makes."""
    runs: list[Source] = field(default_factory=list)
    """What it calls of the config's definitions, which may be a user's code."""

    @property
    def inputs(self) -> list[str]:
        """Every file that it reads, spelt as the rules spell it."""
        folder = self.work.folder
        raw = (path for file in self.raw for path in (file.path, file.sums_path))
        paths = [f"{folder}/{path.relative_to(folder)}" for path in raw]
        paths += [path for step in self.after for path in step.outputs]
        return list(dict.fromkeys([*paths, *self.given]))

    def name_of(self, output: str) -> str:
        """An output's path within the folder."""
        return output.removeprefix(f"{self.work.folder}/")

    @property
    def receipt_path(self) -> Path:
        return Path(self.work.folder, "jobs", "receipts", f"{self.name_of(self.outputs[0])}.json")
