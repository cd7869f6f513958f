"""`metaellip.study.load`: a study's folder as frames. No code of the study's is run for this."""

import csv
import io
import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import pandas as pd

from metaellip.model.checks import one_of
from metaellip.study.cache.raw import SKIPPED, SUM
from metaellip.study.cache.receipt import Receipt, checksum
from metaellip.study.design.columns import ROLE
from metaellip.study.design.targets import TABLES
from metaellip.study.paths import Paths
from metaellip.study.report.summary import Counts, read_counts, summary, totals, warnings_of
from metaellip.study.tables.storage import read_table

_INTERNAL = {SUM, "sketch", "curves", "reported"}


@dataclass(frozen=True)
class FigureFile:
    """A figure's PNG file, which a notebook shows. The PDF lies beside it."""

    path: Path

    def __fspath__(self) -> str:
        return str(self.path)

    def _repr_png_(self) -> bytes:
        return self.path.read_bytes()


def _raw_rows(path: Path, expected: str) -> Iterator[dict[str, str]]:
    content = path.read_bytes() if path.is_file() else b""
    if checksum(content) != expected:
        raise ValueError(f"{path} is not the file behind the tables: run the study again")
    return csv.DictReader(io.StringIO(content.decode(), newline=""))


def _fit(raw: Mapping[str, str], cell: Mapping[str, Any]) -> dict[str, Any]:
    """A raw row with all of its factors. A measure has its plain name, if that is free."""
    row = {ROLE.sub("", name): value for name, value in cell.items()}
    for name in (name for name in raw if name not in {*cell, *_INTERNAL}):
        plain = name.removeprefix("record:")
        row[name if plain in raw or plain in row else plain] = (
            "" if raw[name] == "nan" else raw[name]
        )
    reported = json.loads(raw["reported"] or "{}")
    return row | {f"reported:{k}": value for k, value in reported.items() if k not in raw}


class Results:
    """The results in the folder `out`, as they are when they are asked for."""

    def __init__(self, out: Path) -> None:
        self.out, self._paths = out, Paths(str(out))

    def _counts(self) -> list[Counts]:
        """Those of each target. Releases before the receipts kept none that can be read."""
        tables = (self._paths.tables(target) for target in TABLES)
        made = (own for own in tables if Receipt.read(self._receipt_of(own)))
        return read_counts(own["counts"] for own in made if Path(own["counts"]).exists())

    def _receipt_of(self, tables: Mapping[str, str]) -> Path:
        return Path(self._paths.receipt(next(iter(tables.values()))))

    def _file(self, kind: str, name: str, pattern: str) -> Path:
        files = {path.stem: path for path in sorted(self.out.glob(pattern))}
        one_of(kind, name, files)
        return files[name]

    @property
    def warnings(self) -> list[str]:
        """What failed, and what cannot be compared."""
        counts = self._counts()
        fits, failed, measures, _ = totals(counts)
        failures = f"{failed:,} of {fits:,} fits and {measures:,} measures failed: see the failures"
        return [failures] * bool(failed or measures) + warnings_of(counts)

    def table(self, name: str) -> pd.DataFrame:
        """One of `tables/`, such as `mise`, `ratios` or `inference`."""
        return read_table(self._file("table", name, "tables/*.csv"))

    def figure(self, name: str) -> FigureFile:
        """One of `figures/`, such as `experiment_mine`."""
        return FigureFile(self._file("figure", name, "figures/*.png"))

    def fits(self, experiment: str) -> pd.DataFrame:
        """A row for each fit: its factors, its `replication`, its numbers, and any `error`."""
        lists = sorted(self.out.glob(Paths(".").list_of_fits("*", "*")))
        parts = [part for path in lists for part in json.loads(path.read_bytes())]
        if not parts:
            raise ValueError(f"{self.out} has no list of its fits: run the study to write one")
        one_of("experiment", experiment, dict.fromkeys(part["experiment"] for part in parts))
        rows = [
            {"experiment": experiment} | _fit(raw, cell)
            for part in parts
            if part["experiment"] == experiment
            for name, expected in part["files"].items()
            for raw, cell in zip(_raw_rows(self.out / name, expected), cycle(part["cells"]))
            if raw["error"] != SKIPPED and int(raw["replication"]) < part["replications"]
        ]
        # As text and back, so that each column has the type that it has in the tables.
        fits = read_table(io.StringIO(pd.DataFrame(rows).to_csv(index=False)))
        return fits.assign(**{k: [row[k] for row in rows] for k in ("warnings", "error")})

    def __repr__(self) -> str:
        counts = self._counts()
        is_whole = Path(self._paths.claims["table"]).exists()
        reported = {found.target for found in counts} - (set() if is_whole else {"paper"})
        return "\n".join(summary(self._paths, counts, sorted(reported)))


def load(out: str | os.PathLike[str]) -> Results:
    """The results of a study that was run with this `outdir`, in any way."""
    folder = Path(out).expanduser().absolute()
    if not any(Path(place).is_dir() for place in Paths(str(folder)).result_folders):
        raise ValueError(f"{out} holds no results of a study")
    return Results(folder)
