"""Follow a module's imports without running them, and digest all the code that they reach."""

from __future__ import annotations

import contextlib
import hashlib
import itertools
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, PathFinder
from pathlib import Path

from metaellip.estimators import registry
from metaellip.study.cache.syntax import Import, essence

PACKAGE = Path(__file__).parents[2]
# Upgrading these would otherwise rerun every study. Their versions are in the provenance.
_TRUSTED = ("numpy", "scipy")
# Through `import metaellip` any estimator may be called, by name.
_BEHIND_THE_FRONT = ("model", "data", "likelihood", "estimators")
# An installed package with more modules, such as pandas, would take many seconds to parse. It is
# digested whole, byte for byte, and its own imports are not followed.
_LARGE = 200

Signature = tuple[int, int, int] | None


def digest(*parts: str | bytes) -> str:
    """A short hash of the parts, in order."""
    hashes = (hashlib.sha256(p.encode() if isinstance(p, str) else p).digest() for p in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:12]


def signature(path: str) -> Signature:
    """A file's state on disk. It changes with every write, even if the old content is put back."""
    try:
        status = os.stat(path)  # noqa: PTH116
    except OSError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


@dataclass(frozen=True)
class CodeDigest:
    """A digest of some files, and their paths. Moving the files does not change the digest."""

    digest: str
    files: frozenset[str] = frozenset()

    @classmethod
    def of(cls, *parts: CodeDigest | str) -> CodeDigest:
        """Combine several digests and plain texts, in order."""
        closures = [cls(part) if isinstance(part, str) else part for part in parts]
        files = frozenset[str]().union(*(code_digest.files for code_digest in closures))
        return cls(digest(*(code_digest.digest for code_digest in closures)), files)


@dataclass(frozen=True)
class _Module:
    name: str
    file: str | None
    folders: tuple[str, ...] = ()
    """Where its submodules lie, if it is a package."""
    entry: str = ""
    """The one name that is taken from it, if no more is."""


def _locate(name: str, folders: Sequence[str]) -> _Module | None:
    last = name.rpartition(".")[2]
    spec = PathFinder.find_spec(last, list(folders))
    if name == last and (spec is None or spec.origin is None):  # editable installs use finders
        for finder in sys.meta_path:
            if "editable" in repr(finder).lower():
                with contextlib.suppress(ImportError, AttributeError):
                    spec = finder.find_spec(name, None) or spec
    return _Module(name, spec.origin, (*(spec.submodule_search_locations or ()),)) if spec else None


def package_modules(*parts: str) -> list[str]:
    """The modules in some folders of this package."""
    files = (file for part in parts for file in sorted(PACKAGE.glob(f"{part}/**/[!_]*.py")))
    return [".".join(file.relative_to(PACKAGE.parent).with_suffix("").parts) for file in files]


