"""`outdir/archive`: the config and the user's files behind the results, and nothing else.

The files keep their places relative to each other, under `archive/code`, and the config's paths
are rewritten to match.
"""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

from metaellip.files import write_atomically
from metaellip.study.cache.dependencies import PACKAGE, digest
from metaellip.study.cache.plan import Plan
from metaellip.study.cache.receipt import checksum, file_checksum
from metaellip.study.cache.syntax import essence
from metaellip.study.design.experiments import Design
from metaellip.study.design.settings import DEFINITIONS, EXPERIMENTS
from metaellip.study.design.sources import Source
from metaellip.study.design.yaml_text import dumped
from metaellip.study.paths import Paths
from metaellip.study.report import archive_notes

# A larger file of data is only named, with its checksum.
_MOST_BYTES = 10 * 2**20
_HEAD = "# The config of this study. README.md says how to check its results, or to run it again.\n"
_SECTIONS = EXPERIMENTS | {"compare": "comparison", "intervals": "intervals"}


def _config(design: Design, targets: Collection[str], sources: set[Source]) -> dict[str, Any]:
    """The config without the targets, the experiments and the definitions that are not in use."""
    config = design.restated()
    del config["outdir"]
    config |= {section: None for target, section in _SECTIONS.items() if target not in targets}
    config["targets"] = [target for target in _SECTIONS if target in {*targets} - {"intervals"}]
    config["datasets"] = config["datasets"] if "datasets" in targets else None
    config["only"] = config["only"] if config["experiments"] else []
    for name in {*config["experiments"]} - {*config["only"]} if config["only"] else ():
        config["experiments"][name] = None
    used = {source.name for source in sources}
    for section in DEFINITIONS:
        config[section] = {
            name: spec
            for name, spec in (config[section] or {}).items()
            if used & {name, *design.definitions.members(name)}
        }
    return config


def _installed_as(file: Path) -> str | None:
    """The name of the top module, if the file belongs to an installed package."""
    parts = file.parts
    places = [k for k, part in enumerate(parts[:-1]) if part in ("site-packages", "dist-packages")]
    return parts[places[-1] + 1].partition(".")[0] if places else None


@dataclass(frozen=True)
class Archive:
    """What to keep. The user's files go by their places in the archive."""

    config: Mapping[str, Any] = field(repr=False)
    copies: Mapping[str, bytes] = field(repr=False)
    """They are read at once, since they may lie in the old archive."""
    large: Mapping[str, str] = field(repr=False)
    """The files that are only named."""
    data: Mapping[str, str] = field(repr=False)
    """The files of `datasets`, which may be large or private, and so are not copied."""
    modules: tuple[str, ...]
    """The installed packages that the user's code imports."""
    code: str
    """A digest of the copies, without the comments of Python files."""
    series: Mapping[str, Any] = field(repr=False)
    """The folder of each entry's raw files, and the place in the archive where the run started."""

    @classmethod
    def of(cls, design: Design, plan: Plan, targets: Collection[str]) -> Archive:
        """The files of all that these targets use, and of the local modules that those import."""
        entries = {target: own for target, own in design.entries.items() if target in targets}
        datasets = design.datasets if "datasets" in targets else {}
        sources = {s for own in entries.values() for entry in own for s in entry.series.sources}
        aims = (entry.aims for own in entries.values() for entry in own if entry.aims)
        sources |= {one.estimand for one in aims if one.estimand}
        sources |= {source for dataset in datasets.values() for source in dataset.estimators}
        prints, find = plan.prints, design.definitions.find_file
        reached = {Path(f) for s in sources if not s.is_ours for f in prints.source(s).files}
        reached |= {find(source.target) for source in sources if source.is_table}
        reached = {file for file in reached if PACKAGE not in file.parents}
        own = sorted(file.absolute() for file in reached if not _installed_as(file))
        folders = sorted({Path(source.folder) for source in sources if source.folder})
        root = os.path.commonpath([*(file.parent for file in own), *folders] or [Path.cwd()])

        def place(path: Path) -> str:
            return Path("code", path.relative_to(root)).as_posix()

        config = _config(design, targets, sources)
        config |= {"search_path": [place(folder) for folder in folders]}
        sections = (config[section] or {} for section in (*DEFINITIONS, "experiments"))
        for spec in (spec for section in sections for spec in section.values() if spec):
            key = next((key for key in ("table", "estimand") if key in spec), "import")
            file = spec.get("table") or spec.get(key, "").rpartition(":")[0]
            # It may be a module.
            with contextlib.suppress(ValueError):
                if (path := find(file)) in own:
                    spec[key] = spec[key].replace(file, place(path), 1)
        sheet = (config.get("style") or {}).get("mplstyle")
        sheets = {Path(file).name: file for file in design.style.files}
        if sheet and not design.style.named:
            config["style"]["mplstyle"] = Path(design.style.files[-1]).name
        data = {
            f"datasets.{name}.{key}": file
            for name, dataset in datasets.items()
            for key, file in dataset.files.items()
        }
        modules = sorted({*filter(None, map(_installed_as, reached))})
        files = {place(file): str(file) for file in own} | sheets
        large = {k: file for k, file in files.items() if Path(file).stat().st_size > _MOST_BYTES}
        copies = {k: Path(file).read_bytes() for k, file in files.items() if k not in large}
        code = digest(*(essence(v)[0] if k.endswith(".py") else v for k, v in copies.items()))
        raw = {
            target: [plan.paths.name_of(str(plan.folder_of(entry.series))) for entry in own]
            for target, own in entries.items()
        }
        working = place(Path.cwd()) if Path.cwd().is_relative_to(root) else "."
        series = {"working_folder": working, "raw": raw}
        return cls(config, copies, large, data, tuple(modules), code, series)

    def files(self, paths: Paths) -> list[str]:
        """All that it writes but the config."""
        copies = map(paths.archived, self.copies)
        return [*copies, paths.archived_series, *paths.archive_notes.values()]

    def write(self, paths: Paths, used: Mapping[str, str], commit: str | None) -> dict[str, Any]:
        """Write it into `outdir`, and return the checksums and versions for the provenance.

        `used` has the versions behind the fits.
        """
        checksums = {name: checksum(content) for name, content in self.copies.items()}
        checksums |= {k: file_checksum(file) for k, file in {**self.large, **self.data}.items()}
        for name, content in self.copies.items():
            write_atomically(paths.archived(name), content)
        write_atomically(paths.archived_config, _HEAD + dumped(self.config))
        owners = metadata.packages_distributions() if self.modules else {}
        packages = sorted({name for module in self.modules for name in owners.get(module, ())})
        users = {name: metadata.version(name) for name in packages}
        write_atomically(paths.archived_series, json.dumps(self.series, indent=1) + "\n")
        write_atomically(paths.archive_notes["readme"], archive_notes.readme(used, commit))
        write_atomically(paths.archive_notes["pins"], archive_notes.requirements(used, users))
        return {"files": checksums, "packages": users}
