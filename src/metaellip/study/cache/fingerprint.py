"""The digest of a series: all that its results depend on, and nothing about where it is run."""

import contextlib
import importlib.util
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from functools import cache
from pathlib import Path
from typing import Any

from metaellip.estimators.registry import MODULES
from metaellip.study.cache.dependencies import CodeDigest, Reader, Signature, digest, signature
from metaellip.study.design.importing import search_paths
from metaellip.study.design.series import Series
from metaellip.study.design.sources import Source
from metaellip.study.running.r_estimator import process_of
from metaellip.study.running.r_process import SERVER


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list | dict):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)


@cache
def drop_old_bytecode(file: str, state: Signature) -> None:
    """Delete a file's cached bytecode, once for each `state` of the file.

    Python would reuse it after an edit that keeps the size and falls in the same second.
    """
    with contextlib.suppress(OSError):
        cached = Path(importlib.util.cache_from_source(file))
        if file.endswith(".py") and cached.stat().st_mtime_ns <= Path(file).stat().st_ctime_ns:
            cached.unlink()


class Fingerprints:
    """The digests of the code and data as they are when first read."""

    def __init__(self, outdir: str) -> None:
        self.reader, self._outdir, self._paths = Reader(), outdir, search_paths()
        self.source, self.ours = cache(self._of_source), cache(self.reader.ours)
        self.series, self._code = cache(self._of_series), cache(self._code_of)
        self._union = cache(lambda *sets: frozenset[str]().union(*sets))  # most series share one

    def _named(self, source: Source) -> Iterator[tuple[str, str, Path]]:
        """Each text in a user's options, a file that it may name, and the marker for that file.

        The marker exists if a fit wrote to the file, which is thus a log and not data.
        """
        for text in () if source.is_ours else _texts(source.options):
            marker = Path(self._outdir, "jobs", "written", digest(source.name, text)).absolute()
            for folder in {"", source.folder} if "\0" not in text else ():
                yield text, os.path.abspath(Path(folder, os.path.expanduser(text))), marker  # noqa: PTH100, PTH111

    def markers(self, series: Series) -> list[tuple[str, Path]]:
        """The files that a series' options may name, each with its marker."""
        return list({named[1:] for source in series.sources for named in self._named(source)})

    def _code_of(self, source: Source) -> CodeDigest:
        if source.is_table:
            return CodeDigest("")  # its values are in its options
        if source.is_ours:
            # MECIP imports its tuning, and with it the default, only if h or a is left open.
            own = self.ours(source.place, lazy=not source.is_tuned)
        elif source.is_r:
            uses = process_of(Path(source.folder, source.place)).loaded
            own = CodeDigest.of(
                *map(self.reader.data, [str(SERVER), *uses["files"]]), *uses["packages"]
            )
        else:
            path, name = self._paths[source.folder], source.target.rpartition(":")[2]
            if source.is_file:
                own = self.reader.file(Path(source.folder, source.place), path, name)
            else:
                own = self.reader.module(source.place, path, name)
        # An option such as `using: mecip` or `corr: likelihood` has other estimators run.
        names_one = not MODULES.keys().isdisjoint(_texts(source.options))
        return CodeDigest.of(own, self.ours(*MODULES.values())) if names_one else own

    def _of_source(self, source: Source) -> CodeDigest:
        data = [
            CodeDigest.of(text, self.reader.data(file))
            for text, file, marker in self._named(source)
            if os.path.isfile(file) and not marker.exists()  # noqa: PTH113
        ]
        contents = sorted({code_digest.digest for code_digest in data})
        code, target = self._code(source), "" if source.is_table else source.target
        return CodeDigest(
            digest(source.name, target, source.options_json, code.digest, *contents),
            code.files.union(*(code_digest.files for code_digest in data)),
        )

    def _of_series(self, series: Series) -> CodeDigest:
        """That of its fits, and after a plus sign that of its further measures, if it has any."""
        if series.records:
            fits = self.series(replace(series, records=()))
            records = CodeDigest.of(*map(self.source, series.records))
            files = self._union(fits.files, records.files)
            return CodeDigest(f"{fits.digest}+{records.digest}", files)
        laws = [(getattr(law, f.name) for f in fields(law)) for law, _ in series.cells]
        numbers = [[v.name if isinstance(v, Source) else v for v in law] for law in laws]
        measuring = self.ours("metaellip.study.running.outcomes", series.module_name)
        parts = [measuring, *map(self.source, series.sources)]
        settings = repr((series.measure, series.seed, series.grid_max, series.grid_step, numbers))
        return CodeDigest(
            digest(settings, *(part.digest for part in parts)),
            self._union(*dict.fromkeys(part.files for part in parts)),
        )

    def edits(self, series: Series) -> dict[str, Signature]:
        """The state of each of its files that was written to since, even if it is as it was."""
        logs = {file for file, marker in self.markers(series) if marker.exists()}
        now = {file: signature(file) for file in sorted(self.series(series).files - logs)}
        return {file: state for file, state in now.items() if state != self.reader.signatures[file]}

    def sandbox(self, sources: Iterable[Source], edits: Mapping[str, Signature]) -> str:
        """A folder that is named after the users' code among `sources`, in its present state.

        It is empty if there is no such code, and no edit to the package's own.
        """
        own = {(s.folder, s.place, self._code(s).digest) for s in sources if not s.is_ours}
        if not own and not edits:
            return ""
        name = digest(repr(sorted(own)), repr(edits))
        return str(Path(self._outdir, "jobs", "compiled", name).absolute())

    def still_holds(self, series: Series) -> bool:
        """Whether its files, read again, give the same digest."""
        importlib.invalidate_caches()
        try:
            return Fingerprints(self._outdir).series(series).digest == self.series(series).digest
        except OSError:
            return False
