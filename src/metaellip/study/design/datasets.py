"""An entry of `datasets`: its files, and the config's estimators that it names."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from metaellip.data.corr_options import SOURCES
from metaellip.estimators import registry
from metaellip.model.checks import one_of
from metaellip.study.design.definitions import Definitions
from metaellip.study.design.offers import Offers
from metaellip.study.design.sources import Source

# The comparison always has these.
_TAKEN = ("fit", "gaussian", "student")


@dataclass(frozen=True)
class Dataset:
    """What to fit to a file, and what to compare the fit with."""

    spec: Mapping[str, Any]
    method: Source = field(repr=False)
    rivals: tuple[Source, ...] = field(repr=False)
    files: Mapping[str, str] = field(repr=False)
    """The file of its values, and that of its correlation matrix if it names one."""

    @property
    def estimators(self) -> list[Source]:
        return [self.method, *self.rivals]


def _files(spec: Mapping[str, Any], definitions: Definitions) -> dict[str, str]:
    files, corr = {"path": spec["path"]}, spec.get("corr", "auto")
    if isinstance(corr, str) and corr not in SOURCES:
        if "." not in corr:
            one_of("corr", corr, SOURCES)
        files["corr"] = corr
    return {key: str(definitions.find_file(file)) for key, file in files.items()}


def _estimator(source: Source, options: Mapping[str, Any], offers: Offers) -> Source:
    """The estimator with further options. A user's gets the config's grid, if it asks for that."""
    estimator = source.load()
    named = registry.option_names(estimator)
    if "elliptical" in named:
        raise ValueError(f"{source.name!r} needs the true elliptical sample, which data lack")
    complete = ({} if source.is_ours else offers.grid_for(source)) | source.options | dict(options)
    registry.check_options(estimator, complete)
    return replace(source, options_json=json.dumps(complete, sort_keys=True))


def dataset_of(spec: Mapping[str, Any], definitions: Definitions, offers: Offers) -> Dataset:
    """The entry with its names resolved, or a `ValueError`."""
    files, rivals = _files(spec, definitions), spec.get("rivals", ())
    if taken := [name for name in rivals if name in _TAKEN]:
        raise ValueError(f"the comparison has a model {taken[0]!r} already: rename that rival")
    method = definitions.source("estimators", spec.get("method", "default"))
    return Dataset(
        spec,
        _estimator(method, spec.get("options", {}), offers),
        tuple(_estimator(definitions.source("estimators", name), {}, offers) for name in rivals),
        files,
    )
