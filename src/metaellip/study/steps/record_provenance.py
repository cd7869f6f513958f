"""The work of the rule `record_provenance`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from metaellip.study.cache.receipt import file_checksum
from metaellip.study.folder import receipts_in
from metaellip.study.report.archive import Archive
from metaellip.study.report.provenance import environments_of, write_provenance
from metaellip.study.report.summary import read_counts
from metaellip.study.steps.step import Work

PLACES = ("outdir", "search_path")
"""The keys of the config that only say where the study lies."""


@dataclass(frozen=True)
class RecordProvenance(Work):
    """`provenance.json` and the archive."""

    settings: Mapping[str, Any]
    places: Mapping[str, Any] = field(repr=False)
    targets: Sequence[str]
    of_datasets: Mapping[str, str]
    """The environment that has fitted the data sets, if there are any."""
    archive: Archive

    @property
    def outputs(self) -> list[str]:
        return [self.paths.provenance, self.paths.archived_config]

    @property
    def extras(self) -> list[str]:
        return self.archive.files(self.paths)

    def _counts(self) -> list[str]:
        """Those behind every table in the folder. `only` or a target may have left some out."""
        return [
            path
            for _, receipt in receipts_in(self.paths)
            for name, checksum in receipt.checksums.items()
            if Path(name).name == "counts.json"
            if file_checksum(path := self.paths.at(name)) == checksum != "absent"
        ]

    def __call__(self) -> None:
        environments = [*environments_of(read_counts(self._counts()))]
        environments += [("datasets", self.of_datasets)] if self.of_datasets else []
        write_provenance(self.paths, {**self.places, **self.settings}, environments, self.archive)
