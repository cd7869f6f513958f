"""The part of a user's file that one of its functions depends on.

An estimator and its measures often share a file, and editing a measure must not refit anything. So
a top-level statement is left out if running it only binds names, and the function never reaches
those. Every other statement stays, and reaches names in its turn.
"""

import ast
from collections.abc import Iterator

_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)
# With one of these, code can reach a name without spelling it.
_REFLECTION = {"globals", "locals", "vars", "eval", "exec", "__import__", "import_module"}
_REFLECTION |= {"modules", "__globals__", "getmodule", "currentframe", "_getframe"}
# To call these, or to decorate with them, changes nothing in the user's own code.
_HARMLESS = {"numpy", "scipy", "numba", "math", "functools", "dataclasses", "typing"}


def _bound(statement: ast.stmt) -> set[str]:
    """The names of a definition, an import, or an assignment to names alone."""
    if isinstance(statement, _DEFINITIONS):
        return {statement.name}
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return {(alias.asname or alias.name).partition(".")[0] for alias in statement.names}
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    targets = [statement.target] if isinstance(statement, ast.AnnAssign) else targets
    names = [target.id for target in targets if isinstance(target, ast.Name)]
    return set(names) if len(names) == len(targets) else set()


def _harmless_names(tree: ast.Module) -> set[str]:
    """The names under which harmless modules are imported, unless they are bound again."""
    found, others = {"object", "property", "staticmethod", "classmethod"}, set[str]()
    for statement in tree.body:
        aliases = statement.names if isinstance(statement, ast.Import | ast.ImportFrom) else []
        modules = [alias.name for alias in aliases]
        if isinstance(statement, ast.ImportFrom):
            modules = [f"{statement.module}.{name}" for name in modules]
        is_harmless = all(m.partition(".")[0] in _HARMLESS and "random" not in m for m in modules)
        (found if modules and is_harmless else others).update(_bound(statement))
    return found - others


def _called(node: ast.AST) -> Iterator[ast.expr]:
    """What running a statement calls. A function's body is not run."""
    if isinstance(node, ast.Call):
        yield node if any(keyword.arg == "out" for keyword in node.keywords) else node.func
    decorators = [*getattr(node, "decorator_list", ()), *getattr(node, "bases", ())]
    yield from (one for one in decorators if not isinstance(one, ast.Call))
    is_function = isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)
    for child in [node.args] if isinstance(node, ast.Lambda) else ast.iter_child_nodes(node):
        if not (is_function and isinstance(child, ast.stmt)):
            yield from _called(child)


def _is_inert(statement: ast.stmt, harmless: set[str]) -> bool:
    """Whether running it does nothing but bind its names."""
    names = _bound(statement)
    if not names or any(name == "*" or name.startswith("__") for name in names):
        return False
    if isinstance(statement, ast.ImportFrom) and statement.module == "__future__":
        return False
    for called in map(ast.unparse, _called(statement)):
        root, *rest = called.split(".")
        if root not in harmless or not all(k.isidentifier() and k != "random" for k in rest):
            return False
    return True


def _names(node: ast.AST) -> set[str]:
    return {one.id for one in ast.walk(node) if isinstance(one, ast.Name)}


def _one_by_one(statement: ast.stmt) -> list[ast.stmt]:
    """An import of several names as one import for each. A script's own block is not run."""
    if isinstance(statement, ast.Import):
        return [ast.Import([alias]) for alias in statement.names]
    if isinstance(statement, ast.ImportFrom):
        return [ast.ImportFrom(statement.module, [k], statement.level) for k in statement.names]
    if isinstance(statement, ast.If) and ast.unparse(statement.test) == "__name__ == '__main__'":
        return statement.orelse
    return [statement]


def narrowed(tree: ast.Module, name: str) -> tuple[ast.Module, ast.Module]:
    """The statements that `name` depends on, and the imports that the file uses nowhere.

    Such an import may be there for what it does, so its module still counts.
    """
    tree = ast.Module([one for statement in tree.body for one in _one_by_one(statement)], [])
    harmless = _harmless_names(tree)
    kept = {k for k, one in enumerate(tree.body) if not _is_inert(one, harmless)}
    reached, count = {name.partition(".")[0]}, -1
    while count < len(reached):
        count = len(reached)
        kept |= {k for k, one in enumerate(tree.body) if _bound(one) & reached}
        reached = reached.union(*(_names(tree.body[k]) for k in kept))
    part = ast.Module([tree.body[k] for k in sorted(kept)], [])
    attributes = {node.attr for node in ast.walk(part) if isinstance(node, ast.Attribute)}
    if (reached | attributes) & _REFLECTION:
        return tree, ast.Module([], [])
    imports, used = (ast.Import, ast.ImportFrom), _names(tree)
    unused = [one for one in tree.body if isinstance(one, imports) and not _bound(one) & used]
    return part, ast.Module(list(unused), [])
