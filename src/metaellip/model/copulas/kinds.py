"""The copulas that a saved model can hold. A new one is a line here."""

from collections.abc import Callable, Mapping
from typing import Any

from metaellip.model.checks import one_of
from metaellip.model.copulas.copula import Copula
from metaellip.model.copulas.elliptical import elliptical_from_json
from metaellip.model.copulas.mixtures import average_from_json, mixture_from_json

READERS: dict[str, Callable[[Mapping[str, Any]], Copula]] = {
    "elliptical": elliptical_from_json,
    "elliptical_mixture": mixture_from_json,
    "average": average_from_json,
}


def copula_from_json(content: Mapping[str, Any]) -> Copula:
    """The inverse of a copula's `to_json`."""
    one_of("kind of copula", content["kind"], READERS)
    return READERS[content["kind"]](content)
