"""Bring a saved model and a file of data together again, since the model holds no rows."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from metaellip.analysis.model import Model, is_of_log_returns
from metaellip.analysis.queries.answers import Given
from metaellip.analysis.queries.observed import beside, count
from metaellip.analysis.request import Request
from metaellip.analysis.result import FitResult
from metaellip.estimators import registry
from metaellip.tabular.read_options import ReadOptions


def fitted_again(model: Model, data: Path) -> FitResult:
    """Fit the data again with the model's own options."""
    if not isinstance(model, FitResult) or (request := Request.of(model)) is None:
        raise ValueError("--data needs a model that this release's `metaellip fit` has saved")
    if request.method not in registry.MODULES:
        raise ValueError(
            f"the command cannot fit your own estimator {request.method!r} again: in Python, use "
            "fit(...).interval(...)"
        )
    result, levels = request.fit(request.read(data)), np.linspace(0.001, 0.999, 50)
    is_same = (result.columns, result.rows) == (model.columns, model.rows)
    if not (
        is_same
        and np.allclose(result.copula.correlations(), model.copula.correlations(), atol=0.002)
        and all(
            np.allclose(new.ppf(levels), old.ppf(levels), atol=0.01 * np.ptp(old.ppf(levels)))
            for new, old in zip(result._margins, model._margins, strict=True)
        )
    ):
        raise ValueError(f"{data} does not give this model: name the file that it was fitted to")
    return result._with_record(model._record)


def backtest(
    model: Model, data: Path, thresholds: Mapping[Any, float], below: Any, given: Given
) -> str:
    """How often an exceedance happened in a file, which is read as the fitted one was."""
    request = Request.of(model) or Request(ReadOptions(), is_of_log_returns(model))
    names = list(map(str, model.columns)) if model.columns else None
    values = replace(request, reading=replace(request.reading, columns=names)).read(data).values
    if values.shape[1] != model.copula.dim:
        raise ValueError(f"{data} has {values.shape[1]} columns, and the model {model.copula.dim}")
    with warnings.catch_warnings(action="ignore"):
        probability = model.exceedance(thresholds, below=below, given=given)
    seen, rows = count(values, model._margins, model.columns, thresholds, below, given)
    return beside(seen, rows, probability)
