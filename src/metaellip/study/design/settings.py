"""A user's config, completed from the paper's. No code of the user's is imported for this.

A config that only changes the paper's study is merged into it. One that defines an experiment or a
calibration under a new name is a study of its own, unless it says `extends: paper`. It gets the
paper's top-level defaults and named definitions, and none of the paper's experiments.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from metaellip.study.design.validation import checked, merge, workflow_root
from metaellip.study.design.yaml_text import parse
from metaellip.tabular.formats.encoding import decode

DEFINITIONS = ("generators", "estimators", "structures", "margins", "measures")
"""The sections that give names to functions."""
EXPERIMENTS = {"paper": "experiments", "calibrate": "calibration"}
"""The sections that hold experiments, by their target."""
EXTEND = "This config defines a study of its own. To add to the paper's, write `extends: paper`"
Place = tuple[str, ...]
"""The keys that lead to a value of the config."""


@dataclass(frozen=True)
class Settings:
    """A checked and complete `config`, and the part of it that the user has `written`."""

    config: dict[str, Any]
    written: Mapping[str, Any]
    folders: list[Path]
    """Where the user's files are looked for."""

    @property
    def is_own_study(self) -> bool:
        return self.config["extends"] is None

    def is_written(self, place: Place) -> bool:
        value: Any = self.written
        for key in place:
            value = _named(value).get(key)
        return value is not None


def read_config(path: Path) -> dict[str, Any]:
    """A config file in any common encoding."""
    try:
        text = decode(path.read_bytes(), strict=True)[0]
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return parse(text, str(path))


@cache
def paper_config() -> Mapping[str, Any]:
    """The paper's study, and the defaults of every other."""
    return read_config(workflow_root() / "config.yaml")


def _named(section: Any) -> dict[str, Any]:
    """A section's entries that are not switched off. The schema refuses what is no mapping."""
    entries = section.items() if isinstance(section, Mapping) else ()
    return {str(name): entry for name, entry in entries if entry is not None}


def _has_new_name(section: Any, papers: Any) -> bool:
    return bool(_named(section).keys() - (papers or {}).keys())


def _own_base(written: Mapping[str, Any]) -> dict[str, Any]:
    """The paper's config without its experiments."""
    paper = paper_config()
    base = {**paper, "extends": None}
    base["targets"] = [k for k, section in EXPERIMENTS.items() if _named(written.get(section))]
    for section in EXPERIMENTS.values():
        base[section] = {}
        for name, spec in _named(written.get(section)).items():
            if name in _named(paper[section]) and not {"generators", "dims"} <= _named(spec).keys():
                raise ValueError(
                    f"config at {section}.{name}: it needs generators and dims. {EXTEND}"
                )
    for section in ("comparison", "intervals"):
        base[section] = paper[section] if section in written else None
    runs = _named(written.get("comparison")).get("runs")
    if base["comparison"] and _has_new_name(runs, base["comparison"]["runs"]):
        base["comparison"] = base["comparison"] | {"runs": {}}
    return base


def _function_of(definition: Any) -> dict[str, Any]:
    return {k: v for k, v in _named(definition).items() if k in ("use", "import", "table")}


def _base(written: Mapping[str, Any]) -> dict[str, Any]:
    """What the user's config is merged into."""
    paper = paper_config()
    has_own = any(_has_new_name(written.get(k), paper[k]) for k in EXPERIMENTS.values())
    is_own = written.get("extends", None if has_own else "paper") is None
    base = _own_base(written) if is_own else {**paper, "extends": "paper"}
    # The paper's options are not meant for another function that is given the same name.
    for section in DEFINITIONS:
        base[section] = dict(base[section] or {})
        for name, definition in _named(written.get(section)).items():
            function = _function_of(definition)
            if function and (is_own or function != _function_of(base[section].get(name))):
                base[section].pop(name, None)
    return base


def load_settings(written: Mapping[str, Any], files: Iterable[str | Path]) -> Settings:
    """The settings of a config. Users' files may lie beside the `files` that it came from."""
    paper, base = paper_config(), _base(written)
    config = checked(merge(base, written))
    config["extends"] = base["extends"]
    # Figure 2 varies MECIP's kernel. That gives way to a config that chooses a kernel or methods.
    iterates = (config["experiments"] or {}).get("iterates") or {}
    is_chosen = {"kernel", "methods"} & set(iterates) or config["kernel"] != paper["kernel"]
    if is_chosen and iterates.get("vary") == paper["experiments"]["iterates"]["vary"]:
        iterates["vary"] = None
    beside = [Path(file).parent for file in reversed(list(files))]
    return Settings(config, written, [Path(), *map(Path, config["search_path"]), *beside])
