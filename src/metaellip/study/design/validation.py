"""Check a study's config against its schema, and bring its numbers into one form."""

import difflib
import json
import math
import re
from collections.abc import Hashable, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from metaellip.study.design.yaml_text import Quoted, spelt_number


def workflow_root() -> Path:
    """The folder of the Snakefile: the checkout's, or the copy that the wheel carries."""
    package = Path(__file__).parents[2]
    carried = package / "_workflow"
    return carried if carried.is_dir() else package.parents[1]


def merge(base: Mapping[str, Any], extra: Mapping[str, Any]) -> dict[str, Any]:
    """`extra` laid over `base` as Snakemake does it: mappings merge, all else is replaced."""
    merged = dict(base)
    for key, value in extra.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = merge(base[key], value) if nested else value
    return merged


def _untyped(value: Any) -> Any:
    """A value of which the schema says nothing, such as an option. 007 is a name, not a number."""
    is_text = isinstance(value, Quoted) or (isinstance(value, str) and re.match(r"0\d", value))
    return value if is_text else spelt_number(value)


def _distinct(items: list[Any]) -> list[Any]:
    """The first of each value. To Python 0 equals false, and to a user it does not."""
    firsts: dict[Any, Any] = {}
    for item in items:
        value = item if isinstance(item, Hashable) else (json.dumps(item, default=str),)
        firsts.setdefault((value, isinstance(item, bool)), item)
    return list(firsts.values())


def _canonical(value: Any, schema: Mapping[str, Any], root: Mapping[str, Any]) -> Any:
    """Give each value the type that its schema names, where that loses nothing."""
    if "$ref" in schema:
        schema = root["$defs"][schema["$ref"].rpartition("/")[2]]
    kinds = schema.get("type", ())
    if isinstance(value, Mapping):
        others = schema.get("additionalProperties") or {}
        known = schema.get("properties", {})
        return {str(k): _canonical(v, known.get(k, others), root) for k, v in value.items()}
    if isinstance(value, list | tuple) or ("array" in kinds and value is not None):
        values = value if isinstance(value, list | tuple) else [value]
        items = [_canonical(item, schema.get("items", {}), root) for item in values]
        return _distinct(items) if schema else items
    if not schema:
        return _untyped(value)
    if "null" in kinds and value in ("null", "None"):  # as --config passes it
        return None
    if "string" in kinds or "enum" in schema:
        return str(value) if type(value) is int and "string" in kinds else value
    value = spelt_number(value)
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value
    if not math.isfinite(value):
        return str(value)  # the schema then refuses it by name
    if "number" in kinds:
        return float(value) + 0.0  # −0.0 is 0.0
    return int(value) if "integer" in kinds and value == int(value) else value


@cache
def _schema() -> Any:
    path = workflow_root() / "workflow" / "schemas" / "config.schema.yaml"
    return yaml.load(path.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))


def canonical_json(config: Mapping[str, Any]) -> str:
    """A config, or some of its keys, with each value in the type that it is meant to have."""
    return json.dumps(_canonical(config, _schema(), _schema()), default=str, indent=1)


def checked(config: Mapping[str, Any]) -> dict[str, Any]:
    """The config in canonical form, or a `ValueError` that names the key at fault."""
    canonical: dict[str, Any] = json.loads(canonical_json(config))
    errors = jsonschema.Draft202012Validator(_schema()).iter_errors(canonical)
    error = min(errors, key=lambda e: e.validator != "additionalProperties", default=None)
    if error is None:
        canonical["outdir"] = str(Path(canonical["outdir"]).expanduser())
        canonical["n"] = canonical.pop("n_rows", canonical["n"])
        if not 10 <= round(canonical["grid"]["max"] / canonical["grid"]["step"]) <= 10**6:
            raise ValueError("config at grid: max / step must lie between 10 and 1,000,000")
        return canonical
    message = error.message
    if error.validator == "anyOf":
        message = ", or ".join(choice.message for choice in error.context)
    if error.validator == "maximum":
        message = f"{error.instance:,} is above the limit of {error.validator_value:,}"
    if error.validator == "additionalProperties":
        known = list(error.schema["properties"])
        key = next(key for key in error.instance if key not in known)
        close = difflib.get_close_matches(key, known, 1)
        hint = f"did you mean {close[0]!r}?" if close else f"the keys are {', '.join(known)}"
        message = f"unknown key {key!r}; {hint}"
    where = ".".join(map(str, error.absolute_path))
    raise ValueError(f"config{' at ' if where else ''}{where}: {message}")
