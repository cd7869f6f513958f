"""The work of the rules that make tables."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from metaellip.files import write_atomically
from metaellip.study.cache.plan import Part
from metaellip.study.cache.receipt import file_checksum
from metaellip.study.design.factors import values_of
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class Tabulate(Work):
    """The tables of a target, or of one of its experiments, from raw files."""

    target: str
    experiment: str
    parts: list[Part]

    @property
    def tables(self) -> Mapping[str, str]:
        return self.paths.tables(self.target, self.experiment)

    @property
    def outputs(self) -> list[str]:
        return list(self.tables.values())

    @property
    def extras(self) -> list[str]:
        return [self.paths.list_of_fits(self.target, self.experiment)]

    def _listed(self, part: Part) -> dict[str, Any]:
        """What is needed to read its raw files without the config."""
        entry, files = part.entry, [str(file.path) for file in part.files]
        return {
            "experiment": ("" if self.experiment else f"{self.target}/") + entry.experiment,
            "cells": list(map(values_of, entry.series.cells)),
            "replications": entry.replications,
            "files": {self.paths.name_of(file): file_checksum(file) for file in files},
        }

    def __call__(self) -> None:
        from metaellip.study.tables.writing import write_tables

        write_tables(self.target, self.parts, self.tables)
        write_atomically(self.extras[0], json.dumps(list(map(self._listed, self.parts))))


@dataclass(frozen=True)
class JoinTables(Work):
    """The paper's tables, from those of its experiments."""

    experiments: Sequence[str]

    @property
    def outputs(self) -> list[str]:
        return list(self.paths.tables("paper").values())

    def __call__(self) -> None:
        from metaellip.study.tables.writing import join_tables

        pieces = [self.paths.tables("paper", name) for name in self.experiments]
        join_tables(pieces, self.paths.tables("paper"))


@dataclass(frozen=True)
class ListIntervals(Work):
    """The intervals of one generator's samples `first` to `last`."""

    generator: str
    first: int
    last: int
    parts: list[Part]

    @property
    def outputs(self) -> list[str]:
        return [self.paths.interval_list(self.generator, self.first, self.last)]

    def __call__(self) -> None:
        from metaellip.study.tables.writing import write_intervals

        write_intervals(self.parts, self.generator, self.first, self.last, *self.outputs)
