"""The files behind a study: configs, and generators given as tables."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from metaellip.estimators import registry
from metaellip.study.config import checked, parse
from metaellip.study.design import Design
from metaellip.tabular.table import ReadOptions, read_table
from metaellip.tabular.text import decode


def read_config(path: Path) -> dict[str, Any]:
    """A config file in any common encoding."""
    try:
        text = decode(path.read_bytes())[0]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return parse(text, str(path))


def _generator_table(path: Path) -> tuple[list[float], list[float]]:
    t, g = read_table(path, ReadOptions(columns=["1", "2"])).values.T.tolist()
    return t, g


def load_design(config: Mapping[str, Any], files: Iterable[str | Path]) -> Design:
    """The design of a merged config. `files` are its sources, beside which users' files may lie."""
    paths = [Path(file) for file in files]
    for path in paths:
        read_config(path)  # Snakemake's own reader lets a repeated key pass
    settings = checked(config)
    beside = [path.parent for path in reversed(paths)]
    design = Design(
        settings, [Path(), *map(Path, settings["search_path"]), *beside], _generator_table
    )
    for name, spec in (settings["datasets"] or {}).items():
        if spec:
            try:
                design.find_file(spec["path"])
                estimator = registry.find(spec.get("method", "default"))
                registry.check_options(estimator, spec.get("options", {}))
            except ValueError as error:
                raise ValueError(f"config, dataset {name!r}: {error}") from None
    return design
