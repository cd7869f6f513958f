"""A function in memory, as a file that the workflow can import like any other of the user's.

The file holds a pickle of the function, with the user's other code and the global values that it
reaches. Installed packages are only named, and the file imports them so that their code counts.
"""

import base64
import contextlib
import inspect
import io
import pkgutil
import random
import sys
import textwrap
from collections.abc import Callable, Iterator
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from metaellip.study.python.identity import Identity

# The workflow seeds these for each fit. A copy, as `scipy.stats.norm` would carry, it could not.
_SHARED_STATES = ("numpy.random:rand.__self__", "random:random.__self__")
_FILE = """\
# Written by metaellip.study.run, from a function in memory.
{source}
import base64
import pickle
import sys

if sys.version_info[:2] != {version}:
    raise ImportError("this function was stored by Python {version[0]}.{version[1]}, and needs it")


def _packages():
{imports}


function = pickle.loads(base64.b64decode({content!r}))
"""


class Shipment(NamedTuple):
    """The `name` of the file changes with all that the function's results depend on."""

    name: str
    text: str


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, np.random.RandomState | random.Random):
            for name in _SHARED_STATES:
                if value is pkgutil.resolve_name(name):
                    return pkgutil.resolve_name, (name,)
        return super().reducer_override(value)


def _own_modules() -> Iterator[ModuleType]:
    """The user's imported modules. What is in memory may differ from their files."""
    installed = {*metadata.packages_distributions(), *sys.stdlib_module_names, "metaellip"}
    registered = cloudpickle.list_registry_pickle_by_value()
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] not in installed and name not in registered:
            file = Path(getattr(module, "__dict__", {}).get("__file__") or "")
            is_installed = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
            if file.suffix == ".py" and not is_installed and module.__name__ == name:
                yield module


@contextlib.contextmanager
def _by_value() -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for module in _own_modules():
            cloudpickle.register_pickle_by_value(module)
            stack.callback(cloudpickle.unregister_pickle_by_value, module)
        yield


def _as_comment(function: Any) -> str:
    try:
        lines = textwrap.dedent(inspect.getsource(function)).splitlines()
    except (OSError, TypeError):
        return ""
    return "".join(f"# {line}\n" for line in ["Its source, for reading only:", "", *lines])


def shipped(function: Callable[..., Any]) -> Shipment:
    """The file that defines it under the name `function`."""
    pickler = _Pickler(content := io.BytesIO())
    with _by_value():
        pickler.dump(function)
        identity = Identity(pickler)
        name = identity.of((function, sys.version_info[:2]))[:12]
    imports = [f"    import {module}" for module in sorted(identity.modules)]
    text = _FILE.format(
        source=_as_comment(function),
        version=sys.version_info[:2],
        imports="\n".join(imports) or "    pass",
        content=base64.b64encode(content.getvalue()),
    )
    return Shipment(f"function_{name}.py", text)
