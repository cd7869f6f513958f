"""Lay a design's replications out as raw files, and find the batch that a path stands for."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache, reduce
from operator import or_
from pathlib import Path
from typing import NamedTuple

from metaellip.study.cache.earlier_fits import span_of, with_other_measures
from metaellip.study.cache.fingerprint import Fingerprints
from metaellip.study.cache.raw import RawFile
from metaellip.study.cache.recomputations import read_tokens
from metaellip.study.design.columns import ROLE, varied
from metaellip.study.design.experiments import Design, Entry
from metaellip.study.design.factors import IN_PATH, levels_of
from metaellip.study.design.series import Series
from metaellip.study.paths import Paths

_SCENARIO = "raw/{measure}/" + "/".join(f"{name}={{{name}}}" for name in IN_PATH)
BATCH = _SCENARIO + "/{vary}{digest}/{first}-{last}"
"""The path of a raw file under `outdir`, without its suffix. The fields are the wildcards.

`vary` is empty, or has a folder such as `knots=4/` for each varied option.
"""


class Part(NamedTuple):
    """An entry, and the raw files that hold its replications."""

    entry: Entry
    files: tuple[RawFile, ...]


def batches(
    total: int,
    size: int,
    finished: Sequence[range],
    exact: bool = False,
    fitted: Sequence[range] = (),
) -> list[range]:
    """Cover the first `total` replications, with finished batches wherever there are some.

    Where there are none, it takes those that were `fitted` with other measures.

    If `exact`, a batch may reach past `total` only if it is the only one: the summed errors of a
    part of a file cannot be added to those of another file.
    """
    chosen, position = [], 0
    known = [*sorted(fitted, key=len), *sorted(finished, key=len)]
    stops = {k.start: k.stop for k in known if not (exact and k.start and k.stop > total)}
    while position < total:
        stop = stops.get(position) or min(
            [total, (position // size + 1) * size, *(s for s in stops if s > position)]
        )
        chosen.append(range(position, stop))
        position = stop
    return chosen


def _spelt(series: Series) -> str:
    """A series' folder, without the digest. A factor that varies within it reads "all"."""
    words = {
        name: "all" if others else re.sub(r"[^\w.+-]", "_", "none" if value is None else str(value))
        for name, (value, *others) in levels_of(series.cells).items()
    }
    folders = (f"/{ROLE.sub('', name)}={words[name][:40]}" for name in varied(words))
    return _SCENARIO.format(measure=series.measure, **words) + "".join(folders)


class Plan:
    """The raw files of a design, as things stand on disk when they are first asked for."""

    def __init__(self, design: Design, tokens: Mapping[str, str] | None = None) -> None:
        """The `tokens` of recomputations are the folder's, unless others are given."""
        self._design, self.paths = design, Paths(design.config["outdir"])
        self.tokens = read_tokens(self.paths) if tokens is None else tokens
        self.prints = Fingerprints(self.paths.root)
        self._entries: dict[Series, list[Entry]] = {}
        self._series: dict[str, list[Series]] = {}
        self._targets: dict[Series, str] = {}
        for target, entries in design.entries.items():
            for entry in entries:
                self._entries.setdefault(entry.series, []).append(entry)
                self._targets[entry.series] = target
        for series in self._entries:
            self._series.setdefault(_spelt(series), []).append(series)
        self._folder, self._parts = cache(self.folder_of), cache(self._lay_out)
        self._batch = cache(self._find_batch)

    def folder_of(self, series: Series) -> Path:
        """Where the raw files of a series lie."""
        return Path(self.paths.root, _spelt(series), self.prints.series(series).digest)

    def _file(self, series: Series, span: range) -> RawFile:
        entries, path = self._entries[series], self._folder(series) / f"{span[0]}-{span[-1]}.csv"
        names = {*(entry.experiment for entry in entries), *(fit.name for _, fit in series.cells)}
        tokens = tuple(pair for pair in self.tokens.items() if pair[0] in names)
        return RawFile(series, span, path, reduce(or_, (e.limits for e in entries)), tokens)

    def _on_disk(self, series: Series) -> Iterator[RawFile]:
        for path in self._folder(series).glob("*.csv"):
            if span := span_of(path):
                yield self._file(series, span)

    def is_usable(self, file: RawFile) -> bool:
        """Whether a file on disk need not be computed again."""
        return file.is_finished

    def _lay_out(self, series: Series) -> dict[Entry, Part]:
        known = [file.span for file in self._on_disk(series) if self.is_usable(file)]
        fitted = [file.span for file in with_other_measures(self._file(series, range(1)), "*.csv")]
        parts, is_exact = {}, series.measure == "mise"
        for entry in sorted(self._entries[series], key=lambda entry: entry.replications):
            spans = batches(entry.replications, entry.batch_size, known, is_exact, fitted)
            parts[entry] = Part(entry, tuple(self._file(series, span) for span in spans))
            known += spans
        return parts

    def parts(self, target: str, experiment: str = "") -> list[Part]:
        """The files of each entry of a target or an experiment. Equal series share them."""
        entries = (e for e in self._design.entries[target] if experiment in ("", e.experiment))
        return [self._parts(entry.series)[entry] for entry in entries]

    def files(self, target: str, experiment: str = "") -> list[RawFile]:
        return [*{f.path: f for _, files in self.parts(target, experiment) for f in files}.values()]

    def target_of(self, file: RawFile) -> str:
        return self._targets[file.series]

    def _find_batch(self, path: str) -> RawFile:
        scenario, digest, ends = path.rsplit("/", 2)
        known = {self.prints.series(one).digest: one for one in self._series.get(scenario, ())}
        first, last = map(int, ends.split("-"))
        if digest not in known or last < first:
            raise ValueError(
                f"{path} is not a raw file of this config and code. "
                + (f"Its digest is now {' or '.join(known)}. " if known else "")
                + "If either changed during the run, run again"
            )
        return self._file(known[digest], range(first, last + 1))

    def batch(self, wildcards: Mapping[str, str]) -> RawFile:
        """The raw file with these wildcards, which are all that a cluster job is told."""
        return self._batch(BATCH.format_map(wildcards))

    def file_at(self, path: str) -> RawFile:
        """The raw file with this path."""
        return self._batch(str(Path(path).relative_to(self.paths.root).with_suffix("")))

    def log_of(self, file: RawFile) -> Path:
        """Where all that its fits print is kept."""
        return Path(self.paths.log(str(file.path.relative_to(self.paths.root).with_suffix(""))))
