"""Compile inner loops with numba, once for an installation, and load them on first use.

Importing numba takes about as long as importing this package, so `@compiled` only registers a
function. Its first call loads it, and if it is not yet compiled, compiles all loops. A loop is
declared with the types below, which give it one signature: its arrays are only read, and its
results are new arrays. It may call loops that were defined before it. No index is checked, so each
loop must keep its own in range.

numba's cache overlooks a change in a function or a constant that comes from another file. So each
loop has a cache folder of its own, named by a digest of all that its machine code depends on.
"""

from __future__ import annotations

import contextlib
import dis
import functools
import hashlib
import inspect
import logging
import os
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from metaellip.compiled.loop_cache import cache_folder, in_turn, is_whole, kept_in

Vector: TypeAlias = NDArray[Any]
Matrix: TypeAlias = NDArray[Any]
MatrixStack: TypeAlias = NDArray[Any]
IntVector: TypeAlias = NDArray[Any]
IntMatrix: TypeAlias = NDArray[Any]
IntMatrixStack: TypeAlias = NDArray[Any]
IndexMatrix: TypeAlias = NDArray[Any]
BoolMatrix: TypeAlias = NDArray[Any]
_TYPES = {
    "float": ("float64", 0),
    "int": ("int64", 0),
    "bool": ("bool", 0),
    "Vector": ("float64", 1),
    "Matrix": ("float64", 2),
    "MatrixStack": ("float64", 3),
    "IntVector": ("int64", 1),
    "IntMatrix": ("int64", 2),
    "IntMatrixStack": ("int64", 3),
    "IndexMatrix": ("uint32", 2),
    "BoolMatrix": ("bool", 2),
}
# Division by zero gives infinity or NaN, as in NumPy. The one fast-math flag lets a product and a
# sum be rounded once instead of twice; it assumes nothing about NaN or infinity.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
# numba's own settings that change the machine code, or switch compiling off.
_CODE_SETTINGS = (
    *("NUMBA_BOUNDSCHECK", "NUMBA_DISABLE_JIT", "NUMBA_OPT"),
    *("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES"),
)

_F = TypeVar("_F", bound=Callable[..., Any])
_pending: list[Loop] = []
_loading = threading.RLock()


class Loop:
    """A function that runs as machine code."""

    def __init__(self, function: Any) -> None:
        functools.update_wrapper(self, function)
        self._function, self._digest = function, ""
        self._machine_code: Any = None
        notes = function.__annotations__
        self._types = [_TYPES[note] for name, note in notes.items() if name != "return"]
        _pending.append(self)

    def __reduce__(self) -> str:
        return str(self._function.__name__)

    def __call__(self, *arguments: Any) -> Any:
        if self._machine_code is None:
            self._load()
        try:
            return self._machine_code(*arguments)
        except TypeError:  # an array has another layout or element type
            pairs = zip(arguments, self._types, strict=True)
            return self._machine_code(*(np.array(x, kind, order="C")[()] for x, (kind, _) in pairs))

    def _load(self) -> None:
        with _loading:
            for loop in (value for value in self._used().values() if isinstance(value, Loop)):
                loop._load()
            if self in _pending:
                folder = (cache := location()) and cache / self._folder_name(_platform())
                if not (folder and is_whole(folder)):
                    return load()
                self._build(folder)
                _pending.remove(self)

    def _used(self) -> dict[str, Any]:
        """The constants and the other loops that this one refers to."""
        space, steps = self._function.__globals__, dis.get_instructions(self._function)
        names = (step.argval for step in steps if step.opname == "LOAD_GLOBAL")
        return {n: space[n] for n in names if n in space and not isinstance(space[n], ModuleType)}

    def _folder_name(self, platform: str) -> str:
        code = self._function.__code__
        used = [
            value._digest if isinstance(value, Loop) else np.asarray(value).tolist()
            for value in self._used().values()
        ]
        parts = platform, self._types, code.co_code, code.co_consts, code.co_names, used
        self._digest = hashlib.sha256(
            repr((_OPTIONS, self._function.__module__, parts)).encode()
        ).hexdigest()[:16]
        return f"{code.co_name}-{self._digest}"

    def _build(self, folder: Path | None) -> None:
        """Load or compile it. If its folder fails, as on a full disk, it does without."""
        if folder is not None:
            with (
                contextlib.suppress(OSError),
                kept_in(folder, inspect.getsource(self._function)) as source,
            ):
                self._compile(source)
        if self._machine_code is None:
            self._compile(None)

    def _compile(self, source: Path | None) -> None:
        import numba

        code = self._function.__code__
        if source is not None:
            code = code.replace(co_filename=str(source), co_firstlineno=1)
        kinds = [(numba.from_dtype(np.dtype(kind)), axes) for kind, axes in self._types]
        signature = [numba.types.Array(t, n, "C", readonly=True) if n else t for t, n in kinds]
        loops = {name: v._machine_code for name, v in self._used().items() if isinstance(v, Loop)}
        is_scalar = not any(axes for _, axes in self._types)  # a call would prevent SIMD
        jit = numba.njit(tuple(signature), cache=bool(source), forceinline=is_scalar, **_OPTIONS)
        self._machine_code = jit(FunctionType(code, self._function.__globals__ | loops))


def compiled(function: _F) -> _F:
    """Run `function` as machine code. It takes its arguments by position."""
    return cast(_F, Loop(function))


def location() -> Path | None:
    """The folder of this installation's compiled loops, if any can be written."""
    return cache_folder(Path(__file__).parent)


def is_compiling() -> bool:
    """Whether some process is compiling the loops right now."""
    import filelock

    with contextlib.suppress(OSError, NotImplementedError):
        try:
            if cache := location():
                with filelock.FileLock(cache / "lock", timeout=0):
                    pass
        except filelock.Timeout:
            return True
    return False


@functools.cache
def _platform() -> str:
    import llvmlite.binding as llvm
    import numba

    processor = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    settings = sorted(item for item in os.environ.items() if item[0] in _CODE_SETTINGS)
    return repr((sys.version, numba.__version__, processor, settings))


def load() -> None:
    """Load every loop. Of several processes that find some missing, one compiles and the rest wait.

    Call this before timing anything.
    """
    with _loading, contextlib.ExitStack() as stack:
        if not _pending:
            return
        cache = location()
        names = [loop._folder_name(_platform()) for loop in _pending]

        def is_missing() -> bool:
            return not (cache and all(is_whole(cache / name) for name in names))

        is_new = is_missing()
        if cache and is_new:
            stack.enter_context(in_turn(cache))
        if is_new and is_missing():  # or else another process has just compiled them
            logging.getLogger("metaellip").warning(
                "metaellip is compiling its inner loops, which takes about half a minute. %s",
                f"This happens once: the result is kept in {cache}"
                if cache
                else "To keep the result, set NUMBA_CACHE_DIR to a folder that you can write to",
            )
        for name in names:
            _pending[0]._build(cache and cache / name)
            del _pending[0]
