"""A design as the run prints it: each experiment, with the values that it will use."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from metaellip.study.design.experiments import Entry
from metaellip.study.design.factors import FACTORS, SCENARIO, levels_of, spelt
from metaellip.study.design.offers import own_defaults
from metaellip.study.design.series import Cell
from metaellip.study.design.sources import Source

_MOST_VALUES, _LONGEST_VALUE = 20, 40


def _stated(values_by_key: dict[str, Iterable[Any]]) -> str:
    clauses = []
    for key, values in values_by_key.items():
        texts = [text[:_LONGEST_VALUE] for text in dict.fromkeys(map(_spelt, values))]
        if len(texts) > _MOST_VALUES:
            texts[_MOST_VALUES - 1 : -1] = ["..."]
        clauses += [f"{key} = {', '.join(texts)}"] if texts else []
    return "; ".join(clauses)


def _spelt(value: Any) -> str:
    """A default of a user's function may be any object."""
    is_plain = value is None or type(value) in (bool, int, float, str)
    return spelt(value) if is_plain else " ".join(repr(value).split())


def _options(sources: Iterable[Source], defaults: dict[str, Any]) -> dict[str, Iterable[Any]]:
    each = [defaults | source.options for source in dict.fromkeys(sources)]
    names = dict.fromkeys(name for options in each for name in options if name != "elliptical")
    return {name: [options[name] for options in each if name in options] for name in names}


def _laws(cells: Sequence[Cell]) -> dict[str, Iterable[Any]]:
    levels, law = levels_of(cells), cells[0].scenario
    found: dict[str, Iterable[Any]] = {FACTORS[name].key: levels[name] for name in SCENARIO}
    found["rho12"] = [value for value in levels["rho12"] if value is not None]
    if found["rho12"]:
        found |= {"correlation": [law.correlation], "structure": [law.structure.name]}
    found["n_missing"] = levels["n_missing"] if any(levels["n_missing"]) else []
    found["gaps"] = [law.gaps] if found["n_missing"] else []
    found["margins"] = [law.margins.name] if law.margins else []
    for name in (name for name in levels if name.startswith("generator:")):
        found[name.partition(":")[2]] = [value for value in levels[name] if value is not None]
    return found


def listing(entries: Sequence[Entry]) -> Iterator[str]:
    """A line for each experiment, and one for each of its methods."""
    for name in dict.fromkeys(entry.experiment for entry in entries):
        own = [entry for entry in entries if entry.experiment == name]
        cells = [cell for entry in own for cell in entry.series.cells]
        values = _laws(cells) | {"replications": [own[0].replications]}
        if aims := own[0].aims:
            values["levels"] = aims.levels if own[0].series.measure == "inference" else ()
            values["level"] = [aims.level] if own[0].series.measure != "verdict" else []
            values["estimand"] = [e.aims.true_value for e in own if e.aims and aims.estimand]
        values |= {key: [value] for key, value in own[0].series.settings.items()}
        yield f"  {name}: {_stated(values)}"
        for method in dict.fromkeys(fit.name for _, fit in cells):
            fits = [fit for _, fit in cells if fit.name == method]
            options = _stated(_options(fits, own_defaults(fits[0])))
            yield f"    {method}: {options}" if options else f"    {method}"
