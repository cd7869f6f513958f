"""Named things that a config refers to: generators, estimators, structures and margins."""

from __future__ import annotations

import importlib
import importlib.util
import json
import sys
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Source:
    """An object found at `module:name` or `file.py:name`, or a table of values."""

    name: str
    target: str
    options_json: str = "{}"
    folder: str = ""
    """Where a user's file or module lies."""
    is_table: bool = False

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
    def file(self) -> Path | None:
        """The user's own file, if there is one."""
        if self.is_table or self.place.endswith(".py"):
            return Path(self.folder, self.place)
        return module_file(self.place, Path(self.folder)) if self.folder else None

    def load(self) -> Any:
        """Import the object."""
        return _load(self)


def module_file(module: str, root: Path) -> Path | None:
    """The file of `module` under `root`, found without importing it."""
    base = root.joinpath(*module.split("."))
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


@cache
def _load(source: Source) -> Any:
    if source.folder and source.folder not in sys.path:
        sys.path.insert(0, source.folder)
    try:
        if source.place.endswith(".py"):
            name = f"_metaellip_user_{Path(source.place).stem}"
            spec = importlib.util.spec_from_file_location(name, source.file)
            assert spec is not None
            assert spec.loader is not None
            module = sys.modules[name] = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
        else:
            module = importlib.import_module(source.place)
        return getattr(module, source.target.rpartition(":")[2])
    except (ImportError, AttributeError, OSError, SyntaxError) as error:
        raise ValueError(f"cannot import {source.target!r} for {source.name!r}: {error}") from None
