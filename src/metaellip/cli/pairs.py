"""Arguments of the form NAME=VALUE."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from typing import Any

from metaellip.analysis.model import Model
from metaellip.model.checks import one_of

# NAME=VALUE, where the value may have brackets with commas and further signs of equality.
_PAIR = re.compile(r"(.*?)=([^=,()]*(?:\([^()]*\))?)\s*(?:,|$)")


def pairs(option: str, form: str, items: list[str] | None) -> dict[str, str]:
    """Parse NAME=VALUE items, repeated or comma-separated. An error shows `form` as an example."""
    found: dict[str, str] = {}
    for name, value in _split(option, form, items or []):
        if name in found:
            raise ValueError(f"{option} names {name!r} twice")
        found[name] = value
    return found


def _split(option: str, form: str, items: list[str]) -> Iterator[tuple[str, str]]:
    for item in items:
        matches = list(_PAIR.finditer(item))
        if not matches or matches[-1].end() < len(item) or not all(m[2].strip() for m in matches):
            hint = ", with a decimal point" if re.search(r"=-?\d+,\d+$", item) else ""
            raise ValueError(f"{option} takes {form}{hint}, not {item!r}")
        yield from ((match[1].strip(), match[2].strip()) for match in matches)


def names_of(model: Model) -> dict[str, Hashable]:
    """The model's columns, by how they are typed."""
    return {str(name): name for name in model.columns or range(model.copula.dim)}


def column_of(model: Model, typed: str) -> Hashable:
    """The column that a user means."""
    one_of("column", typed, names_of(model))
    return names_of(model)[typed]


def columns_of(model: Model, items: list[str]) -> list[Hashable]:
    """The columns that are named, repeatedly or with commas between them."""
    split = ([item] if item in names_of(model) else item.split(",") for item in items)
    return [column_of(model, typed) for names in split for typed in names]


def directions(model: Model, below: bool, low: list[str] | None) -> Any:
    """The library's option `below`, from `--below` and `--low`."""
    if below and low:
        raise ValueError("--below applies to all columns, and --low to some: give only one")
    return columns_of(model, low) if low else below


def _number(option: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{option}: {text!r} is not a number with a decimal point") from None


def numbers(model: Model, what: str, items: list[str]) -> dict[Hashable, float]:
    """A number for each of some columns."""
    found = pairs(what, "NAME=VALUE", items)
    return {column_of(model, name): _number(what, text) for name, text in found.items()}


def conditions(model: Model, items: list[str] | None) -> dict[Hashable, Any]:
    """`--given`: a value, or a range LOW:HIGH of which either end may be left out."""
    found: dict[Hashable, Any] = {}
    for name, text in pairs("--given", "NAME=VALUE or NAME=LOW:HIGH", items).items():
        ends = tuple(_number("--given", end) if end.strip() else None for end in text.split(":"))
        found[column_of(model, name)] = ends if ":" in text else ends[0]
    return found
