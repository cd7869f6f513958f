"""The saved model: versioned JSON. `write` shows its keys, and `model_versions.py` older ones.

- A column name that is neither text nor an integer carries its kind, as in {"float": "0.5"}.
- A generator is exp(log_alpha) f(beta t). For the kind "table", f is linear through `knots` and
  `values`. For "log_spline", log f is a cubic spline in log t, or in log(t/(1 − t/end)) if `end` is
  set. It has limited slopes, and is continued by straight lines. For "inverse_power", f(t) is
  (1 + t)^(−exponent).
- An "empirical" margin has the column's sorted `values`, with an estimate for each missing one.
  `beyond` counts the estimates that lie past each end. "tails" adds its `tails`, whose Pareto
  laws are exponential beyond any `knee`. "hurdle" has a
  `law`, and its `masses` at 0 and at `top`. "scipy" has a law's `name` and `parameters`, and
  "table" the `quantiles` of any other law, at the log-odds `odds`. Before version 5 those were
  fixed, and in version 1 a margin is a bare list of values.
"""

from __future__ import annotations

import copy
import datetime
import hashlib
import json
import os
import sys
import warnings
from collections.abc import Hashable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from metaellip.analysis.doubts import Checks
from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.specification import from_json
from metaellip.analysis.model_versions import as_version_4
from metaellip.analysis.record import FitRecord
from metaellip.data.fit_warnings import Caution
from metaellip.diagnostics.ellipticity import EllipticityTest
from metaellip.files import write_atomically
from metaellip.model.checks import FitWarning
from metaellip.model.copulas.copula import Copula
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.copulas.kinds import copula_from_json
from metaellip.model.generators.generator import generator_from_json, generator_to_json

FORMAT, VERSION = "metaellip-model", 5
# The fields of the record that JSON holds as they are.
_PLAIN = ["method", "converged", "details", "rows", "missing", "source"]
_PLAIN += ["is_of_log_returns", "is_truncated"]


def _checksum(model: Any) -> str:
    """A hash of the content that survives reformatting, as by a tool that writes 1.0 as 1."""
    floats = json.loads(json.dumps(model), parse_int=float)
    return hashlib.sha256(json.dumps(floats, sort_keys=True).encode()).hexdigest()


class SavedModel(NamedTuple):
    """What a file holds."""

    copula: Copula
    margins: tuple[Margin, ...]
    record: FitRecord | None
    """A model from known parts has none."""


def _record_to_json(record: FitRecord) -> dict[str, Any]:
    checks = record.best_checks
    return {
        **{key: getattr(record, key) for key in _PLAIN},
        "warnings": [asdict(caution) for caution in record.cautions],
        "notes": record.notes,
        "test": checks and asdict(checks.test),
        "joint_tails": checks.tails if checks else [],
        "earlier_iterates": [generator_to_json(build()) for build in record.earlier],
    }


def write(model: SavedModel, path: str | os.PathLike[str]) -> None:
    """Save a model. Everything in the file is data: loading it runs no code from it."""
    columns = model.copula.columns
    content = {
        "columns": columns and [name_to_json(name) for name in columns],
        "copula": model.copula.to_json(),
        "margins": [margin._to_json() for margin in model.margins],
        **(_record_to_json(model.record) if model.record else {"rows": 0}),
    }
    document = {
        "format": FORMAT,
        "version": VERSION,
        "checksum": _checksum(content),
        "model": content,
    }
    write_atomically(path, json.dumps(document, allow_nan=False) + "\n")


