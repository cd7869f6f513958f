"""Give each folder of users' files its own imports, so that two `utils.py` stay apart.

Python has one `sys.path` and one `sys.modules`. Here a folder has a view of both, and the view is
swapped whenever code from another folder is about to run.
"""

import builtins
import importlib.util
import sys
from dataclasses import dataclass, field
from functools import partial
from importlib import machinery
from pathlib import Path
from types import ModuleType
from typing import Any


@dataclass
class _View:
    path: list[str]
    modules: dict[str, ModuleType] = field(default_factory=dict)
    """Its own modules, while another view is active."""
    hidden: dict[str, ModuleType] = field(default_factory=dict)
    """Shared modules that its own files shadow, while it is active."""


_views: dict[str, _View] = {}
_shared: set[str] = set()
"""What was imported before any user's code, and so belongs to no folder."""
_active = ""


def module_file(module: str, root: Path) -> Path | None:
    """The file of `module` under `root`, found without importing it."""
    base = root.joinpath(*module.split("."))
    return next((p for p in (base / "__init__.py", base.with_suffix(".py")) if p.is_file()), None)


def search_paths() -> dict[str, list[str]]:
    """Each folder's `sys.path`, with what its files have added. "" is for installed modules."""
    return {folder: view.path for folder, view in _views.items()} | {_active: list(sys.path)}


def _later_modules() -> dict[str, ModuleType]:
    tops = {name: name.partition(".")[0] for name in list(sys.modules)}
    fixed = _shared | sys.stdlib_module_names
    return {name: sys.modules[name] for name, top in tops.items() if top not in fixed}


def _found_in(name: str) -> set[Path]:
    """The entries of `sys.path` that a module's top-level package came from."""
    top = getattr(sys.modules.get(name.partition(".")[0]), "__dict__", {})
    return {Path(place).parent for place in top.get("__path__") or [top.get("__file__") or ""]}


def _leave() -> None:
    view = _views[_active]
    view.path = list(sys.path)
    if not _active:
        return
    own = {Path(entry) for entry in (_active, *set(sys.path) - set(_views[""].path))}
    view.modules = {k: module for k, module in _later_modules().items() if _found_in(k) & own}
    for name in view.modules:
        del sys.modules[name]
    sys.modules.update(view.hidden)


def _import_from(folder: str, *arguments: Any, **keywords: Any) -> Any:
    switch(folder)
    return __import__(*arguments, **keywords)


class _Loader(machinery.SourceFileLoader):
    """Runs a folder's own file. It is compiled afresh: a cached copy can be an edit behind."""

    def exec_module(self, module: ModuleType) -> None:
        # An import inside a function may run long after its folder was left. So this one module
        # gets its own copy of the built-ins, as `exec` allows. Python's are left alone.
        own = vars(builtins) | {"__import__": partial(_import_from, _active)}
        vars(module)["__builtins__"] = own
        exec(self.source_to_code(Path(self.path).read_bytes(), self.path), vars(module))


def switch(folder: str) -> None:
    """Make `folder` the first place in which imports look."""
    global _active
    if folder == _active:
        return
    if not _views:
        _views[""] = _View(list(sys.path))
        _shared.update(name.partition(".")[0] for name in sys.modules)
        _shared.update(("numpy", "scipy"))
    _leave()
    view = _views.setdefault(folder, _View([folder, *_views[""].path]))
    if folder:
        compiled = machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES
        sys.path_importer_cache[folder] = machinery.FileFinder(folder, compiled, (_Loader, [".py"]))
        later = _later_modules()
        tops = {top for top in later if "." not in top and module_file(top, Path(folder))}
        view.hidden = {k: sys.modules.pop(k) for k in later if k.partition(".")[0] in tops}
    sys.modules.update(view.modules)
    sys.path[:], _active = view.path, folder


def run_file(path: Path) -> ModuleType:
    """A file of the active folder as a module.

    It gets its own name where that is free, so that another process can import its functions.
    """
    if "." not in path.stem and path.stem not in _shared | sys.stdlib_module_names:
        found = importlib.util.find_spec(path.stem)
        if found and found.origin == str(path):
            return importlib.import_module(path.stem)
    loader = _Loader(f"_metaellip_user_{path.stem}", str(path))
    spec = importlib.util.spec_from_file_location(loader.name, path, loader=loader)
    assert spec is not None
    module = sys.modules[loader.name] = importlib.util.module_from_spec(spec)
    loader.exec_module(module)
    return module
