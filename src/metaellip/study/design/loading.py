"""Read a config and its files into a design, and keep it for `metaellip replay`."""

import json
import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

from metaellip.study.design import importing
from metaellip.study.design.definitions import Definitions
from metaellip.study.design.experiments import Design
from metaellip.study.design.size import check_files
from metaellip.study.design.validation import checked, merge, parse, with_quotes, workflow_root
from metaellip.tabular.formats.encoding import decode


def read_config(path: Path) -> dict[str, Any]:
    """A config file in any common encoding."""
    try:
        text = decode(path.read_bytes(), strict=True)[0]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return parse(text, str(path))


@cache
def paper_config() -> Mapping[str, Any]:
    """The config that every other is laid over."""
    return read_config(workflow_root() / "config.yaml")


def load_design(
    config: Mapping[str, Any], files: Iterable[str | Path], runs_nothing: bool = False
) -> Design:
    """The design of a config, laid over the paper's. Users' files may lie beside its `files`.

    One that `runs_nothing` has no entries, and so needs none of those files.
    """
    paths = [Path(file) for file in files]
    paper = paper_config()
    settings = checked(merge(paper, config))
    # Figure 2 varies MECIP's kernel. That gives way to a config that chooses a kernel or methods.
    iterates = (settings["experiments"] or {}).get("iterates") or {}
    is_chosen = {"kernel", "methods"} & set(iterates) or settings["kernel"] != paper["kernel"]
    if is_chosen and iterates.get("vary") == paper["experiments"]["iterates"]["vary"]:
        del iterates["vary"]
    beside = [path.parent for path in reversed(paths)]
    folders = [Path(), *map(Path, settings["search_path"]), *beside]
    definitions = Definitions(settings, folders)
    if runs_nothing:
        sections = ("experiments", "comparison", "calibration", "intervals", "datasets")
        design = Design(
            settings | dict.fromkeys(sections) | {"only": [], "recompute": []}, definitions
        )
        design.config = settings
        return design
    design = Design(settings, definitions)
    for entries in design.entries.values():
        check_files(entries)
    importing.switch("")  # worker processes inherit `sys.path`
    return design


def remembered(design: Design) -> dict[str, Any]:
    """What `recall` needs. Folders are relative to `outdir`, so that the study can be moved."""
    outdir = Path(design.config["outdir"]).resolve()
    folders = [folder.resolve() for folder in design.definitions.folders]
    places = [[os.path.relpath(folder, outdir), str(folder)] for folder in folders]
    return {"config": {**design.config, "recompute": [], "datasets": {}}, "folders": places}


def recall(outdir: Path, target: str) -> tuple[dict[str, Any], Path]:
    """The config that `target` was last run with, and the folder that it was started from."""
    path = outdir.resolve() / "jobs" / target / "config.json"
    if not path.exists():
        raise ValueError(f"{outdir} holds no run of the target {target!r}: {path} does not exist")
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        # If outdir alone was moved, the users' files are still where they were.
        places = [(path.parents[2] / near, Path(fixed)) for near, fixed in content["folders"]]
        folders = [str(p.resolve()) for pair in places for p in pair if p.is_dir()]
        return with_quotes(content["config"]) | {"search_path": folders}, Path(folders[0])
    except (ValueError, LookupError, TypeError):
        raise ValueError(f"{path} is damaged: run the study again to renew it") from None
