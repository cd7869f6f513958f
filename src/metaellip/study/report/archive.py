"""`outdir/archive`: the whole config and a copy of the user's files, from which a study can rerun.

The files keep their places relative to each other, under `archive/code`, and the config's paths
are rewritten to match.
"""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from metaellip.files import write_atomically
from metaellip.study.cache.dependencies import PACKAGE
from metaellip.study.cache.fingerprint import Fingerprints
from metaellip.study.cache.receipt import checksum, file_checksum
from metaellip.study.design.experiments import Design
from metaellip.study.design.settings import DEFINITIONS
from metaellip.study.design.sources import Source
from metaellip.study.design.validation import spelt_number
from metaellip.study.paths import Paths

# A larger file of data is only named, with its checksum.
_MOST_BYTES = 10 * 2**20
_HEAD = """\
# The whole config of this study. Its code is in code/. To run it again, put the files of any
# `datasets` into this folder, go there and type: metaellip study --config config.yaml
"""


class _Dumper(yaml.SafeDumper):  # type: ignore[misc]
    """Quotes any text that a config would otherwise be taken to mean as a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True

    def represent_text(self, text: str) -> Any:
        style = None if isinstance(spelt_number(text), str) else '"'
        return self.represent_scalar("tag:yaml.org,2002:str", text, style)


_Dumper.add_representer(str, _Dumper.represent_text)


def _sources(design: Design) -> set[Source]:
    series = {entry.series for entries in design.entries.values() for entry in entries}
    fitted = (source for dataset in design.datasets.values() for source in dataset.estimators)
    return {*(source for one in series for source in one.sources), *fitted}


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

    @classmethod
    def of(cls, design: Design, prints: Fingerprints) -> Archive:
        """The files of all that the config uses, and of the local modules that those import."""
        sources, find = _sources(design), design.definitions.find_file
        reached = {Path(f) for s in sources if not s.is_ours for f in prints.source(s).files}
        reached |= {find(source.target) for source in sources if source.is_table}
        reached = {file for file in reached if PACKAGE not in file.parents}
        own = sorted(file.absolute() for file in reached if not _installed_as(file))
        folders = sorted({Path(source.folder) for source in sources if source.folder})
        root = os.path.commonpath([*(file.parent for file in own), *folders] or [Path.cwd()])

        def place(path: Path) -> str:
            return Path("code", path.relative_to(root)).as_posix()

        config = {k: v for k, v in design.restated().items() if k != "outdir"}
        config |= {"search_path": [place(folder) for folder in folders]}
        for spec in (spec for k in DEFINITIONS for spec in (config[k] or {}).values() if spec):
            key = "table" if "table" in spec else "import"
            file = spec.get("table") or spec.get("import", "").rpartition(":")[0]
            # It may be a module, or the file of a definition that nothing uses.
            with contextlib.suppress(ValueError):
                if (path := find(file)) in own:
                    spec[key] = spec[key].replace(file, place(path), 1)
        sheet = (config.get("style") or {}).get("mplstyle")
        sheets = {Path(file).name: file for file in design.style.files}
        if sheet and not design.style.named:
            config["style"]["mplstyle"] = Path(design.style.files[-1]).name
        data = {
            f"datasets.{name}.{key}": file
            for name, dataset in design.datasets.items()
            for key, file in dataset.files.items()
        }
        modules = sorted({*filter(None, map(_installed_as, reached))})
        files = {place(file): str(file) for file in own} | sheets
        large = {k: file for k, file in files.items() if Path(file).stat().st_size > _MOST_BYTES}
        copies = {k: Path(file).read_bytes() for k, file in files.items() if k not in large}
        return cls(config, copies, large, data, tuple(modules))

    def write(self, paths: Paths) -> dict[str, Any]:
        """Write it into `outdir`, and return the checksums and versions for the provenance."""
        checksums = {name: checksum(content) for name, content in self.copies.items()}
        checksums |= {k: file_checksum(file) for k, file in {**self.large, **self.data}.items()}
        for name, content in self.copies.items():
            write_atomically(paths.archived(name), content)
        text = yaml.dump(self.config, Dumper=_Dumper, sort_keys=False, default_flow_style=None)
        write_atomically(paths.archived_config, _HEAD + text)
        owners = metadata.packages_distributions() if self.modules else {}
        packages = sorted({name for module in self.modules for name in owners.get(module, ())})
        return {"files": checksums, "packages": {name: metadata.version(name) for name in packages}}
