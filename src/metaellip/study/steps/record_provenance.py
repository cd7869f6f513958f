"""The work of the rule `record_provenance`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from metaellip.study.report.archive import Archive
from metaellip.study.report.provenance import write_provenance
from metaellip.study.steps.step import Work

PLACES = ("outdir", "search_path")
"""The keys of the config that only say where the study lies."""


@dataclass(frozen=True)
class RecordProvenance(Work):
    """`provenance.json` and the archive. They are renewed with the `versions` and the `results`."""

    settings: Mapping[str, Any]
    places: Mapping[str, Any] = field(repr=False)
    versions: Mapping[str, str]
    results: str
    archive: Archive = field(repr=False)

    def __call__(self) -> None:
        write_provenance(self.folder, {**self.places, **self.settings}, self.archive)
