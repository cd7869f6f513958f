"""What the names in a config stand for."""

import inspect
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from metaellip.estimators import registry
from metaellip.model.checks import one_of
from metaellip.model.generators import families
from metaellip.study.builtin import archimedean, margins, perturbed, random_generators, structures
from metaellip.study.design.importing import module_file
from metaellip.study.design.sources import Source
from metaellip.study.measures import records
from metaellip.tabular.missing_codes import KEEP
from metaellip.tabular.read_options import ReadOptions
from metaellip.tabular.reader import read_table

_MODULES = {
    "generators": (families, random_generators, archimedean, perturbed),
    "estimators": (),
    "structures": (structures,),
    "margins": (margins,),
    "measures": (records,),
}
_BUILT_IN = {
    kind: {name: f"{module.__name__}:{name}" for module in modules for name in module.__all__}
    for kind, modules in _MODULES.items()
}
_BUILT_IN["estimators"] = {name: f"{module}:estimate" for name, module in registry.MODULES.items()}
_BUILT_IN["estimators"]["oracle"] = "metaellip.study.builtin.oracle:estimate"
ELLIPTICITY = _BUILT_IN["estimators"]["ellipticity"] = "metaellip.study.builtin.testing:infer"
_SIGNED = [_BUILT_IN["measures"]["tail_error"]]
# Any other name is its own label, with a capital letter and with spaces.
_LABELS = {
    "generators": {
        "bump": "Double bump",
        "cosine": "Damped cosine",
        "serial": "Serially dependent",
    },
    "estimators": {"default": "Averaged (default)", "likelihood": "Penalised likelihood"}
    | {"mecip": "MECIP", "ellipticity": "Test of ellipticity"},
    "measures": {
        "corr_error": "RMS error of the correlations",
        "kl": "Kullback–Leibler divergence",
        "radius_l1": "L¹ error of the radius's density",
        "sup_error": "Largest error of g",
        "tail_error": "Relative error of the joint tail",
    },
}


class Definitions:
    """The config's own names, over the built-in ones. Files are looked for in `folders`."""

    def __init__(self, config: Mapping[str, Any], folders: Sequence[Path]) -> None:
        self.folders, self.source = folders, cache(self._find_source)
        self._specs = {
            kind: {name: spec for name, spec in (config[kind] or {}).items() if spec}
            for kind in _BUILT_IN
        }
        self._families: dict[str, list[str]] = {}
        defined = self._specs["generators"]
        for name, spec in list(defined.items()):
            for seed in spec.get("seeds", ()):
                member = f"{name}_{seed}"
                if member in defined:
                    raise ValueError(f"config: the seeds of {name!r} define {member!r} again")
                self._families.setdefault(name, []).append(member)
                options = spec.get("options", {}) | {"seed": seed}
                defined[member] = {"use": name} | spec | {"options": options}

    def members(self, generator: str) -> list[str]:
        """One generator for each of its `seeds`, or else itself."""
        return self._families.get(generator, [generator])

    def labels(self, *varied: tuple[str, str]) -> dict[str, dict[str, str]]:
        """How figures name things, by section. `{x}` in a label stands for the option x.

        An option that is `varied`, given as its section and its name, has no one value.
        """
        labels = {kind: dict(names) for kind, names in _LABELS.items()}
        for kind, names in labels.items():
            for name, spec in self._specs[kind].items():
                if "label" in spec:
                    unset = {option: "varied" for section, option in varied if section == kind}
                    names[name] = _filled(spec["label"], spec.get("options", {}) | unset)
                elif spec.get("use") != name and {"use", "import", "table"} & set(spec):
                    names.pop(name, None)  # it is no longer the built-in of this name
        return labels

    def known_options(self, generator: str) -> list[str]:
        """The options that a generator is known to take, without importing any user's code."""
        spec = self._specs["generators"].get(generator, {})
        target = _BUILT_IN["generators"].get(spec.get("use", generator))
        is_ours = target is not None and not {"import", "table"} & set(spec)
        named = (
            inspect.signature(Source(generator, str(target)).load()).parameters if is_ours else ()
        )
        return [*spec.get("options", ()), *named]

    def find_file(self, name: str) -> Path:
        """A file named in the config: in the working folder, or else beside the config."""
        for folder in self.folders:
            if (path := folder / Path(name).expanduser()).is_file():
                return path.resolve()
        raise ValueError(f"the file {name!r} does not exist")

    def _find_source(self, kind: str, name: str) -> Source:
        defined = self._specs[kind]
        one_of(kind.removesuffix("s"), name, [*_BUILT_IN[kind], *defined])
        spec = defined.get(name, {})
        if "table" in spec:
            reading = ReadOptions(columns=["1", "2"], na=[KEEP])
            t, g = read_table(self.find_file(spec["table"]), reading).values.T.tolist()
            return Source(name, spec["table"], json.dumps({"t": t, "g": g}), is_table=True)
        if "import" not in spec:
            one_of(kind.removesuffix("s"), spec.get("use", name), _BUILT_IN[kind])
        target = spec.get("import") or _BUILT_IN[kind][spec.get("use", name)]
        options = json.dumps(spec.get("options", {}), sort_keys=True)
        source = Source(name, target, options, cost=spec.get("cost"))
        if "signed" in spec and kind != "measures":
            raise ValueError(f"{name!r} is among the {kind}, and only a measure can be `signed`")
        source = replace(source, is_signed=spec.get("signed", target in _SIGNED))
        return self._located(source, kind)

    def function(self, name: str, target: str) -> Source:
        """One that the config gives as `file.py:name` or `module:name`, and does not define."""
        return self._located(Source(name, target), kind="")

    def _located(self, source: Source, kind: str) -> Source:
        name, target = source.name, source.target
        if source.is_r and kind != "estimators":
            raise ValueError(f"{name!r} is in an R file, and only estimators can be")
        if source.is_file:
            file = self.find_file(source.place)
            target = target.replace(source.place, file.name)
            return replace(source, target=target, folder=str(file.parent))
        if not source.is_ours:
            local = [folder for folder in self.folders if module_file(source.place, folder)]
            return replace(source, folder=str(local[0].resolve()) if local else "")
        return source


def _filled(label: str, options: Mapping[str, Any]) -> str:
    return re.sub(r"\{(\w+)\}", lambda found: str(options.get(found[1], found[0])), label)
