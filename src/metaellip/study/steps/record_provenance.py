"""The work of the rule `record_provenance`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from metaellip.study.report.provenance import write_provenance
from metaellip.study.steps.step import Work

PLACES = ("outdir", "search_path")
"""The keys of the config that only say where the study lies."""


@dataclass(frozen=True)
class RecordProvenance(Work):
    """`provenance.json`. It is renewed with the `versions`, and with the `results`' digest."""

    settings: Mapping[str, Any]
    places: Mapping[str, Any] = field(repr=False)
    versions: Mapping[str, str]
    results: str

    def __call__(self) -> None:
        write_provenance(self.folder, {**self.places, **self.settings})
