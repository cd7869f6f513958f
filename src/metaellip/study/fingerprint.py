"""Digests of the code and files that a result depends on."""

from __future__ import annotations

import ast
import hashlib
import importlib.util
from functools import cache
from pathlib import Path

from metaellip.estimators.registry import MODULES
from metaellip.study.series import MEASURES, Series
from metaellip.study.sources import Source, module_file

_ROOT = Path(__file__).parents[2]
_FRONT = _ROOT / "metaellip" / "__init__.py"


def digest(*parts: str | bytes) -> str:
    """A short hash of the parts, in order."""
    hashes = (hashlib.sha256(p.encode() if isinstance(p, str) else p).digest() for p in parts)
    return hashlib.sha256(b"".join(hashes)).hexdigest()[:12]


@cache
def _imports(path: Path, root: Path, lazy: bool) -> set[Path]:
    tree, files = ast.parse(path.read_bytes()), set()
    for node in ast.walk(tree) if lazy else tree.body:
        names, base = [], root
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            prefix = f"{node.module}." if node.module else ""
            names = [node.module or "__init__", *(prefix + alias.name for alias in node.names)]
            base = path.parents[node.level - 1] if node.level else root
        for name in names:
            ours = name.split(".")[0] == "metaellip"
            # In an installed copy, every other package lies beside this one.
            found = module_file(name, _ROOT if ours else base) if ours or base != _ROOT else None
            if found is not None:
                files.add(found)
    return files


@cache
def code_digest(path: Path, root: Path = _ROOT, lazy: bool = True) -> str:
    """A hash of a Python file and all that it imports from this package or from under `root`.

    Without `lazy`, imports inside functions are left out.
    """
    seen, queue = {path}, [path]
    while queue:
        found = _imports(queue.pop(), root, lazy) - seen
        seen |= found
        queue += found - {_FRONT}
    if _FRONT in seen:  # through it, any estimator may be called; its plots and files do not matter
        for part in ("model", "data", "likelihood", "estimators"):
            seen |= set(_FRONT.parent.glob(f"{part}/**/*.py"))
    return digest(*sorted(digest(file.read_bytes()) for file in seen))


@cache
def module_digest(module: str, lazy: bool = True) -> str:
    """`code_digest` of an installed module."""
    path, root = module_file(module, _ROOT), _ROOT
    if path is None or not module.startswith("metaellip."):
        spec = importlib.util.find_spec(module)
        if spec is None or not str(spec.origin).endswith(".py"):
            return module
        path = Path(str(spec.origin))
        if {"site-packages", "dist-packages"} & set(path.parts):
            return digest(path.read_bytes())
        root = path.parents[module.count(".") + (path.name == "__init__.py")]
    return code_digest(path, root, lazy)


def _source_digest(source: Source) -> str:
    if source.is_table:
        return ""  # its values are in its options
    if source.file is not None:
        return code_digest(source.file, Path(source.folder))
    if source.place == MODULES["subvectors"]:  # it finds the method for its subvectors by name
        inner = MODULES.get(source.options.get("using", "default"), source.place)
        return digest(module_digest(source.place), module_digest(inner))
    # MECIP imports its tuning, and with it the default estimator, only if h or a is left open.
    return module_digest(source.place, lazy=not source.is_tuned)


def series_digest(series: Series) -> str:
    """A hash of all that determines a series' results, and of nothing about where it is run."""
    law = series.scenario
    sources = [law.generator, law.structure, *filter(None, [law.margins]), *series.fits]
    numbers = (law.dim, law.n, law.correlation, law.rho12, law.n_missing)
    return digest(
        repr((series.measure, series.seed, series.grid_max, series.grid_step, numbers)),
        series.settings_json,
        module_digest("metaellip.study.raw"),
        module_digest(f"{MEASURES}.{series.measure}"),
        *map(_described, sources),
    )


@cache
def _described(source: Source) -> str:
    return digest(source.name, source.target, source.options_json, _source_digest(source))
