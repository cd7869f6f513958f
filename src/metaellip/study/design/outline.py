"""What tables, figures and the report need to know of the design, beyond the numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from metaellip.study.design.columns import ROLE, fit_keys, varied
from metaellip.study.design.experiments import Design, Entry
from metaellip.study.design.factors import levels_of
from metaellip.study.design.procedures import NOMINAL
from metaellip.study.design.series import Cell
from metaellip.study.design.suitability import ISE

Labels = Mapping[str, Mapping[str, str]]
"""For each section of the config, the label of each name that has one."""
COLOUR_COUNT = 10
"""The size of the figures' palette."""


class Law(NamedTuple):
    """What all scenarios of an experiment share. An empty text stands for none."""

    structure: str = ""
    correlation: float | None = None
    margins: str = ""
    gaps: str = ""
    is_own_structure: bool = False
    """Whether the structure is the user's function, whose use of `rho12` is not known."""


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
    """False if it measures losses, and none of its truths has a generator."""
    law: Law = Law()
    title: str = ""
    """Its `label` in the config."""
    colours: tuple[int, ...] = ()
    """For each of the `methods`, its place in the palette."""


class Outlines(NamedTuple):
    """The experiments of one target, and the labels for anything else."""

    labels: Labels
    experiments: Mapping[str, Outline]

    def only(self, names: Iterable[str]) -> Outlines:
        own = {name: self.experiments[name] for name in names if name in self.experiments}
        return Outlines(self.labels, own)

    @property
    def measures(self) -> dict[str, str]:
        """The measure of each experiment."""
        return {name: outline.measure for name, outline in self.experiments.items()}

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


def law_of(cells: Sequence[Cell]) -> Law:
    """That of one experiment's cells."""
    law = cells[0].scenario
    has_matrix = any(scenario.truth.uses_matrix for scenario, _ in cells)
    return Law(
        structure=law.structure.name if has_matrix else "",
        correlation=law.correlation if has_matrix else None,
        margins=law.margins.name if law.margins else "",
        gaps=law.gaps if any(scenario.n_missing for scenario, _ in cells) else "",
        is_own_structure=not law.structure.target.endswith(f".structures:{law.structure.name}"),
    )


def _in_order(lists: Iterable[Sequence[str]]) -> tuple[str, ...]:
    """All their names. A measure need not apply to each series, so the longest list leads."""
    return tuple(
        dict.fromkeys(name for own in sorted(lists, key=len, reverse=True) for name in own)
    )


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
        _in_order(entry.measures for entry in entries),
        tuple(tunings),
        tuple(method for method, has_map in tunings.items() if has_map),
        entries[0].aims.level if entries[0].aims and first.measure in NOMINAL else None,
        _in_order(entry.losses for entry in entries),
        _in_order([r.name for r in entry.series.records if r.is_signed] for entry in entries),
        first.measure != "mise" or any(law.truth.is_elliptical for law, _ in cells),
        law_of(cells),
        entries[0].label,
    )


def coloured(targets: Mapping[str, Outlines]) -> dict[str, Outlines]:
    """Give each method one colour for the whole study, unlike those that it is drawn beside."""
    outlines = [one for own in targets.values() for one in own.experiments.values()]
    places: dict[str, int] = {}
    for method in dict.fromkeys(method for one in outlines for method in one.methods):
        near = {places.get(k) for one in outlines if method in one.methods for k in one.methods}
        turns = ((len(places) + k) % COLOUR_COUNT for k in range(COLOUR_COUNT))
        places[method] = next((k for k in turns if k not in near), len(places) % COLOUR_COUNT)
    return {
        target: own._replace(
            experiments={
                name: one._replace(colours=tuple(places[method] for method in one.methods))
                for name, one in own.experiments.items()
            }
        )
        for target, own in targets.items()
    }


def outlines_of(design: Design) -> dict[str, Outlines]:
    """Those of each target."""
    found = {}
    for target, entries in design.entries.items():
        groups: dict[str, list[Entry]] = {}
        for entry in entries:
            groups.setdefault(entry.experiment, []).append(entry)
        experiments = {name: _outline(design, own) for name, own in groups.items()}
        found[target] = Outlines(design.definitions.labels(), experiments)
    return coloured(found)
