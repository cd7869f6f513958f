"""What tables, figures and the report need to know of the design, beyond the numbers."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from metaellip.study.design.columns import ROLE, fit_keys, varied
from metaellip.study.design.experiments import Design, Entry
from metaellip.study.design.factors import levels_of
from metaellip.study.design.suitability import ISE

Labels = Mapping[str, Mapping[str, str]]
"""For each section of the config, the label of each name that has one."""


class Outline(NamedTuple):
    """One experiment."""

    measure: str
    labels: Labels
    varied: tuple[str, ...] = ()
    """The columns of its varied options."""
    reference: str = ""
    records: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    tuned: tuple[str, ...] = ()
    """The methods whose tuning is shown as a heat map."""
    nominal: float | None = None
    """The level of a band or a test."""
    losses: tuple[str, ...] = (ISE,)
    signed: tuple[str, ...] = ()
    """The measures whose square is the loss."""
    has_ise: bool = True
    """Whether any of its truths has a generator."""


class Outlines(NamedTuple):
    """The experiments of one target, and the labels for anything else."""

    labels: Labels
    experiments: Mapping[str, Outline]

    def only(self, names: Iterable[str]) -> Outlines:
        own = {name: self.experiments[name] for name in names if name in self.experiments}
        return Outlines(self.labels, own)

    def labels_of(self, experiment: str) -> Labels:
        return (
            self.experiments[experiment].labels if experiment in self.experiments else self.labels
        )


def is_numeric(values: Iterable[Any]) -> bool:
    """Whether all of a factor's values are numbers, or are spelt as tables spell numbers.

    "007" and "1.10" are not: they were given as text.
    """
    spelling = r"-?(0|[1-9]\d*)(\.\d*[1-9])?(e[-+]\d\d+)?"
    texts = (f"{value:.10g}" if isinstance(value, float) else str(value) for value in values)
    return all(re.fullmatch(spelling, text) for text in texts if text != "None")


def is_mapped(tunings: Sequence[Iterable[Any]]) -> bool:
    """Whether these varied options make a heat map. With just one number, lines are clearer."""
    return len(tunings) > 1 and sum(map(is_numeric, tunings)) != 1


def _outline(design: Design, entries: Sequence[Entry]) -> Outline:
    first, cells = entries[0].series, [cell for entry in entries for cell in entry.series.cells]
    levels = levels_of(cells)
    tunings = {}
    for method in levels["method"]:
        own = levels_of([cell for cell in cells if cell.fit.name == method])
        tunings[method] = is_mapped([own[key] for key in fit_keys(own) if len(own[key]) > 1])
    unset = {("estimators", option) for _, fit in cells for _, option in fit.varied}
    unset |= {("generators", option) for law, _ in cells for _, option in law.generator.varied}
    return Outline(
        first.measure,
        design.definitions.labels(*unset),
        tuple(sorted(varied(levels), key=lambda column: ROLE.sub("", column))),
        entries[0].reference,
        entries[0].measures,
        tuple(tunings),
        tuple(method for method, has_map in tunings.items() if has_map),
        json.loads(first.settings_json).get("level"),
        entries[0].losses,
        tuple(record.name for record in first.records if record.is_signed),
        any(law.truth.is_elliptical for law, _ in cells),
    )


def outlines_of(design: Design, target: str) -> Outlines:
    """Those of a target."""
    groups: dict[str, list[Entry]] = {}
    for entry in design.entries[target]:
        groups.setdefault(entry.experiment, []).append(entry)
    experiments = {name: _outline(design, entries) for name, entries in groups.items()}
    return Outlines(design.definitions.labels(), experiments)
