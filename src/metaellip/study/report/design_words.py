"""The design of each experiment, in words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from metaellip.study.design.captions import PLACES, label
from metaellip.study.design.columns import fit_keys, scenario_keys
from metaellip.study.design.experiments import Entry
from metaellip.study.design.factors import factor_of, levels_of
from metaellip.study.design.outline import Labels, Outlines

_AIMS = {
    "mise": "Accuracy",
    "timing": "CPU time of a whole fit",
    "curves": "The iterates, as curves",
    "comparison": "Accuracy and predictive fit",
    "coverage": "Coverage of the bands",
    "rejection": "Rejection rate of the test",
    "verdict": "Wrong verdicts of the model comparison",
}
_GAPS = {"random": "at random", "informative": "where the first column is highest"}


def _clauses(levels: Mapping[str, Any], names: Iterable[str], labels: Labels) -> Iterator[str]:
    """Such as "d = 2, 3", for each of the named factors that is in play."""
    for name in (name for name in names if any(levels[name]) or name == "rho12"):
        values = (value for value in levels[name] if value is not None)
        shown = (label(labels, name, v) if isinstance(v, str) else f"{v:.10g}" for v in values)
        yield factor_of(name).stating(
            (" / " if name in ("generator", "method") else ", ").join(shown)
        )


def describe(entries: Sequence[Entry], outlines: Outlines) -> Iterator[dict[str, Any]]:
    """For each experiment: its name, aim, data, methods and number of replications."""
    for name in dict.fromkeys(entry.experiment for entry in entries):
        own = [entry for entry in entries if entry.experiment == name]
        series, cells = own[0].series, [cell for entry in own for cell in entry.series.cells]
        levels, labels = levels_of(cells), outlines.labels_of(name)
        law, data = cells[0].scenario, list(_clauses(levels, scenario_keys(levels), labels))
        place = PLACES.get(law.structure.name) if law.structure.is_ours else None
        known = f"ρ₁₂ at {place} and {law.correlation:g} elsewhere"
        data += [known if place else f"the structure “{law.structure.name}”"]
        data += [f"values missing {_GAPS[law.gaps]}"] * any(c.scenario.n_missing for c in cells)
        data += [f"the margins “{law.margins.name}”"] if law.margins else []
        steps = {fit.options.get("iterations") for _, fit in cells} - {None}
        methods = [*_clauses(levels, fit_keys(levels), labels)]
        methods += [f"{k} iterations" for k in steps if len(steps) == 1]
        aims = [_AIMS[series.measure], *(label(labels, "measure", r.name) for r in series.records)]
        words = {"aim": aims, "data": data, "methods": methods}
        sentences = {key: "; ".join(clauses) for key, clauses in words.items()}
        yield {"name": name, "replications": own[0].replications, **sentences}
