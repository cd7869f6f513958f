"""The study on one page, which needs no other file and no network.

It opens with the user's own experiments, and goes on to the paper's claims and figures.
"""

import base64
import json
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from metaellip.files import write_atomically
from metaellip.study.design.captions import digits, heading
from metaellip.study.design.experiments import Entry
from metaellip.study.design.outline import Outlines
from metaellip.study.design.targets import TARGET_NAMES, table_of
from metaellip.study.figures.catalog import PAPER_EXPERIMENTS, figures_of
from metaellip.study.paths import Paths
from metaellip.study.report.design_words import describe
from metaellip.study.report.findings import findings
from metaellip.study.report.summary import Counts, totals, warnings_of
from metaellip.study.tables.printing import Printed, printed
from metaellip.study.tables.storage import read_table

# The page gives an overview; the CSV files have the rest.
_MOST_ROWS = 60
_SHOWN = {
    "paper": (
        "inference",
        "ranking",
        "ratios",
        "rates",
        "mise",
        "losses",
        "timing_summary",
        "measures",
        "reported",
    ),
    "compare": ("comparison_summary", "comparison_rates", "comparison_measures"),
    "calibrate": ("calibration", "calibration_measures"),
}
_TITLES = {"mise": "MISE", "ratios": "Ratios to the reference", "rates": "Rates of convergence"}
_TITLES |= {"timing_summary": "Times", "measures": "Further measures"}
_TITLES |= {"inference": "Tests, estimates and intervals"}
_TITLES |= {"losses": "Mean loss", "reported": "What the estimators reported"}
_TOPICS = {"fig08_rho12_dim3": "near a singular Σ(3)", "fig09_rho12_dim10": "near a singular Σ(10)"}
_TOPICS |= {
    "fig10_missing": "missing values",
    "experiment_a_in_dimension_2": "the constant a for d = 2",
}


def _text(value: Any, is_setting: bool) -> str:
    if pd.isna(value) or not isinstance(value, float):
        return "" if pd.isna(value) else str(value)
    return digits(value, is_setting).replace("inf", "∞")


def _shown(name: str, table: Printed) -> dict[str, Any]:
    """A table for the page. Each cell is its heading, its text and its standing."""
    keys = [*table.laws, *table.fits]
    rows = [
        [
            (
                heading(k),
                table.texts(row).get(k) or _text(row[k], k in keys),
                row["standing"] if k == table.marked else "",
            )
            for k in [*keys, *table.results]
        ]
        for row in table.rows.head(_MOST_ROWS).to_dict("records")
    ]
    short = name.removeprefix("comparison_").removeprefix("calibration_")
    title = _TITLES.get(short, short.capitalize())
    title = f"{title}: {table.loss}" if table.loss else title
    return {"name": name, "title": title, "count": len(table.rows), "rows": rows, "of": table}


def _blocks(paths: Paths, target: str, outlines: Outlines) -> Iterator[dict[str, Any]]:
    """The findings, figures and tables of each experiment. A figure of several is the first's."""
    names = ["comparison"] if target == "compare" else list(outlines.experiments)
    tables = [(k, table) for k in _SHOWN[target] for table in printed(paths, k, outlines, False)]
    figures = figures_of(target, outlines)
    owners = {
        k: next((e for e in spec.experiments if e in names), "") for k, spec in figures.items()
    }
    first = next((name for name in names if name in PAPER_EXPERIMENTS), names[0])
    for name in names:
        own = [(k, table) for k, table in tables if table.experiment == name]
        if outlines.measures.get(name) != "timing":  # its cases were not timed in turn
            own = [(k, table) for k, table in own if k != "timing_summary"]
        drawn = [k for k in figures if (owners[k] or first) == name]
        images = (base64.b64encode(Path(paths.figure(k, "png")).read_bytes()) for k in drawn)
        yield {
            "name": name,
            "title": outlines.experiments[name].title if name in outlines.experiments else "",
            "findings": [line for k, table in own for line in findings(k, table)],
            "figures": [
                (k, figures[k].caption, v.decode()) for k, v in zip(drawn, images, strict=True)
            ],
            "tables": [_shown(k, table) for k, table in own],
        }


