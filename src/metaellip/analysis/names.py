"""Column names as JSON. Text and integers stand as they are, and any other has its kind."""

from __future__ import annotations

import datetime
import sys
import warnings
from collections.abc import Hashable
from typing import Any

import numpy as np

from metaellip.model.checks import FitWarning


def name_to_json(name: Any) -> Any:
    """A name of a kind that is not known here becomes text, with a warning."""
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
