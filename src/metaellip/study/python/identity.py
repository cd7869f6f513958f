"""A digest of a function in memory, which is the same in the next Python session.

Its pickle is not: that has line numbers, the names of notebook cells, sets in the order of their
hashes, and a random id for each class. So this goes through the same content, without those.
"""

import dis
import hashlib
import sys
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle
from numba.extending import is_jitted

_PLAIN = (type(None), bool, int, float, complex, str, bytes)
_CODE = "code consts names varnames freevars cellvars exceptiontable flags"
_CODE += " argcount posonlyargcount kwonlyargcount"
# What Python itself puts into a class or a module.
_BOOKKEEPING = {"__dict__", "__weakref__", "__doc__", "__firstlineno__", "__slotnames__"}
_BOOKKEEPING |= {"_abc_impl", "__builtins__", "__cached__", "__file__", "__loader__", "__spec__"}
_BOOKKEEPING |= {"__path__", "__warningregistry__", "__annotations_cache__"}


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from dis.get_instructions(code)
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _instructions(inner)


def _members(scope: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in scope.items() if name not in _BOOKKEEPING}


class Identity:
    """Digests of what `pickler` stores, and the `modules` of all that it only names."""

    def __init__(self, pickler: cloudpickle.Pickler) -> None:
        self.modules: set[str] = set()
        self._pickler, self._depth = pickler, 0
        self._seen: dict[int, tuple[Any, str]] = {}

    def of(self, value: Any) -> str:
        if type(value) in _PLAIN:
            content = value if isinstance(value, bytes) else ascii(value).encode()
            return hashlib.sha256(type(value).__name__.encode() + content).hexdigest()
        if id(value) not in self._seen:
            self._depth += 1
            self._seen[id(value)] = value, f"back to {self._depth}"  # if it contains itself
            parts = [type(value).__name__, *map(self.of, self._parts(value))]
            self._seen[id(value)] = value, hashlib.sha256(" ".join(parts).encode()).hexdigest()
            self._depth -= 1
        return self._seen[id(value)][1]

    def _named(self, module: str | None, name: str) -> list[Any]:
        top = (module or "builtins").partition(".")[0]
        if module and top not in {*sys.stdlib_module_names, "cloudpickle"}:
            self.modules.add(module)
        return [module, name]

    def _function(self, function: FunctionType) -> list[Any]:
        steps, scope = list(_instructions(function.__code__)), function.__globals__
        for step in steps:
            if step.opname == "IMPORT_NAME":
                self._named(step.argval, "")
        loaded = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
        used = {name: scope[name] for name in loaded if name in scope}
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, used, function.__closure__, *defaults, vars(function)]

    def _parts(self, value: Any) -> list[Any]:
        kind = type(value)
        if kind in (list, tuple):
            return list(value)
        if kind is dict:
            # From Python 3.14 on, a class's annotations refer to its scope.
            items = _members(value) if "__firstlineno__" in value else value
            return [part for item in items.items() for part in item]
        if kind in (set, frozenset):
            return sorted(map(self.of, value))
        if kind is CodeType:
            return [getattr(value, f"co_{name}") for name in _CODE.split()]
        if isinstance(value, ModuleType):
            name, own = value.__name__, cloudpickle.list_registry_pickle_by_value()
            is_own = name in own or name not in sys.modules
            return [name, _members(vars(value))] if is_own else self._named(name, "")
        if is_jitted(value):
            return [value.py_func, value.targetoptions]
        return self._reduced(value)

    def _reduced(self, value: Any) -> list[Any]:
        """Anything else, by pickle's protocol."""
        reduced = self._pickler.reducer_override(value)
        if isinstance(value, type | FunctionType):
            if reduced is NotImplemented or value.__module__ == "builtins":
                return self._named(value.__module__, value.__qualname__)
            if isinstance(value, FunctionType):
                return self._function(value)
            return [value.__name__, type(value), value.__bases__, _members(vars(value))]
        if reduced is NotImplemented:
            reducer = self._pickler.dispatch_table.get(type(value))
            reduced = reducer(value) if reducer else value.__reduce_ex__(4)
        if isinstance(reduced, str):
            module = getattr(value, "__module__", None)
            if module in {"__main__", *cloudpickle.list_registry_pickle_by_value()}:
                raise TypeError(f"{reduced}, a {type(value).__name__}, is pickled only by its name")
            return self._named(module, reduced)
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]
