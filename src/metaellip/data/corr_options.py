"""The options `corr` and `groups`, which every method takes."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from metaellip.data.sample import Sample
from metaellip.model import labels
from metaellip.model.checks import correlation_matrix, one_of
from metaellip.model.frames import as_pandas, is_frame
from metaellip.model.labels import Columns, square

OPTIONS = ("corr", "groups")
SOURCES = ("auto", "kendall", "likelihood")


def _matrix(corr: Any, columns: Columns, dim: int) -> Any:
    corr = as_pandas(corr)
    if is_frame(corr) and (absent := [name for name in columns or () if name not in corr]):
        raise ValueError(
            f"corr has no row and column {absent[0]!r}: label it as the data are, or pass an "
            "array in the order of their columns"
        )
    corr = square(corr, columns)[0]
    try:
        matrix = correlation_matrix(corr)
    except (TypeError, ValueError) as error:
        raise ValueError(f"corr must be {', '.join(SOURCES)} or a matrix, but {error}") from None
    if len(matrix) != dim:
        raise ValueError(f"corr has {len(matrix)} rows, and the data have {dim} columns")
    return matrix


def _numbered(groups: Any, columns: Columns, dim: int) -> tuple[int, ...]:
    if hasattr(groups, "items"):
        found = labels.by_position("groups", groups, columns, dim)
        if absent := [j for j in range(dim) if j not in found]:
            name = absent[0] if columns is None else columns[absent[0]]
            raise ValueError(f"groups leaves out column {name!r}: give it a group, if only its own")
        groups = [found[j] for j in range(dim)]
    try:
        listed = [] if isinstance(groups, str | set) else list(groups)
        numbers = {label: k for k, label in enumerate(dict.fromkeys(listed))}
    except TypeError:
        listed = []
    if len(listed) != dim:
        raise ValueError(f"groups must map each column to its group, or list the {dim} groups")
    return tuple(numbers[label] for label in listed)


def by_position(options: Mapping[str, Any], columns: Columns, dim: int) -> dict[str, Any]:
    """Check the options, and replace column names by positions. Defaults are left out."""
    corr, groups = options.get("corr", "auto"), options.get("groups")
    if isinstance(corr, str):
        one_of("corr", corr, SOURCES)
    if groups is not None:
        if not isinstance(corr, str) or corr == "likelihood":
            raise ValueError('groups averages Kendall\'s taus, so it needs corr="kendall"')
        return {"corr": "kendall", "groups": _numbered(groups, columns, dim)}
    if isinstance(corr, str):
        return {} if corr == "auto" else {"corr": corr}
    return {"corr": _matrix(corr, columns, dim)}


def applied(sample: Sample, options: Mapping[str, Any]) -> Sample:
    """The sample, set to take Σ from where these options say."""
    chosen = by_position(options, None, sample.dim)
    if not chosen:
        return sample
    if isinstance(chosen["corr"], str):
        return sample.using(chosen["corr"], groups=chosen.get("groups"))
    return sample.using("given", chosen["corr"])
