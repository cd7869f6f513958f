"""Reduce a Python file to its code and its imports, without comments, docstrings or layout."""

import ast
import warnings
from dataclasses import dataclass
from functools import lru_cache

from metaellip.study.cache.reach import narrowed


@dataclass(frozen=True)
class Import:
    """`from <dots><module> import <members>`, or a plain import if there are no members."""

    module: str
    members: tuple[str, ...] = ()
    dots: int = 0
    is_lazy: bool = False
    """Whether it stands inside a function."""


def _is_text(node: object) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _visit(node: ast.AST, is_lazy: bool, found: list[Import]) -> None:
    """Collect the imports under `node`, and drop its docstrings."""
    if isinstance(node, ast.Import):
        found += [Import(alias.name, is_lazy=is_lazy) for alias in node.names]
    elif isinstance(node, ast.ImportFrom):
        members = tuple(alias.name for alias in node.names)
        found.append(Import(node.module or "", members, node.level, is_lazy))
    elif isinstance(node, ast.Call) and node.args and _is_text(node.args[0]):
        if getattr(node.func, "attr", getattr(node.func, "id", "")) in (
            "import_module",
            "__import__",
        ):
            name = ast.literal_eval(node.args[0])
            found.append(Import(name.lstrip("."), (), len(name) - len(name.lstrip(".")), is_lazy))
    elif isinstance(body := getattr(node, "body", None), list):
        body[:] = [s for s in body if not (isinstance(s, ast.Expr) and _is_text(s.value))]
    is_lazy = is_lazy or isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    for child in ast.iter_child_nodes(node):
        _visit(child, is_lazy, found)


@lru_cache(maxsize=512)
def essence(source: bytes, name: str = "") -> tuple[bytes, tuple[Import, ...]]:
    """The code in a standard spelling, and its imports. What does not parse is kept as it is.

    With a `name`, it is only the code that this name depends on.
    """
    found: list[Import] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source)
        if name:
            tree, unused = narrowed(tree, name)
            _visit(unused, False, found)
        _visit(tree, False, found)
        return ast.unparse(tree).encode(errors="backslashreplace"), tuple(found)
    except (SyntaxError, ValueError, RecursionError):
        return source, tuple(found)
