"""The design of each experiment, in words."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from metaellip.study.design.captions import PLACES, label
from metaellip.study.design.columns import scenario_keys
from metaellip.study.design.experiments import Entry
from metaellip.study.design.factors import factor_of, levels_of, spelt
from metaellip.study.design.outline import Labels, Outlines
from metaellip.study.design.series import Cell

_AIMS = {
    "mise": "Accuracy",
    "timing": "CPU time of a whole fit",
    "curves": "The iterates, as curves",
    "inference": "Tests, estimates and intervals",
    "comparison": "Accuracy and predictive fit",
    "coverage": "Coverage of the bands",
    "rejection": "Rejection rate of the test",
    "verdict": "Wrong verdicts of the model comparison",
}
_GAPS = {"random": "at random", "informative": "where the first column is highest"}


def _clauses(levels: Mapping[str, Any], names: Iterable[str], labels: Labels) -> Iterator[str]:
    """Such as "d = 2, 3", for each of the named factors that is in play."""
    for name in (
        name for name in names if any(levels[name]) or (name == "rho12" and 0 in levels[name])
    ):
        values = (value for value in levels[name] if value is not None)
        shown = (label(labels, name, v) if isinstance(v, str) else f"{v:.10g}" for v in values)
        yield factor_of(name).stating(
            (" / " if name in ("generator", "method") else ", ").join(shown)
        )


def _options(cells: Sequence[Cell], labels: Labels) -> Iterator[str]:
    """For each method, the options that it was called with."""
    given: dict[str, dict[str, dict[str, None]]] = {}
    for fit in dict.fromkeys(fit for _, fit in cells):
        own = given.setdefault(fit.name, {})
        for option, value in fit.options.items():
            if option != "elliptical":  # it stands for the true sample
                text = (
                    spelt(value)
                    if isinstance(value, float)
                    else json.dumps(value, ensure_ascii=False)
                )
                own.setdefault(option, {})[text] = None
    for method, options in given.items():
        listed = "; ".join(f"{option} = {', '.join(values)}" for option, values in options.items())
        yield f"{label(labels, 'method', method)}: {listed or 'no options'}"


def describe(entries: Sequence[Entry], outlines: Outlines) -> Iterator[dict[str, Any]]:
    """For each experiment: its name, aim, data, methods' options and number of replications."""
    for name in dict.fromkeys(entry.experiment for entry in entries):
        own = [entry for entry in entries if entry.experiment == name]
        series, cells = own[0].series, [cell for entry in own for cell in entry.series.cells]
        levels, labels = levels_of(cells), outlines.labels_of(name)
        law, data = cells[0].scenario, list(_clauses(levels, scenario_keys(levels), labels))
        place = PLACES.get(law.structure.name) if law.structure.is_ours else None
        known = f"ρ₁₂ at {place} and {law.correlation:g} elsewhere"
        if any(rho12 is not None for rho12 in levels["rho12"]):
            data.append(known if place else f"the structure “{law.structure.name}”")
        if any(cell.scenario.n_missing for cell in cells):
            data.append(f"values missing {_GAPS[law.gaps]}")
        data += [f"the margins “{law.margins.name}”"] if law.margins else []
        aims = [_AIMS[series.measure], *(label(labels, "measure", r.name) for r in series.records)]
        yield {
            "name": name,
            "replications": own[0].replications,
            "aim": "; ".join(aims),
            "data": "; ".join(data),
            "methods": list(_options(cells, labels)),
        }
