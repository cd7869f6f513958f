"""Let objects that hold a user's function pass between processes."""

from __future__ import annotations

import pickle
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class ByValue:
    """Unpickles as `value` itself, even a lambda or closure, which the standard pickler refuses."""

    value: Any

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        return pickle.loads, (cloudpickle.dumps(self.value),)
