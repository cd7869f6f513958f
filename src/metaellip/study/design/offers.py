"""Which of an experiment's settings reach which of its methods.

A setting is offered to each method that has a parameter of its name. The method's own `options` win
over it. A default of the user's function wins too, unless the user has written the setting. One
that the user has written and no method takes is an error.
"""

import inspect
import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from metaellip.estimators import registry
from metaellip.study.design.crossings import Crossing
from metaellip.study.design.factors import FACTORS, TUNING
from metaellip.study.design.settings import Place, Settings
from metaellip.study.design.sources import Source
from metaellip.study.running.r_estimator import process_of

_SHARED = ("iterations", "kernel")
"""The settings that may stand in an experiment, or else at the top level."""
_GRID: dict[str, Place] = {"grid_max": ("grid", "max"), "grid_step": ("grid", "step")}


def own_defaults(method: Source) -> dict[str, Any]:
    """The parameters of a user's function that have a default. R's defaults come as text."""
    if method.is_ours:
        return {}
    if method.is_r:
        defaults = process_of(Path(method.folder, method.place)).loaded["defaults"]
        found = defaults[method.target.rpartition(":")[2]].items()
        # These two define the argument `grid`, which every R function gets.
        return {k: text for k, (text,) in found if k not in ("grid_max", "grid_step")}
    parameters = list(inspect.signature(method.load()).parameters.values())[2:]
    return {p.name: p.default for p in parameters if p.default is not p.empty}


def _places(crossing: Crossing) -> dict[str, Place]:
    """Where the value for each parameter stands in the config, if it is given at all."""
    spec, place = crossing.spec, crossing.place
    places: dict[str, Place] = {k: (*place, k) if k in spec else (k,) for k in _SHARED}
    places |= _GRID
    places["start"] = ("starts",)  # it is "identity" unless the experiment has a list
    for option in (option for option in TUNING if FACTORS[option].key in spec):
        is_of_case = spec.get("measure") == "comparison"
        places[option] = place if is_of_case else (*place, FACTORS[option].key)
    return places


class Offers:
    """Hands out the settings of one config, and keeps track of who took them."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._offered: set[Place] = {(key,) for key in _SHARED}
        self._taken: set[Place] = set(_GRID.values())  # the ISE takes these
        self._declined: set[Place] = set()

    def _is_users(self, place: Place, method: Source) -> bool:
        # Whoever defines a method in config.yaml itself has written the experiments there too.
        is_in_experiment = len(place) > 2
        is_edited = is_in_experiment and not self._settings.is_written(("estimators", method.name))
        return is_edited or self._settings.is_written(place)

    def _taken_by(self, method: Source, places: Mapping[str, Place]) -> Iterator[str]:
        named, defaults = registry.option_names(method.load()), own_defaults(method)
        for option, place in places.items():
            if option in named and option not in method.options:
                if option in defaults and not self._is_users(place, method):
                    self._declined.add(place)
                else:
                    self._taken.add(place)
                    yield option

    def takers(self, crossing: Crossing, methods: Sequence[Source]) -> dict[str, list[str]]:
        """The settings that each method takes, by the names of its parameters."""
        places = _places(crossing)
        self._offered.update(places.values())
        for method in methods:
            registry.check_options(method.load(), method.options)
        found = {method.name: list(self._taken_by(method, places)) for method in methods}
        for option, place in places.items():
            is_its_own = place[:-1] == crossing.place and self._settings.is_written(place)
            if is_its_own and place not in self._taken:
                reasons = "; ".join(_why_not(method, option) for method in methods)
                raise ValueError(f"no method takes `{place[-1]}`: {reasons}")
        return found

    def grid_for(self, method: Source) -> dict[str, float]:
        """The settings that a method takes outside an experiment, to fit a data set."""
        grid = self._settings.config["grid"]
        return {option: grid[_GRID[option][-1]] for option in self._taken_by(method, _GRID)}

    def check_top_level(self) -> None:
        """Refuse a default for all experiments that none of them has used."""
        for key in _SHARED:
            if self._settings.is_written((key,)) and (key,) not in self._taken:
                raise ValueError(
                    f"config: no method takes the top-level `{key}`. Each has no such parameter, "
                    "or gets its value elsewhere"
                )

    def misleading(self) -> list[Place]:
        """The paper's values that would change a fit, or be refused, had the user written them."""
        places = self._declined | (self._offered - self._taken)
        return sorted(place for place in places if not self._settings.is_written(place))


def _why_not(method: Source, option: str) -> str:
    if option in method.options:
        return f"{method.name!r} has {option!r} among its own options"
    named = [k for k in registry.option_names(method.load()) if not k.startswith("grid_")]
    others = f" (its parameters are {', '.join(named)}; `vary` sets any)" if named else ""
    return f"{method.name!r} has no parameter {option!r}{others}"


def completed(method: Source, offered: tuple[tuple[str, Any], ...]) -> Source:
    """The method with the settings that it has taken, and the true sample if it asks for that."""
    wants_sample = "elliptical" in registry.option_names(method.load())
    options = dict(offered) | ({"elliptical": True} if wants_sample else {}) | method.options
    return replace(method, options_json=json.dumps(options, sort_keys=True))
