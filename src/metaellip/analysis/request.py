"""From a file to a fit, as the command and the workflow ask for it."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from metaellip.analysis.fit import fit_quietly
from metaellip.analysis.model import Model
from metaellip.analysis.result import FitResult
from metaellip.data.corr_options import SOURCES, by_position
from metaellip.estimators.estimate import Estimator
from metaellip.model.checks import Array, FitWarning, one_of
from metaellip.tabular.missing_codes import KEEP
from metaellip.tabular.read_options import ReadOptions
from metaellip.tabular.reader import Table, read_table
from metaellip.tabular.returns import log_returns


@dataclass(frozen=True)
class Request:
    """How to read a file and fit it."""

    reading: ReadOptions
    log_returns: bool = False
    method: str = "default"
    options: Mapping[str, Any] = field(default_factory=dict)
    bootstrap: int | None = None
    seed: int = 0
    corr: Any = None
    """As for `fit`, or the path of a file that holds the matrix."""
    groups: Any = None
    simultaneous: bool = False
    margins: Any = None
    """As for `fit`. In a mapping, the key "*" stands for all other columns."""

    @classmethod
    def from_config(cls, spec: Mapping[str, Any]) -> Request:
        """From an entry of the config's `datasets`, or the `source` of a saved model."""

        def given(kind: Any) -> dict[str, Any]:
            return {f.name: spec[f.name] for f in fields(kind) if f.name in spec}

        return cls(ReadOptions(**given(ReadOptions)), **given(cls))

    @classmethod
    def of(cls, model: Model) -> Request | None:
        """The request that gave a model, or None if the model did not come from a file."""
        source = model._record.source if model._record else None
        return None if source is None else cls.from_config(source)

    def read(self, path: Path) -> Table:
        """The columns to fit."""
        table = read_table(path, self.reading)
        try:
            return log_returns(table) if self.log_returns else table
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def fit(self, table: Table, estimator: Estimator | None = None) -> FitResult:
        """The fit, with the table's notes. Its warnings are in it, and are not issued.

        `estimator` is the user's function, if `method` names one.
        """
        corr, margins = _correlation(self.corr), self.margins
        if isinstance(margins, Mapping) and "*" in margins:
            named = {name: law for name, law in margins.items() if name != "*"}
            margins = dict.fromkeys(table.names, margins["*"]) | named
        shared = {"corr": corr, "groups": self.groups, "margins": margins}
        options = {**self.options, **{k: v for k, v in shared.items() if v is not None}}
        frame = pd.DataFrame(table.values, columns=table.names)
        advice = "" if self.log_returns else "; if these are prices, use --log-returns"
        with warnings.catch_warnings(action="ignore", category=FitWarning):
            result = fit_quietly(frame, estimator or self.method, self.seed, options, advice)
        source = asdict(self)
        source |= source.pop("reading")
        source["corr"] = corr if isinstance(corr, str | None) else _as_rows(corr, table.names)
        record = replace(
            result._record,
            method=self.method,
            notes=(*table.notes, *result.notes),
            is_of_log_returns=self.log_returns,
            source=source,
        )
        return result._with_record(record)


def _as_rows(corr: Any, names: list[str]) -> Any:
    """A matrix as JSON holds it, in the order of the columns."""
    return by_position({"corr": corr}, tuple(names), len(names))["corr"].tolist()


def _correlation(corr: Any) -> Any:
    """`corr`, or the matrix in the file that it names."""
    if not isinstance(corr, str) or corr in SOURCES:
        return corr
    if not Path(corr).is_file():
        one_of("corr", corr, [*SOURCES, "the name of a file that holds a matrix"])
    names, matrix = _read_matrix(Path(corr))
    return matrix if names is None else pd.DataFrame(matrix, index=names, columns=names)


def _read_matrix(path: Path) -> tuple[list[str] | None, Array]:
    """Read a square matrix, as pandas, R or a spreadsheet writes one. Return any names too."""
    table = read_table(path, ReadOptions(na=[KEEP]))
    if table.values.shape[0] != table.values.shape[1] or np.isnan(table.values).any():
        raise ValueError(
            f"{path} is not a square matrix: it has {len(table.values)} rows, {len(table.names)} "
            f"numeric columns and {np.isnan(table.values).sum()} empty cells"
        )
    is_headed = not all(name.removeprefix("column ").isdigit() for name in table.names)
    rows = next((list(c) for c in table.others.values() if sorted(c) == sorted(table.names)), None)
    order = [rows.index(name) for name in table.names] if rows else slice(None)
    return table.names if is_headed else None, table.values[order]
