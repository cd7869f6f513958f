"""`vary`: run an experiment's methods and generators at several values of their options."""

import inspect
import itertools
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from metaellip.data import corr_options
from metaellip.estimators import registry
from metaellip.model.checks import one_of
from metaellip.study.design.columns import is_fixed
from metaellip.study.design.factors import FACTORS, TUNING, spelt
from metaellip.study.design.sources import Source


class Varied(NamedTuple):
    """An option of the methods or of the generators (its `role`), and the names that take it."""

    role: str
    option: str
    column: str
    """Empty for `bandwidth`, `a` and `start`, which have their columns already."""
    values: Sequence[Any]
    takers: frozenset[str]


def _options(role: str, source: Source) -> tuple[list[str], bool]:
    """The options that it is known to take, and whether a user's function takes any other too."""
    if source.is_table:
        return [], False
    if role == "method":
        names, takes_any = registry.signature_of(source.load())
        names = [*names, *corr_options.OPTIONS]
    else:
        parameters = list(inspect.signature(source.load()).parameters.values())[1:]
        names = [p.name for p in parameters if p.kind is not p.VAR_KEYWORD]
        takes_any = len(names) < len(parameters)
        names = [name for name in names if name != "corr"]  # it is the scenario's matrix
    return [*names, *source.options], takes_any and not source.is_ours


def _one(key: str, values: Sequence[Any], sources: Mapping[str, Sequence[Source]]) -> Varied:
    prefix = re.match(r"(method|generator)\.", key)
    option, roles = (key[prefix.end() :], [prefix[1]]) if prefix else (key, list(sources))
    known = {role: {s.name: _options(role, s) for s in sources[role]} for role in roles}
    takers = {
        role: [name for name, (names, takes_any) in own.items() if takes_any or option in names]
        for role, own in known.items()
    }
    roles = [role for role in roles if takers[role]]
    if not roles:
        names = {k for own in known.values() for names, _ in own.values() for k in names}
        try:
            one_of("option", option, sorted(names))
        except ValueError as error:
            raise ValueError(f"vary: no {' or '.join(known)} takes {key!r} ({error})") from None
    if len(roles) > 1:
        raise ValueError(
            f"vary: method {takers['method'][0]!r} and generator {takers['generator'][0]!r} "
            f"both take {key!r}: write method.{key} or generator.{key}"
        )
    if len({spelt(value) for value in values}) < len(values):
        raise ValueError(f"vary: two values of {key!r} would look the same in a table")
    (role,) = roles
    column = f"{role}.{option}" if is_fixed(key) else key
    is_tuning = role == "method" and option in TUNING
    return Varied(role, option, "" if is_tuning else column, values, frozenset(takers[role]))


def resolved(spec: Mapping[str, Any], sources: Mapping[str, Sequence[Source]]) -> list[Varied]:
    """The `vary` of an experiment, whose generators and methods are `sources`."""
    listed = {key: values for key, values in (spec.get("vary") or {}).items() if values}
    found = [_one(key, values, sources) for key, values in listed.items()]
    for k, one in enumerate(found):
        if any(one[:2] == other[:2] for other in found[:k]):
            raise ValueError(f"vary lists the option {one.option!r} twice")
        if not one.column and (key := FACTORS[one.option].key) in spec:
            raise ValueError(f"`{key}` and `vary` both list values of {one.option!r}: keep one")
    return found


def variants(role: str, source: Source, varied: Sequence[Varied]) -> Iterator[Source]:
    """The source at each combination of the values that it takes, or else as it is."""
    own = [one for one in varied if one.role == role and source.name in one.takers]
    if not own:
        yield source
        return
    columns = tuple((one.column, one.option) for one in own if one.column)
    for values in itertools.product(*(one.values for one in own)):
        options = source.options | {o.option: v for o, v in zip(own, values, strict=True)}
        yield replace(source, options_json=json.dumps(options, sort_keys=True), varied=columns)
