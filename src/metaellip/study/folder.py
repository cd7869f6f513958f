"""A folder of results, in which the study deletes or overwrites only what it wrote.

The *ledger* lists the paths that the study has claimed. A file at any other path is the user's, and
a run that would replace it is refused. A file at a claimed path is replaced if it is as its receipt
says. Otherwise it was edited by hand, and is moved into `set_aside/` first.

A study's folder may have no ledger, since earlier releases wrote none. Whose files it holds cannot
be told then, so they are set aside and not refused.
"""

import contextlib
import itertools
import json
import os
import threading
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from metaellip.files import write_atomically
from metaellip.study.cache.receipt import Receipt, file_checksum
from metaellip.study.design.targets import TABLES
from metaellip.study.paths import Paths

_MOST_NAMED = 5


def some_of(names: Collection[str]) -> str:
    """The first few, and the number of the rest."""
    rest = len(names) - _MOST_NAMED
    return ", ".join(itertools.islice(names, _MOST_NAMED)) + (f" and {rest} more" * (rest > 0))


def _contains(path: str, text: bytes) -> bool:
    """Whether the start of a file has this text."""
    try:
        with Path(path).open("rb") as stream:
            return text in stream.read(1000)
    except OSError:
        return False


def _holds_results(paths: Paths) -> bool:
    main_tables = (paths.table(names[0]) for names in TABLES.values())
    return (
        any(Path(paths.root).glob("raw/*/generator=*"))
        or any(_contains(table, b"experiment,generator,dim,") for table in main_tables)
        or _contains(paths.provenance, b'"metaellip":')
    )


@dataclass
class _Ledger:
    names: set[str] = field(default_factory=set)
    is_complete: bool = True
    """False if the folder held results before it had a ledger."""


def _is_inside(name: str) -> bool:
    return not Path(name).is_absolute() and ".." not in Path(name).parts


def receipt_at(path: Path) -> Receipt | None:
    """A step's receipt. One that names a file outside its folder is none of ours."""
    receipt = Receipt.read(path)
    return receipt if receipt and all(map(_is_inside, receipt.checksums)) else None


def receipts_in(paths: Paths) -> Iterator[tuple[Path, Receipt]]:
    """The receipts of a folder's steps, and where each lies."""
    for path in sorted(Path(paths.receipts).rglob("*.json")):
        if receipt := receipt_at(path):
            yield path, receipt


class Folder:
    """The changes that one process makes to a folder. Its run holds the folder's lock."""

    def __init__(self, paths: Paths) -> None:
        self.paths = paths
        self.moved: dict[str, str] = {}
        """Where each file that was set aside has gone."""
        self._shelf: Path | None = None
        self._one_thread = threading.Lock()

    def _read_ledger(self) -> _Ledger:
        try:
            content = json.loads(Path(self.paths.ledger).read_bytes())
            return _Ledger(set(content["names"]), bool(content["is_complete"]))
        except (OSError, ValueError, TypeError, KeyError):
            is_study = _holds_results(self.paths)
            return _Ledger(set(), is_complete=not is_study)

    def claimed_results(self) -> list[str]:
        """The files in the ledger, apart from logs and other records."""
        paths = map(self.paths.at, filter(_is_inside, sorted(self._read_ledger().names)))
        return [path for path in paths if not self.paths.is_record(path) and os.path.lexists(path)]

    def _write_ledger(self, ledger: _Ledger) -> None:
        content = {"is_complete": ledger.is_complete, "names": sorted(ledger.names)}
        write_atomically(self.paths.ledger, json.dumps(content, indent=1) + "\n")

    def check(self, paths: Iterable[str]) -> None:
        """Refuse these paths if a file of the user's is at one, or is where its folder would be."""
        ledger, paths = self._read_ledger(), list(paths)
        if not ledger.names:
            paths.append(self.paths.ledger)
        unclaimed = (path for path in paths if self.paths.name_of(path) not in ledger.names)
        found = [path for path in unclaimed if ledger.is_complete and os.path.lexists(path)]
        folders = {
            folder for path in (*paths, self.paths.recomputations) for folder in Path(path).parents
        }
        found += sorted(str(one) for one in folders if os.path.lexists(one) and not one.is_dir())
        if found:
            one, it = ("is", "it") if len(found) == 1 else ("are", "them")
            raise ValueError(
                f"{some_of(found)} {one} in the way, and this study did not write {it}. "
                f"Move {it}, or set another outdir"
            )

    def claim(self, paths: Collection[str]) -> None:
        """Enter paths in the ledger, before anything is written to them."""
        self.check(paths)
        ledger = self._read_ledger()
        ledger.names.update(map(self.paths.name_of, paths))
        self._write_ledger(ledger)

    def _new_shelf(self) -> Path:
        """Each run has a numbered folder, so that nothing which was set aside is overwritten."""
        for number in itertools.count(1):
            with contextlib.suppress(FileExistsError):
                (shelf := Path(self.paths.set_aside, str(number))).mkdir(parents=True)
                break
        return shelf

    def set_aside(self, path: str) -> None:
        """Move a file out of the way, if it exists."""
        with self._one_thread:
            if not os.path.lexists(path):
                return
            if self._shelf is None or os.path.lexists(self._shelf / self.paths.name_of(path)):
                self._shelf = self._new_shelf()
            destination = self._shelf / self.paths.name_of(path)
            destination.parent.mkdir(parents=True, exist_ok=True)
            Path(path).rename(destination)
            self.moved[path] = str(destination)

    def spare(self, checksums: Mapping[str, str]) -> None:
        """These paths are about to be replaced. Set aside each that has another checksum."""
        for path, written in checksums.items():
            if file_checksum(path) != written or not Path(path).is_file():
                self.set_aside(path)

    def remove(self, checksums: Mapping[str, str]) -> None:
        """Delete outputs that have these checksums, and set aside those that have not."""
        self.spare(checksums)
        for path in checksums:
            Path(path).unlink(missing_ok=True)
            with contextlib.suppress(OSError):
                for emptied in Path(self.paths.name_of(path)).parents[:-1]:
                    Path(self.paths.root, emptied).rmdir()

    def release(self, paths: Iterable[str]) -> None:
        """Take paths out of the ledger: a file that appears there later is the user's."""
        ledger = self._read_ledger()
        ledger.names.difference_update(map(self.paths.name_of, paths))
        self._write_ledger(ledger)
