"""The options `corr` and `groups`, which every method takes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

from metaellip.data.sample import Sample
from metaellip.model.checks import correlation_matrix, one_of
from metaellip.model.labels import is_frame, position_of

OPTIONS = ("corr", "groups")
SOURCES = ("auto", "kendall", "likelihood")
Columns = Sequence[Hashable] | None


def _matrix(corr: Any, columns: Columns, dim: int) -> Any:
    if is_frame(corr):
        if columns is None:
            corr = corr.loc[corr.columns] if set(corr.index) == set(corr.columns) else corr
        elif absent := [name for name in columns if name not in corr or name not in corr.index]:
            raise ValueError(
                f"corr has no row and column {absent[0]!r}: label it as the data are, or pass an "
                "array in the order of their columns"
            )
        else:
            corr = corr.loc[list(columns), list(columns)]
    try:
        matrix = correlation_matrix(corr)
    except (TypeError, ValueError) as error:
        raise ValueError(f"corr must be {', '.join(SOURCES)} or a matrix, but {error}") from None
    if len(matrix) != dim:
        raise ValueError(f"corr has {len(matrix)} rows, and the data have {dim} columns")
    return matrix


def _numbered(groups: Any, columns: Columns, dim: int) -> tuple[int, ...]:
    if hasattr(groups, "items"):
        found = {position_of(key, columns, dim): group for key, group in groups.items()}
        for j in sorted(set(range(dim)) - set(found))[:1]:
            name = j if columns is None else columns[j]
            raise ValueError(f"groups leaves out column {name!r}: give it a group, if only its own")
        groups = [found[j] for j in range(dim)]
    try:
        labels = [] if isinstance(groups, str | set) else list(groups)
        numbers = {label: k for k, label in enumerate(dict.fromkeys(labels))}
    except TypeError:
        labels = []
    if len(labels) != dim:
        raise ValueError(f"groups must map each column to its group, or list the {dim} groups")
    return tuple(numbers[label] for label in labels)


def by_position(options: Mapping[str, Any], columns: Columns, dim: int) -> dict[str, Any]:
    """These options, checked and free of column names. Those at their defaults are left out."""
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
    """The sample with the source of Σ that these options choose."""
    chosen = by_position(options, None, sample.dim)
    if not chosen:
        return sample
    if isinstance(chosen["corr"], str):
        return sample.using(chosen["corr"], groups=chosen.get("groups"))
    return sample.using("given", chosen["corr"])
