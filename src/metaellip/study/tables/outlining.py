"""The outlines of a study from its tables and its config alone, without any of the user's code."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from metaellip.study.design.columns import fit_keys, is_fixed
from metaellip.study.design.definitions import Definitions
from metaellip.study.design.outline import Law, Outline, Outlines, coloured, is_mapped
from metaellip.study.design.procedures import NOMINAL
from metaellip.study.design.suitability import ISE
from metaellip.study.paths import Paths
from metaellip.study.tables.storage import read_table

# For each target, the tables that name its experiments, with the measure that they stand for.
_MAIN = {
    "paper": {"curves": "curves", "mise": "mise", "losses": "mise", "timing": "timing"}
    | {"inference": "inference"},
    "compare": {"comparison": "comparison"},
    "calibrate": {"calibration": ""},
}
_SECTIONS = {"paper": "experiments", "calibrate": "calibration"}


class _Tables:
    """The tables of a folder. One that an earlier release did not write is empty."""

    def __init__(self, paths: Paths) -> None:
        self._paths, self._read = paths, dict[str, pd.DataFrame]()

    def whole(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            path = Path(self._paths.table(name))
            empty = pd.DataFrame(columns=["experiment"])
            self._read[name] = read_table(path) if path.exists() else empty
        return self._read[name]

    def of(self, name: str, experiment: str) -> pd.DataFrame:
        """An experiment's rows, without the columns that they leave empty."""
        table = self.whole(name)
        return table[table["experiment"] == experiment].dropna(axis=1, how="all")

    def values(self, name: str, experiment: str, column: str) -> tuple[Any, ...]:
        return tuple(dict.fromkeys(self.of(name, experiment).get(column, ())))


def _is_generators(option: str, rows: pd.DataFrame, definitions: Definitions) -> bool:
    """Whether a varied option is one of the generators, as far as that shows without their code."""
    if option.startswith(("generator.", "method.")):
        return option.startswith("generator.")
    for owner in ("generator", "method"):
        if not rows[option].notna().groupby(rows[owner]).any().all():
            return owner == "generator"
    return any(option in definitions.known_options(name) for name in rows["generator"].unique())


def _varied(
    tables: _Tables,
    name: str,
    rows: pd.DataFrame,
    definitions: Definitions,
    spec: Mapping[str, Any],
) -> dict[str, str]:
    """The role of each varied option."""
    listed = {*(spec.get("vary") or ()), "kernel"}
    listed |= {f"{role}.{key}" for key in listed for role in ("method", "generator")}
    paired, roles = tables.of("differences", name), {}
    for option in (key for key in rows.columns if not is_fixed(key)):
        if option in paired:
            is_law = f"best_{option}" not in tables.whole("differences") or (
                f"best_{option}" not in paired and _is_generators(option, rows, definitions)
            )
            roles[option] = "generator" if is_law else "method"
        elif option in listed:
            roles[option] = "generator" if _is_generators(option, rows, definitions) else "method"
    return roles


def _law(rows: pd.DataFrame, spec: Mapping[str, Any], config: Mapping[str, Any]) -> Law:
    """From the table's columns; or from the config, for a table of an earlier release."""
    stated = {"structure": "first_pair", "correlation": config["correlation"], "margins": ""}
    known = {
        key: rows[key].dropna().iloc[0] if key in rows else spec.get(key, default)
        for key, default in stated.items()
    }
    is_own = bool((config["structures"] or {}).get(known["structure"]))
    if "rho12" not in rows:
        known |= {"structure": "", "correlation": None}
    gaps = spec.get("gaps", "random") if rows["n_missing"].any() else ""
    return Law(**known, gaps=gaps, is_own_structure=is_own)


def _outline(
    tables: _Tables, target: str, name: str, config: Mapping[str, Any], definitions: Definitions
) -> Outline:
    found = {table: rows for table in _MAIN[target] if len(rows := tables.of(table, name))}
    rows = pd.concat(found.values(), ignore_index=True)
    measure = _MAIN[target][next(iter(found))] or rows["measure"].iloc[0]
    spec = (config.get(_SECTIONS.get(target, "")) or {}).get(name) or {}
    roles = _varied(tables, name, rows, definitions, spec)
    rows = rows.rename(columns={option: f"{role}:{option}" for option, role in roles.items()})
    tunings = {}
    for method, own in rows.groupby("method", sort=False):
        levels = (own[key].dropna().unique() for key in fit_keys(own) if key in own)
        tunings[str(method)] = is_mapped([values for values in levels if len(values) > 1])
    recorded = "measures" if target == "paper" else "calibration_measures"
    measures = tables.of(recorded, name)
    signed = measures.loc[measures["rmse"].notna(), "measure"] if "rmse" in measures else ()
    sections = {"method": "estimators", "generator": "generators"}
    unset = ((sections[role], option.removeprefix(f"{role}.")) for option, role in roles.items())
    return Outline(
        measure=measure,
        labels=definitions.labels(*unset),
        varied=tuple(f"{roles[option]}:{option}" for option in sorted(roles)),
        reference=next(iter(tables.values("ratios", name, "reference_method")), ""),
        records=tables.values(recorded, name, "measure"),
        methods=tuple(tunings),
        tuned=tuple(method for method, has_map in tunings.items() if has_map),
        nominal=spec.get("level", NOMINAL[measure]) if measure in NOMINAL else None,
        losses=(tables.values("differences", name, "loss") or (ISE,)) if measure == "mise" else (),
        signed=tuple(dict.fromkeys(signed)),
        has_ise=measure != "mise" or "mise" in found,
        law=_law(rows, spec, config),
        title=spec.get("label") or "",
    )


def outlines_in(
    paths: Paths, config: Mapping[str, Any], definitions: Definitions
) -> dict[str, Outlines]:
    """Those of each target that has tables in a folder."""
    tables, found = _Tables(paths), {}
    for target, main in _MAIN.items():
        names = {name: None for table in main for name in tables.whole(table)["experiment"]}
        order = [*(config.get(_SECTIONS.get(target, "")) or ()), *names]
        experiments = {
            name: _outline(tables, target, name, config, definitions)
            for name in dict.fromkeys(order)
            if name in names
        }
        if experiments:
            found[target] = Outlines(definitions.labels(), experiments)
    return coloured(found)
