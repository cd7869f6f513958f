"""Compute some raw files again from the archive, and all tables from the raw files.

All is done in a temporary copy of the archive, so the folder itself does not change.
"""

import contextlib
import json
import math
import os
import random
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from metaellip.study.cache.environment import environment_of
from metaellip.study.cache.fingerprint import Fingerprints
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.raw import RawFile, read_raw
from metaellip.study.cache.receipt import file_checksum
from metaellip.study.cache.recomputations import read_tokens
from metaellip.study.design.experiments import Design
from metaellip.study.design.loading import load_design
from metaellip.study.design.series import Series
from metaellip.study.design.settings import read_config
from metaellip.study.folder import receipts_in
from metaellip.study.paths import Paths
from metaellip.study.running.job import Job
from metaellip.study.steps.graph import Steps
from metaellip.study.steps.step import Step
from metaellip.study.verifying.differences import Difference, between_fits, between_tables


@dataclass(frozen=True)
class Verification:
    """What was compared. Each mapping goes by the names of files within the folder."""

    changed: Sequence[str]
    """The files that are missing, or are not as they were recorded. If any is, no more is done."""
    raw: Mapping[str, Difference]
    tables: Mapping[str, Difference]
    raw_files: int
    """How many there are in all."""

    @property
    def is_passed(self) -> bool:
        found = [*self.raw.values(), *self.tables.values()]
        return not self.changed and all(difference.is_allowed for difference in found)


class _StoredPlan(Plan):
    """The raw files that the archive lists. Another release of Python may give other digests."""

    def __init__(self, design: Design, stored: Paths, folders: Mapping[str, list[str]]) -> None:
        self._stored = {
            entry.series: Path(stored.at(folder))
            for target, own in folders.items()
            for entry, folder in zip(design.entries[target], own, strict=True)
        }
        super().__init__(design, read_tokens(stored))

    def folder_of(self, series: Series) -> Path:
        return self._stored[series]

    def is_usable(self, file: RawFile) -> bool:
        return file.is_written


def _changed(stored: Paths) -> Iterator[str]:
    """The archived files against the provenance, and the LaTeX and the config against receipts."""
    recorded = json.loads(Path(stored.provenance).read_bytes())["files"]
    checksums = {
        stored.archived(k): v for k, v in recorded.items() if not k.startswith("datasets.")
    }
    for _, receipt in receipts_in(stored):
        known = {stored.at(name): value for name, value in receipt.checksums.items()}
        checksums |= {
            path: value
            for path, value in known.items()
            if path == stored.archived_config or (path.endswith(".tex") and Path(path).exists())
        }
    return (stored.name_of(k) for k, value in checksums.items() if file_checksum(k) != value)


def _recomputed(file: RawFile, stored: Paths, scratch: Paths, prints: Fingerprints) -> Difference:
    again = replace(file, path=Path(scratch.at(stored.name_of(str(file.path)))))
    Job(again, prints, os.devnull).run(threads=1)
    is_elsewhere = file.receipt.environment != environment_of(file.series.sources)
    return between_fits(read_raw(file), read_raw(again), len(file.series.cells), is_elsewhere)


def _rebuilt(steps: Steps, stored: Paths) -> dict[str, Difference]:
    made: set[str] = set()

    def make(step: Step) -> None:
        if step.outputs[0] not in made:
            for before in step.after:
                make(before)
            step.work()
            made.add(step.outputs[0])

    found = {}
    for step in (step for target in steps.reported for step in steps.results(target)):
        for path in (path for path in step.outputs if path.endswith(".csv")):
            make(step)
            name = steps.paths.name_of(path)
            found[name] = between_tables(stored.at(name), path)
    return found


def _damaged(files: Sequence[RawFile], stored: Paths) -> Iterator[str]:
    for file in files:
        written = file.as_last_written().items()
        yield from (stored.name_of(k) for k, value in written if file_checksum(k) != value)


def verify(outdir: Path, share: float, cores: int) -> Verification:
    """Check a folder, computing this share of its raw files again, and at least one."""
    stored = Paths(str(outdir.resolve()))
    for path in (stored.provenance, stored.archived_config, stored.archived_series):
        if not Path(path).exists():
            raise ValueError(
                f"{outdir} has no {stored.name_of(path)}, so it cannot be verified. Run the whole "
                "study there with this release, which writes that file"
            )
    if changed := list(_changed(stored)):
        return Verification(changed, {}, {}, 0)
    listed = json.loads(Path(stored.archived_series).read_bytes())
    with tempfile.TemporaryDirectory() as temporary:
        archive, scratch = Path(temporary, "archive"), Paths(f"{temporary}/out")
        shutil.copytree(stored.archived(""), archive, copy_function=shutil.copyfile)
        for folder in (archive, *filter(Path.is_dir, archive.rglob("*"))):
            folder.chmod(0o700)  # the original may be read-only
        (working := archive / listed["working_folder"]).mkdir(parents=True, exist_ok=True)
        config = read_config(config_file := archive / Path(stored.archived_config).name)
        config["search_path"] = [str(archive / folder) for folder in config["search_path"]]
        with contextlib.chdir(working):
            design = load_design(config | {"outdir": scratch.root, "datasets": None}, [config_file])
            plan = _StoredPlan(design, stored, listed["raw"])
            files = [file for target in listed["raw"] for file in plan.files(target)]
            if not files:
                raise ValueError(f"the study in {outdir} has no simulation to verify")
            if changed := list(_damaged(files, stored)):
                return Verification(changed, {}, {}, len(files))
            chosen = random.SystemRandom().sample(files, math.ceil(share * len(files)))
            with ThreadPoolExecutor(cores) as lanes:
                found = lanes.map(lambda f: _recomputed(f, stored, scratch, plan.prints), chosen)
                raw = {stored.name_of(str(f.path)): d for f, d in zip(chosen, found, strict=True)}
            tables = _rebuilt(Steps(design, plan, list(listed["raw"])), stored)
    return Verification([], raw, tables, len(files))