class Reader:
    """Reads each file once, and remembers the state that it was in."""

    def __init__(self) -> None:
        self.signatures: dict[str, Signature] = {}
        self.data, self._code = cache(self._data), cache(self._read_code)
        self._find, self._whole = cache(self._find_module), cache(self._whole_package)

    def _data(self, file: str) -> CodeDigest:
        """Any file, by its bytes."""
        self.signatures.setdefault(file, signature(file))
        with Path(file).open("rb") as stream:
            return CodeDigest(hashlib.file_digest(stream, "sha256").hexdigest(), frozenset([file]))

    def _read_code(self, file: str, entry: str) -> tuple[CodeDigest, tuple[Import, ...]]:
        real = str(next(path for path in (Path(file), *Path(file).parents) if path.exists()))
        if real != file or not file.endswith(".py"):  # a module in an archive stands for all of it
            return self.data(real), ()
        self.signatures.setdefault(file, signature(file))
        code, imports = essence(Path(file).read_bytes(), entry)
        names = (f"{item.module}.{member}." for item in imports for member in item.members)
        if any(name.startswith(f"{registry.__name__}.") for name in names):
            # It may look up any estimator whose name it spells.
            spelt = (m for name, m in registry.MODULES.items() if repr(name).encode() in code)
            imports += tuple(Import(module, ("estimate",)) for module in spelt)
        return CodeDigest(digest(code), frozenset([file])), imports

    def _find_module(self, name: str, path: tuple[str, ...]) -> _Module | None:
        if name == "metaellip":
            return _Module(name, str(PACKAGE / "__init__.py"), (str(PACKAGE),))
        if "." not in name:
            return _locate(name, path)
        parent = self._find(name.rpartition(".")[0], path)
        return parent and _locate(name, parent.folders)

    def _whole_package(self, top: _Module) -> CodeDigest | None:
        """The digest of a large installed package as a whole, or None for any other package."""
        root = Path(top.folders[0] if top.file and top.folders else "")
        files = sorted(root.rglob("*.py")) if root.parent.name.endswith("-packages") else []
        if len(files) <= _LARGE:
            return None
        compiled = sorted(root.rglob(f"*{EXTENSION_SUFFIXES[-1]}"))
        sizes = [str(file.stat().st_size) for file in compiled]
        return CodeDigest.of(*(self.data(str(file)) for file in files), *sizes)

    def _imported(self, module: _Module, lazy: bool) -> Iterator[tuple[str, bool]]:
        """The names that a module imports, each with whether it has to be a module."""
        is_ours = module.name.partition(".")[0] == "metaellip"
        package = module.name.split(".")[: None if module.folders else -1]
        for item in self._code(module.file, module.entry)[1] if module.file else ():
            base = package[: max(len(package) - item.dots + 1, 0)] if item.dots else []
            parts = [*base, *filter(None, item.module.split("."))]
            if not parts or (is_ours and (parts[0] != "metaellip" or (item.is_lazy and not lazy))):
                continue
            # Importing a.b runs a too. In this package only the top __init__ holds code, and it
            # counts only if the importer can use its names.
            first = len(parts) if parts[0] == "metaellip" and item.members else 1
            yield from ((".".join(parts[:k]), True) for k in range(first, len(parts) + 1))
            yield from ((".".join([*parts, member]), False) for member in item.members)

    def _follow(self, roots: Iterable[_Module], path: tuple[str, ...], lazy: bool) -> CodeDigest:
        queue = list(roots)
        from_outside = not all(module.name.startswith("metaellip.") for module in queue)
        found: dict[str, CodeDigest] = {}
        while queue:
            module = queue.pop()
            if (key := f"{module.name}:{module.entry}" if module.entry else module.name) in found:
                continue
            found[key] = CodeDigest("folder")
            if module.file:
                found[key] = self._code(module.file, module.entry)[0]
            # A user's estimator does not reach the report and the plots, which are imported late.
            is_spared = from_outside and not module.name.startswith("metaellip.estimators.")
            names = self._imported(module, lazy and not is_spared)
            if module.name == "metaellip":
                behind = ((name, True) for name in package_modules(*_BEHIND_THE_FRONT))
                names = itertools.chain(names, behind)
            for name, is_module in names:
                top = name.partition(".")[0]
                is_standard = top in sys.stdlib_module_names and not self._find(top, path[:1])
                if top in _TRUSTED or is_standard or top == "__main__":
                    continue
                package = self._find(top, path)
                if package and top != "metaellip" and (whole := self._whole(package)):
                    found[top] = whole
                elif other := self._find(name, path):
                    queue.append(other)
                elif is_module:
                    found[name] = CodeDigest("absent")  # installing it must change the digest
        return CodeDigest.of(*sorted(found), *(found[name] for name in sorted(found)))

    def ours(self, *modules: str, lazy: bool = True) -> CodeDigest:
        """Modules of this package. Without `lazy`, imports inside functions are left out."""
        return self._follow(filter(None, (self._find(name, ()) for name in modules)), (), lazy)

    def _reached(self, chain: Sequence[_Module], entry: str, path: Sequence[str]) -> CodeDigest:
        """The digest of what `entry` depends on in the last module, and the files of all of it."""
        whole = self._follow(chain, tuple(path), True)
        if not entry or not chain:
            return whole
        part = self._follow([*chain[:-1], replace(chain[-1], entry=entry)], tuple(path), True)
        return CodeDigest(part.digest, whole.files)

    def module(self, name: str, path: Sequence[str], entry: str = "") -> CodeDigest:
        """A module from outside, as it is found on `path`; or one name in it."""
        top = name.partition(".")[0]
        package = self._find(top, tuple(path))
        if top in _TRUSTED or package is None:
            return CodeDigest(name)
        parts = name.split(".")
        chain = [self._find(".".join(parts[: k + 1]), tuple(path)) for k in range(len(parts))]
        found = [module for module in chain if module]
        return self._whole(package) or self._reached(found, entry if all(chain) else "", path)

    def file(self, file: Path, path: Sequence[str], entry: str = "") -> CodeDigest:
        """A user's file, whose imports are found on `path`; or one name in it."""
        return self._reached([_Module("", str(file))], entry, path)
