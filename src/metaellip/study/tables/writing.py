"""Write the tables of a target or an experiment, with counts of the fits behind them."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence

import pandas as pd

from metaellip.study.cache.plan import Part
from metaellip.study.cache.receipt import Receipt
from metaellip.study.design.columns import cell_keys, fit_keys, is_fixed
from metaellip.study.design.procedures import FIELDS
from metaellip.study.design.targets import TABLES
from metaellip.study.report.summary import Counts, Totals, read_counts, write_counts
from metaellip.study.tables import means, paired, performance, ranking, statistics
from metaellip.study.tables.rows import gather
from metaellip.study.tables.storage import write_table

_MAKERS: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
    "mise": statistics.mise,
    "ise": statistics.ise,
    "losses": means.losses,
    "loss_values": means.loss_values,
    "differences": paired.differences,
    "ratios": paired.ratios,
    "ranking": ranking.ranking,
    "rates": statistics.rates,
    "measures": means.measures,
    "reported": means.reported,
    "failures": statistics.failures,
    "warnings": statistics.warnings,
    "timing": statistics.timing,
    "timing_summary": statistics.timing_summary,
    "curves": statistics.curves,
    "comparison": statistics.comparison,
    "comparison_summary": statistics.comparison_summary,
    "comparison_rates": statistics.comparison_rates,
    "calibration": performance.calibration,
    "intervals": performance.intervals,
    "inference": performance.inference,
}
_WITH_LAWS = ("mise", "losses", "measures", "timing_summary", "calibration", "inference")


def _table(name: str, rows: pd.DataFrame, parts: list[Part]) -> pd.DataFrame:
    if name == "boundaries":
        return statistics.boundaries(parts)
    # comparison_failures, say, is the table of failures for the comparison's rows.
    return _MAKERS[name if name in _MAKERS else name.partition("_")[2]](rows)


def _causes(rows: pd.DataFrame) -> pd.DataFrame:
    """Why each measure failed, if it did."""
    return rows.filter(regex="^(error:|why_no_ise)").fillna("")


def _by_series(rows: pd.DataFrame) -> dict[str, list[int]]:
    each = 1, rows["failed"], _causes(rows).ne("").sum(axis=1), rows["warnings"].map(bool)
    sums = pd.DataFrame(dict(zip(Totals._fields, each, strict=True)))
    sums = sums.groupby(rows["series"], sort=False).sum()
    return dict(zip(sums.index, sums.to_numpy(dtype=int).tolist(), strict=True))


def _receipts(parts: list[Part], experiment: object, method: object) -> list[Receipt]:
    return [
        file.receipt
        for entry, files in parts
        if entry.experiment == experiment and any(f.name == method for _, f in entry.series.cells)
        for file in files
    ]


def _counts(target: str, rows: pd.DataFrame, parts: list[Part]) -> Iterator[Counts]:
    for (experiment, method), own in rows.groupby(["experiment", "method"], sort=False):
        cells = own.groupby(cell_keys(own), dropna=False, sort=False)["failed"]
        is_stopped = cells.transform("all") & (cells.transform("size") < own["wanted"])
        lost = own if own["failed"].all() else own[is_stopped]
        losses = means.mean_losses(own[own["measure"] == "mise"])
        is_zero = losses["mean"].between(paired.NEGATIVE, paired.ZERO)
        rivals = rows.loc[rows["experiment"] == experiment, fit_keys(rows)].drop_duplicates()
        receipts = _receipts(parts, experiment, method)
        environments = sorted({json.dumps(receipt.environment) for receipt in receipts})
        yield Counts(
            target=target,
            method=str(method),
            fits=len(own),
            failed=int(own["failed"].sum()),
            cells=cells.ngroups,
            lost=len(lost.drop_duplicates(cell_keys(own))),
            is_stopped=bool(is_stopped.any()),
            is_strict=bool(own["is_strict"].any()),
            first_error=next(iter(lost["error"]), ""),
            negative=losses.loc[losses["mean"] < paired.NEGATIVE, "loss"].unique().tolist(),
            zero=losses.loc[is_zero, "loss"].unique().tolist() if len(rivals) > 1 else [],
            unmeasured=_unmeasured(_causes(own[~own["failed"]])),
            by_series=_by_series(own),
            environments=list(map(json.loads, environments)),
            why_unkept=max(receipt.unkept.get(str(method), "") for receipt in receipts),
        )


def _unmeasured(causes: pd.DataFrame) -> dict[str, str]:
    """The first cause for each measure that none of these fits has."""
    names = {k: k.removeprefix("error:").removeprefix("why_no_") for k in causes.columns}
    return {v: causes[k].iloc[0] for k, v in names.items() if len(causes) and causes[k].all()}


def _with_laws(table: pd.DataFrame, parts: list[Part]) -> pd.DataFrame:
    """Add what each experiment's scenarios share. A truth that has no matrix has no structure."""
    laws = {entry.experiment: entry.series.cells[0].scenario for entry, _ in parts}
    own, has_matrix = [laws[name] for name in table["experiment"]], table["rho12"].notna()
    return table.assign(
        structure=pd.Series([law.structure.name for law in own], table.index, object).where(
            has_matrix
        ),
        correlation=pd.Series([law.correlation for law in own], table.index, float).where(
            has_matrix
        ),
        margins=pd.Series([law.margins and law.margins.name for law in own], table.index, object),
    )


def make_tables(target: str, parts: list[Part]) -> tuple[dict[str, pd.DataFrame], list[Counts]]:
    """A target's tables by name, and counts of the fits behind them."""
    rows = gather(parts).assign(target=target)
    tables = {name: _table(name, rows, parts) for name in TABLES[target]}
    tables |= {name: _with_laws(tables[name], parts) for name in _WITH_LAWS if name in tables}
    return tables, [*_counts(target, rows, parts)]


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
        joined = pd.concat(tables)
        write_table(joined[sorted(joined.columns, key=is_fixed, reverse=True)], paths[name])
    write_counts(paths["counts"], read_counts(piece["counts"] for piece in pieces))


def write_intervals(parts: list[Part], generator: str, first: int, last: int, path: str) -> None:
    """The intervals of one generator's samples `first` to `last`."""
    rows = performance.by_question(gather(parts))[["generator", "replication", "question", *FIELDS]]
    is_wanted = rows["replication"].between(first, last)
    write_table(rows[is_wanted & (rows["generator"] == generator)], path)
