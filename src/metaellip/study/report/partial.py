"""Tables, figures and a report from the raw files that are finished so far."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from metaellip.study.cache.plan import Part
from metaellip.study.design.experiments import count_fits
from metaellip.study.design.outline import Outlines
from metaellip.study.design.styling import Style
from metaellip.study.figures.catalog import figures_of
from metaellip.study.figures.drawing import draw, save_figure
from metaellip.study.report.page import write_report
from metaellip.study.report.provenance import write_provenance
from metaellip.study.tables.storage import write_table
from metaellip.study.tables.writing import make_tables
from metaellip.style import COLOURS


def _finished(parts: list[Part]) -> list[Part]:
    kept = (Part(entry, tuple(f for f in files if f.is_written)) for entry, files in parts)
    return [part for part in kept if part.files]


def write_partial(
    planned: Mapping[str, list[Part]],
    config: Mapping[str, Any],
    outlines: Mapping[str, Outlines],
    style: Style,
) -> str:
    """Write them under `outdir`/partial, each marked as such, and say what they rest on.

    No claim is judged: the best cell may be one that has not run yet.
    """
    folder = Path(config["outdir"], "partial")
    finished = {target: found for target, parts in planned.items() if (found := _finished(parts))}
    if not finished:
        raise ValueError(f"no raw file of this config is finished in {config['outdir']}")
    shutil.rmtree(folder, ignore_errors=True)
    entries = {target: [part.entry for part in parts] for target, parts in finished.items()}
    outlines = {k: outlines[k].only(e.experiment for e in own) for k, own in entries.items()}
    counts, notices = [], []
    for target, parts in finished.items():
        tables, own = make_tables(target, parts)
        counts += own
        total = count_fits([part.entry for part in planned[target]])
        notices.append(notice := f"{sum(found.fits for found in own):,} of {total:,} fits")
        for name, table in tables.items():
            write_table(table.assign(partial=notice), folder / "tables" / f"{name}.csv")
        for name, spec in figures_of(target, outlines[target]).items():
            figure = draw(spec, tables, outlines[target], style)
            look: Any = {"color": COLOURS[1], "alpha": 0.3, "size": 22, "weight": "bold"}
            figure.text(0.5, 0.5, f"PARTIAL\n{notice}", ha="center", va="center", **look)
            save_figure(figure, str(folder), name, style)
    write_provenance(str(folder), config)
    write_report(folder, entries, counts, outlines, partial="; ".join(notices))
    return f"Partial results ({'; '.join(notices)}): {folder / 'report.html'}"