def _counted(paths: Paths, name: str, cause: str) -> list[dict[Any, Any]]:
    """Failures or warnings: one row for each experiment, method and cause, the commonest first."""
    table = read_table(paths.table(name))
    table = table.assign(count=table.get("count", 1) if cause == "kind" else 1)
    groups = table.assign(cause=table[cause]).groupby(["experiment", "method", "cause"], sort=False)
    counted = groups.agg(count=("count", "sum"), replay=("replay", "first")).reset_index()
    return counted.sort_values("count", ascending=False, kind="stable").to_dict("records")


def _by_figure(
    figures: Sequence[tuple[str, str, str]], claims: Sequence[Mapping[Any, Any]]
) -> list[dict[str, Any]]:
    """Each figure with the claims that it decides. Those whose figure is not drawn come last."""
    drawn = {figure[0]: figure for figure in figures}
    found = []
    for name in [*drawn, ""]:
        own = [c for c in claims if (c["figure"] if c["figure"] in drawn else "") == name]
        number = re.match(r"fig(\d+)_", name)
        topic = _TOPICS.get(name) or re.sub(r"^(fig\d+|experiment)_", "", name).replace("_", " ")
        title = f"Figure {int(number[1])}: {topic}" if number else topic.capitalize() or "Others"
        if own or name:
            verdicts = Counter(claim["verdict"] for claim in own)
            found.append(
                {
                    "name": name or "others",
                    "title": title,
                    "figure": drawn.get(name),
                    "claims": own,
                    "verdicts": verdicts,
                }
            )
    # The page opens with results, so figures that decide nothing come after those that do.
    return sorted(found, key=lambda group: not group["claims"])


def write_report(
    paths: Paths,
    entries: Mapping[str, Sequence[Entry]],
    counts: Sequence[Counts],
    outlines: Mapping[str, Outlines],
    partial: str = "",
) -> None:
    """Write `report.html` from the tables, figures and provenance in a folder."""
    sections, own, paper = [], [], []
    for target in (target for target in entries if target in _SHOWN):
        blocks = list(_blocks(paths, target, outlines[target]))
        if target == "paper":
            own = [block for block in blocks if block["name"] not in PAPER_EXPERIMENTS]
            paper, blocks = [block for block in blocks if block["name"] in PAPER_EXPERIMENTS], []
        section: dict[str, Any] = {"title": TARGET_NAMES[target], "blocks": blocks}
        section |= {"experiments": [*describe(entries[target], outlines[target])]}
        section |= {"totals": totals([c for c in counts if c.target == target])}
        for kind, cause in (("failures", "error"), ("warnings", "kind")):
            section[kind] = table_of(target, kind), _counted(paths, table_of(target, kind), cause)
        sections.append(section)
    claims = []
    if "paper" in entries and not partial:
        claims = read_table(paths.claims["table"]).to_dict("records")
    provenance = json.loads(Path(paths.provenance).read_text(encoding="utf-8"))
    source = Path(__file__).with_suffix(".html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    figures = [figure for block in paper for figure in block["figures"]]
    figures.sort(key=lambda figure: (not figure[0].startswith("fig"), figure[0]))
    tested = [claim for claim in claims if not pd.isna(claim["threshold"])]
    page = environment.from_string(source).render(
        sections=sections,
        own=own,
        paper=paper,
        figures=figures,
        by_figure=_by_figure(figures, tested),
        warnings=warnings_of(counts),
        measures={entry.series.measure for own in entries.values() for entry in own},
        claims=tested,
        untested=sum(pd.isna(claim["threshold"]) for claim in claims),
        provenance=provenance,
        config=json.dumps(provenance["config"], indent=1, ensure_ascii=False),
        partial=partial,
        most_rows=_MOST_ROWS,
    )
    write_atomically(paths.report, page)
