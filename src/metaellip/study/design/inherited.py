"""Name the values that a user's experiments and methods take from the paper's config unasked."""

import inspect
import json
from collections.abc import Iterator, Mapping
from typing import Any

from metaellip.study.design.experiments import Design, Entry
from metaellip.study.design.loading import paper_config
from metaellip.study.design.sources import Source

# Where a config defines things by name, and what it calls one.
_SECTIONS = {
    ("experiments",): "experiment",
    ("calibration",): "experiment",
    ("comparison", "runs"): "run",
    ("generators",): "generator",
    ("estimators",): "estimator",
}
# Each setting that reaches an estimator with a parameter of its name, and its key in the config.
_KEYS = {
    "iterations": ("iterations",),
    "kernel": ("kernel",),
    "grid_max": ("grid", "max"),
    "grid_step": ("grid", "step"),
    "start": ("starts",),
    "a": ("a",),
    "bandwidth": ("bandwidths",),
}
_ABSENT: Any = object()


def _at(config: Any, *keys: str) -> Any:
    for key in keys:
        config = config.get(key, _ABSENT) if isinstance(config, Mapping) else _ABSENT
    return config


def _spelt(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)


def _unstated(paper: Mapping[str, Any], merged: Any, stated: Any) -> Iterator[str]:
    """Each `key: value` of the paper's that the user has left as it is."""
    for key, value in paper.items():
        if isinstance(value, Mapping):
            inner = _unstated(value, _at(merged, key), _at(stated, key))
            yield from (f"{key}.{pair}" for pair in inner)
        elif _at(stated, key) is _ABSENT and _at(merged, key) == value:
            yield f"{key}: {_spelt(value)}"


def _by_name(design: Design, stated: Mapping[str, Any]) -> Iterator[str]:
    """An entry with the name of one of the paper's is merged into it."""
    for section, kind in _SECTIONS.items():
        for name, paper in _at(paper_config(), *section).items():
            own, merged = _at(stated, *section, name), _at(design.config, *section, name)
            if isinstance(own, Mapping) and (pairs := list(_unstated(paper, merged, own))):
                yield (
                    f"the paper's config has the {kind} {name!r} too, so yours inherits "
                    f"{'; '.join(pairs)}. With another name it would inherit none of these"
                )


def _is_stated(stated: Mapping[str, Any], entry: Entry, option: str) -> bool:
    """Whether the user has given the setting, for this experiment or for all."""
    if entry.series.measure == "comparison" and option in ("a", "bandwidth"):
        return _at(stated, "comparison", "cases") is not _ABSENT
    specs = [_at(stated, section, entry.experiment) for section in ("experiments", "calibration")]
    places = [_at(spec, *_KEYS[option]) for spec in (stated, *specs)]
    places += [_at(spec, "vary", key) for spec in specs for key in (option, f"method.{option}")]
    return any(place is not _ABSENT for place in places)


def _default(method: Source, option: str) -> Any:
    parameter = None if method.is_r else inspect.signature(method.load()).parameters.get(option)
    return (
        _ABSENT if parameter is None or parameter.default is parameter.empty else parameter.default
    )


def _by_parameter(design: Design, stated: Mapping[str, Any]) -> Iterator[str]:
    """A user's estimator gets each setting that it has a parameter for, in place of its default."""
    given: dict[Source, dict[str, list[Any]]] = {}
    for entry in (entry for entries in design.entries.values() for entry in entries):
        for fit in dict.fromkeys(fit for _, fit in entry.series.cells if not fit.is_ours):
            method = design.definitions.source("estimators", fit.name)
            for option in sorted(_KEYS.keys() & fit.options.keys() - method.options.keys()):
                is_rs_grid = method.is_r and option.startswith("grid")  # every R function gets it
                if not (is_rs_grid or _is_stated(stated, entry, option)):
                    given.setdefault(method, {}).setdefault(option, []).append(fit.options[option])
    for method, options in given.items():
        clauses = []
        for option, values in options.items():
            default, distinct = _default(method, option), list(dict.fromkeys(values))
            clause = f"{option}: {' or '.join(map(_spelt, distinct))}"
            if default is _ABSENT:
                clauses.append(clause)
            elif distinct != [default]:
                clauses.append(f"{clause}, not its own default {default!r}")
        if clauses:
            yield (
                f"the method {method.name!r} gets the paper's {'; '.join(clauses)}. "
                "Set its `options` to choose otherwise"
            )


def inherited_values(design: Design, stated: Mapping[str, Any]) -> list[str]:
    """A sentence for each such experiment or method. `stated` is what the user wrote."""
    return [*_by_name(design, stated), *_by_parameter(design, stated)]
