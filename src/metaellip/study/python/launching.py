"""`metaellip.study.run`: the command `metaellip study`, in a process of its own."""

import contextlib
import os
import re
import subprocess
import sys
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from metaellip.files import write_atomically
from metaellip.model.checks import FitWarning
from metaellip.study.cache.dependencies import digest
from metaellip.study.design.settings import (
    DEFINITIONS,
    Place,
    load_settings,
    paper_config,
    read_config,
)
from metaellip.study.design.yaml_text import dumped
from metaellip.study.paths import Paths
from metaellip.study.python.opening import Results, load
from metaellip.study.python.shipping import shipped

_PROGRESS = re.compile(r"(\d+)%: .*|Writing tables.*|Fitting the data sets.*")
_BAR = 20
# After Ctrl-C, which reaches the run too, it has this many seconds before it is told to stop.
_PATIENCE = 5


class _Translation:
    """A mapping as a plain config, in which each function has become one of the `files`."""

    def __init__(self, paths: Paths) -> None:
        self.files: dict[Path, str] = {}
        self._paths = paths

    def _target(self, function: Any, place: Place) -> str:
        try:
            name, text = shipped(function)
        except Exception as error:
            raise ValueError(
                f"config at {'.'.join(place)}: this function, or a value that it uses, cannot be "
                f"sent to another process: {error}"
            ) from error
        self.files[path := Path(self._paths.function(name))] = text
        return f"{path}:function"

    def of(self, value: Any, place: Place = ()) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        if isinstance(value, Mapping):
            return {str(k): self.of(one, (*place, str(k))) for k, one in value.items()}
        if isinstance(value, list | tuple | range):
            return [self.of(one, (*place, str(k))) for k, one in enumerate(value)]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if value is None or type(value) in (bool, int, float, str):
            return value
        if callable(value) and len(place) == 2 and place[0] in DEFINITIONS:
            return {"import": self._target(value, place)}
        if callable(value) and len(place) == 3 and place[2] in ("import", "estimand"):
            return self._target(value, place)
        advice = f". Give it a name under one of {', '.join(DEFINITIONS)}" * callable(value)
        raise ValueError(
            f"config at {'.'.join(place)}: a {type(value).__name__} cannot stand here{advice}"
        )


def _written(config: Mapping[str, Any], paths: Paths) -> Path:
    """The mapping as a config file. Nothing is written unless it passes the schema."""
    translation = _Translation(paths)
    plain = translation.of(config)
    load_settings(plain, [])
    for file, text in translation.files.items():
        if not file.exists():  # another pickle of the same function would count as new code
            write_atomically(file, text)
    text = dumped(plain)
    write_atomically(path := Path(".snakemake", "metaellip", f"given-{digest(text)}.yaml"), text)
    return path


def _follow(lines: Iterable[str]) -> list[str]:
    """Show the progress on one line, as a notebook can, and return what was said after it."""
    held: list[str] = []
    is_drawn = False
    for line in map(str.rstrip, lines):
        if found := _PROGRESS.fullmatch(line):
            sys.stderr.write("\n" * (is_drawn and bool(held)) + "".join(f"{k}\n" for k in held))
            bar = "#" * (_BAR * int(found[1] or 100) // 100)
            print(f"\r[{bar:<{_BAR}}] {line:<56}", end="", file=sys.stderr, flush=True)
            held, is_drawn = [], True
        else:
            held.append(line)
    sys.stderr.write("\n" * is_drawn)
    return held


def _call(arguments: list[str]) -> None:
    command = [sys.executable, "-m", "metaellip.cli", "study", *arguments]
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True, errors="replace"
    ) as process:
        try:
            said = _follow(process.stderr or ())
        except BaseException:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=_PATIENCE)
            process.terminate()
            process.communicate()
            raise
    if process.returncode:
        text = "\n".join(said).removeprefix("error: ")
        raise RuntimeError(text or f"the run ended with the status {process.returncode}")
    sys.stderr.writelines(f"{line}\n" for line in said)


def run(
    config: Mapping[str, Any] | str | os.PathLike[str],
    out: str | os.PathLike[str] | None = None,
    *,
    cores: int | None = None,
    profile: str | None = None,
) -> Results:
    """Run what is due of a study, and return its results.

    Args:
        config: A config file, or a mapping with the same keys. In a mapping, a function may stand
            for a definition, or as its `import`, or as an `estimand`.
        out: The folder of the results. By default it is the config's `outdir`.
        cores: How many to use. By default all.
        profile: `slurm`, `generic`, or a Snakemake profile of your own.

    Raises:
        ValueError: If the config is malformed.
        RuntimeError: If the workflow refuses the study or fails. Finished work is kept.
    """
    written = config if isinstance(config, Mapping) else read_config(Path(config))
    folder = Path(out or written.get("outdir") or paper_config()["outdir"]).expanduser()
    file = _written(config, Paths(str(folder))) if isinstance(config, Mapping) else Path(config)
    options = {"config": file, "out": folder, "cores": cores, "profile": profile}
    _call([f"--{name}={value}" for name, value in options.items() if value is not None])
    results = load(folder)
    for doubt in results.warnings:
        warnings.warn(doubt, FitWarning, stacklevel=2)
    return results
