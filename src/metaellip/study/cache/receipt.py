"""A receipt: what a job's outputs were made from, and what they held when it wrote them."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from pathlib import Path

from metaellip.files import write_atomically


def checksum(content: bytes) -> str:
    """The SHA-256 of some bytes, as `sha256sum` prints it."""
    return hashlib.sha256(content).hexdigest()


@dataclass(frozen=True)
class Receipt:
    """`recipe` is a digest of all that the job depends on. `checksums` go by the files' names."""

    recipe: str
    checksums: Mapping[str, str]

    @classmethod
    def read(cls, path: Path) -> Receipt | None:
        """The receipt in a file, or None if that is absent or is no receipt."""
        try:
            content = json.loads(path.read_bytes())
            return cls(content["recipe"], dict(content["checksums"]))
        except (OSError, ValueError, TypeError, KeyError):
            return None

    def write(self, path: Path) -> None:
        write_atomically(path, json.dumps(asdict(self), indent=1) + "\n")
