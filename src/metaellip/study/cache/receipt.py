"""A receipt: what a job's outputs were made from, and what they held when it wrote them."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cache
from pathlib import Path

from metaellip.files import write_atomically
from metaellip.study.cache.dependencies import Signature, signature


def checksum(content: bytes) -> str:
    """The SHA-256 of some bytes, as `sha256sum` prints it."""
    return hashlib.sha256(content).hexdigest()


@cache
def _checksum_in_state(path: Path, state: Signature) -> str:
    if not path.is_file():
        return "absent"
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_checksum(path: str | Path) -> str:
    """That of a file's content, or "absent"."""
    return _checksum_in_state(Path(path).absolute(), signature(str(path)))


@dataclass(frozen=True)
class Receipt:
    """`recipe` is a digest of all that the job depends on. It is empty if the job did not end."""

    recipe: str
    checksums: Mapping[str, str]
    """Those of its outputs, by their names."""
    basis: Mapping[str, str] = field(default_factory=dict)
    """For a step, a digest of each result that it shows. For a raw file, its recomputations."""
    environment: Mapping[str, str] = field(default_factory=dict)
    """The versions and the processor that computed a raw file."""
    unkept: Mapping[str, str] = field(default_factory=dict)
    """The methods of a raw file whose estimates could not be stored, each with the cause."""

    @classmethod
    def read(cls, path: Path) -> Receipt | None:
        """The receipt in a file, or None if that is absent or is no receipt."""
        try:
            content = json.loads(path.read_bytes())
            recipe, checksums = content["recipe"], dict(content["checksums"])
            # Format 4 has none of these.
            later = [dict(content.get(key, {})) for key in ("basis", "environment", "unkept")]
        except (OSError, ValueError, TypeError, KeyError):
            return None
        return cls(recipe, checksums, *later)

    def write(self, path: Path) -> None:
        write_atomically(path, json.dumps(asdict(self), indent=1) + "\n")