def _from_json(content: dict[str, Any]) -> SavedModel:
    columns = content["columns"] and tuple(map(name_from_json, content["columns"]))
    copula = copula_from_json(content["copula"])
    margins = tuple(map(from_json, content["margins"]))
    if {len(margins), len(columns or margins)} != {copula.dim}:
        raise ValueError(f"it needs a name and a margin for each of {copula.dim} columns")
    if not content["rows"]:
        return SavedModel(copula.named(columns), margins, None)
    # They are built now, so that damage to one is found on loading.
    earlier = [generator_from_json(g, copula.dim) for g in content["earlier_iterates"]]
    is_elliptical, test = isinstance(copula, EllipticalCopula), content["test"]
    record = FitRecord(
        **{key: content[key] for key in _PLAIN},
        cautions=tuple(Caution(**caution) for caution in content["warnings"]),
        notes=tuple(content["notes"]),
        earlier=[partial(copy.copy, iterate) for iterate in earlier],
        checks=[Checks(EllipticityTest(**test), is_elliptical, content["joint_tails"])]
        if test
        else [],
    )
    return SavedModel(copula.named(columns), margins, record)


def read(path: str | os.PathLike[str]) -> SavedModel:
    """Load a model, or say what is wrong with the file."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must name a file, and is a {type(path).__name__}")
    try:
        document = json.loads(Path(path).read_bytes())
    except (ValueError, RecursionError) as error:
        raise ValueError(
            f"{path} is damaged or is not a saved model: it is not valid JSON ({error})"
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{path} is not a model saved by metaellip")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{path} has the newer format version {version}, and this metaellip reads up to "
            f"version {VERSION}: upgrade metaellip"
        )
    try:
        if type(version) is not int or version < 1:
            raise ValueError(f"its format version is {version!r}")
        content = document["model"]
        if document["checksum"] != _checksum(content):
            raise ValueError("its content does not match its checksum")
        return _from_json(content if version >= 4 else as_version_4(content))
    except (KeyError, TypeError, ValueError) as error:
        cause = f"it lacks the entry {error}" if isinstance(error, KeyError) else error
        raise ValueError(f"{path} is damaged: {cause}") from None


def name_to_json(name: Any) -> Any:
    """A column name as JSON. Text and integers stay as they are; other names carry their type.

    A name of a type that is not known here becomes text, with a warning.
    """
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(name, np.datetime64 | pandas.Timestamp):
        stamp = pandas.Timestamp(name)
        zone = getattr(stamp.tz, "key", getattr(stamp.tz, "zone", None))
        return {"timestamp": stamp.isoformat(), "zone": zone}
    if pandas and isinstance(name, pandas.Period):
        return {"period": name.ordinal, "frequency": name.freqstr}
    if pandas and isinstance(name, datetime.timedelta):
        return {"timedelta": str(pandas.Timedelta(name))}
    name = name.item() if isinstance(name, np.generic) else name
    if name is None or type(name) in (str, int, bool):
        return name
    if isinstance(name, float):
        return {"float": repr(name)}
    if isinstance(name, tuple):
        return {"tuple": list(map(name_to_json, name))}
    for kind in (datetime.datetime, datetime.date, datetime.time):
        if isinstance(name, kind):
            return {kind.__name__: name.isoformat()}
    warnings.warn(f"the column name {name!r} is saved as text", FitWarning, stacklevel=4)
    return str(name)


def name_from_json(content: Any) -> Hashable:
    """The inverse of `name_to_json`."""
    found: Hashable
    match content:
        case {"float": text}:
            found = float(text)
        case {"tuple": parts}:
            found = tuple(map(name_from_json, parts))
        case {"datetime": text}:
            found = datetime.datetime.fromisoformat(text)
        case {"date": text}:
            found = datetime.date.fromisoformat(text)
        case {"time": text}:
            found = datetime.time.fromisoformat(text)
        case dict():
            found = _of_pandas(content)
        case _:
            found = content
    return found


def _of_pandas(content: dict[str, Any]) -> Any:
    import pandas as pd

    if "period" in content:
        return pd.Period(ordinal=content["period"], freq=content["frequency"])
    if "timedelta" in content:
        return pd.Timedelta(content["timedelta"])
    stamp = pd.Timestamp(content["timestamp"])
    return stamp.tz_convert(content["zone"]) if content["zone"] else stamp
