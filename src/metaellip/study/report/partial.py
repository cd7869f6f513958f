"""Tables, figures and a report from the raw files that are finished so far."""

from collections.abc import Mapping
from typing import Any

from metaellip.study.cache.plan import Part
from metaellip.study.design.outline import Outlines
from metaellip.study.design.styling import Style
from metaellip.study.figures.catalog import figures_of
from metaellip.study.figures.drawing import draw, save_figure
from metaellip.study.paths import Paths
from metaellip.study.report.page import write_report
from metaellip.study.report.provenance import environments_of, write_provenance
from metaellip.study.report.summary import totals
from metaellip.study.tables.storage import write_table
from metaellip.study.tables.writing import make_tables
from metaellip.style import COLOURS


def write_partial(
    paths: Paths,
    finished: Mapping[str, list[Part]],
    planned: Mapping[str, int],
    config: Mapping[str, Any],
    outlines: Mapping[str, Outlines],
    style: Style,
) -> None:
    """Write them, each marked as partial, and print what they rest on.

    No claim is judged: the best cell may be one that has not run yet.
    """
    counts, notices = [], []
    for target, parts in finished.items():
        tables, own = make_tables(target, parts)
        counts += own
        notices.append(notice := f"{totals(own).fits:,} of {planned[target]:,} fits")
        for name, table in tables.items():
            write_table(table.assign(partial=notice), paths.table(name))
        for name, spec in figures_of(target, outlines[target]).items():
            figure = draw(spec, tables, outlines[target], style)
            look: Any = {"color": COLOURS[1], "alpha": 0.3, "size": 22, "weight": "bold"}
            figure.text(0.5, 0.5, f"PARTIAL\n{notice}", ha="center", va="center", **look)
            save_figure(figure, paths, name, style)
    write_provenance(paths, config, environments_of(counts))
    entries = {target: [part.entry for part in parts] for target, parts in finished.items()}
    write_report(paths, entries, counts, outlines, partial="; ".join(notices))
    print(f"Partial results ({'; '.join(notices)}): {paths.report}")
