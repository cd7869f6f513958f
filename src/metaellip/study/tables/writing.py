"""Write the tables of a target or an experiment, with counts of the fits behind them."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from metaellip.study.cache.plan import Part
from metaellip.study.design.columns import cell_keys, is_fixed
from metaellip.study.design.targets import TABLES
from metaellip.study.report.summary import Counts, read_counts, write_counts
from metaellip.study.tables import paired, ranking, statistics
from metaellip.study.tables.rows import gather
from metaellip.study.tables.storage import write_table

_MAKERS = (statistics, paired, ranking)


def _table(name: str, rows: pd.DataFrame, parts: list[Part]) -> pd.DataFrame:
    if name == "boundaries":
        return statistics.boundaries(parts)
    # comparison_failures, say, is the table of failures for the comparison's rows.
    places = ((module, k) for k in (name, name.partition("_")[2]) for module in _MAKERS)
    return pd.DataFrame(next(getattr(*place) for place in places if hasattr(*place))(rows))


def _counts(target: str, rows: pd.DataFrame) -> Iterator[Counts]:
    for _, own in rows.groupby(["experiment", "method"], sort=False):
        cells = own.groupby(cell_keys(own), dropna=False, sort=False)["failed"]
        is_stopped = cells.transform("all") & (cells.transform("size") < own["wanted"])
        lost = own[is_stopped | bool(own["failed"].all())]
        yield Counts(
            *(target, own["method"].iloc[0], len(own), int(own["failed"].sum())),
            int(own.filter(like="error:").fillna("").ne("").to_numpy().sum()),
            *(cells.ngroups, len(lost.drop_duplicates(cell_keys(own))), bool(is_stopped.any())),
            *(bool(own["is_strict"].any()), next(iter(lost["error"]), "")),
            int(own["warnings"].map(bool).sum()),
        )


def make_tables(target: str, parts: list[Part]) -> tuple[dict[str, pd.DataFrame], list[Counts]]:
    """A target's tables by name, and counts of the fits behind them."""
    rows = gather(parts).assign(target=target)
    return {name: _table(name, rows, parts) for name in TABLES[target]}, [*_counts(target, rows)]


def write_tables(target: str, parts: list[Part], paths: Mapping[str, str]) -> None:
    """Write the tables, and the counts of the fits behind them."""
    made, counts = make_tables(target, parts)
    for name, table in made.items():
        write_table(table, paths[name])
    write_counts(paths["counts"], counts)


def join_tables(pieces: Sequence[Mapping[str, str]], paths: Mapping[str, str]) -> None:
    """Stack the experiments' tables as text, so that no digit changes."""
    for name in TABLES["paper"]:
        tables = (pd.read_csv(piece[name], dtype=str, na_filter=False) for piece in pieces)
        joined = pd.concat(tables)  # the columns of varied options stay last
        write_table(joined[sorted(joined.columns, key=is_fixed, reverse=True)], paths[name])
    write_counts(paths["counts"], read_counts(piece["counts"] for piece in pieces))


def write_intervals(parts: list[Part], generator: str, first: int, last: int, path: str) -> None:
    """The intervals of one generator's samples `first` to `last`."""
    rows = statistics.answers(gather(parts))
    is_wanted = rows["replication"].between(first, last)
    write_table(rows[is_wanted & (rows["generator"] == generator)], path)
