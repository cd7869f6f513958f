"""Read a config and its files into a design, and keep it for `metaellip replay`."""

import json
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from metaellip.study.design.experiments import Design
from metaellip.study.design.settings import load_settings
from metaellip.study.design.yaml_text import with_quotes
from metaellip.study.paths import Paths


def load_design(config: Mapping[str, Any], files: Iterable[str | Path]) -> Design:
    """The design of a config. Users' files may lie beside the `files` that it came from."""
    return Design(load_settings(config, files))


def remembered(design: Design) -> dict[str, Any]:
    """What `recall` needs. Folders are relative to `outdir`, so that the study can be moved."""
    outdir = Path(design.config["outdir"]).resolve()
    folders = [folder.resolve() for folder in design.definitions.folders]
    places = [[os.path.relpath(folder, outdir), str(folder)] for folder in folders]
    return {"config": design.restated() | {"datasets": {}}, "folders": places}


def recall(outdir: Path, target: str) -> tuple[dict[str, Any], Path]:
    """The config that `target` was last run with, and the folder that it was started from."""
    root = outdir.resolve()
    path = Path(Paths(str(root)).last_config(target))
    if not path.exists():
        raise ValueError(f"{outdir} holds no run of the target {target!r}: {path} does not exist")
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        # If outdir alone was moved, the users' files are still where they were.
        places = [(root / near, Path(fixed)) for near, fixed in content["folders"]]
        folders = [str(p.resolve()) for pair in places for p in pair if p.is_dir()]
        return with_quotes(content["config"]) | {"search_path": folders}, Path(folders[0])
    except (ValueError, LookupError, TypeError):
        raise ValueError(f"{path} is damaged: run the study again to renew it") from None
