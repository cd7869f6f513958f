"""Named things that a config refers to: generators, estimators, structures, margins, measures."""

import contextlib
import json
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from metaellip.compiled.seeding import seed_interpreter
from metaellip.study.design import importing


@dataclass(frozen=True)
class Source:
    """An object found at `module:name`, `file.py:name` or `file.R:name`, or a table of values."""

    name: str
    target: str
    options_json: str = "{}"
    folder: str = ""
    """Where a user's file or module lies."""
    is_table: bool = False
    cost: float | None = field(default=None, compare=False)
    """Seconds per fit, if the user has stated them."""
    is_signed: bool = False
    """Whether it is a measure whose best value is 0, with errors on both sides of that."""
    varied: tuple[tuple[str, str], ...] = ()
    """The column and the name of each option that `vary` has set."""

    @property
    def options(self) -> dict[str, Any]:
        return dict(json.loads(self.options_json))

    @property
    def is_tuned(self) -> bool:
        """Whether both of MECIP's tuning constants are given, so that it need not search."""
        return None not in map(self.options.get, ("bandwidth", "a"))

    @property
    def place(self) -> str:
        """The module or file, without the name in it."""
        return self.target if self.is_table else self.target.rpartition(":")[0]

    @property
    def is_file(self) -> bool:
        """Whether `place` is a file in `folder`, and not a module's name."""
        return self.place.endswith(".py") or self.is_r

    @property
    def is_r(self) -> bool:
        """Whether it is a function in an R file."""
        return self.place.endswith((".R", ".r")) and not self.is_table

    @property
    def is_ours(self) -> bool:
        """Whether it runs no code from outside this package."""
        return self.is_table or (self.place.startswith("metaellip.") and not self.is_file)

    def load(self) -> Any:
        """Import the object, and make its folder's modules the visible ones."""
        if not self.is_ours:
            importing.switch(self.folder)
        name = self.target.rpartition(":")[2]
        try:
            if self.is_r:
                from metaellip.study.running.r_estimator import REstimator

                return REstimator(Path(self.folder, self.place), name)
            return getattr(_imported(self.place, self.folder).module, name)
        except (Exception, SystemExit) as error:
            raise ValueError(
                f"cannot import {self.target!r} for {self.name!r}: {type(error).__name__}: {error}"
            ) from error

    def working_folder(self) -> contextlib.AbstractContextManager[None]:
        """A context in which its code finds the working folder that its import left.

        Afterwards the folder is the run's again, whatever that code has changed it to.
        """
        if self.is_ours or self.is_r:
            return contextlib.nullcontext()
        self.load()
        return contextlib.chdir(_imported(self.place, self.folder).working_folder)

    def build(self, *arguments: Any, **keywords: Any) -> Any:
        """Call a generator, a structure or margins with their options. No draw of theirs varies."""
        function = self.load()
        if not self.is_ours:
            seed_interpreter(0)
        with self.working_folder():
            return function(*arguments, **keywords, **self.options)


class _Imported(NamedTuple):
    module: ModuleType
    working_folder: Path


@cache
def _imported(place: str, folder: str) -> _Imported:
    is_file = place.endswith(".py")
    if is_file or not place.startswith("metaellip."):
        seed_interpreter(0)
    with contextlib.chdir(Path.cwd()):
        module = importing.run_file(Path(folder, place)) if is_file else import_module(place)
        return _Imported(module, Path.cwd())
