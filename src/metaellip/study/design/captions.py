"""Names as a journal would print them."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from metaellip.study.design.columns import ROLE, cell_keys, fit_keys
from metaellip.study.design.factors import FACTORS, factor_of, spelt
from metaellip.study.design.outline import Labels, Law, Outlines
from metaellip.study.design.suitability import ISE

_SECTIONS = {"generator": "generators", "method": "estimators", "measure": "measures"}
_SECTIONS |= {"reference_method": "estimators"}
_PARAMETER = "generator:structure's parameter"
_STARTS = {"gaussian": "Gaussian", "normal_scores": "normal scores"}
_KERNELS = {"gaussian": "Gaussian", "epanechnikov": "Epanechnikov"}
PLACES = {"first_pair": "(1,2)", "first_triple": "(1,2), (1,3) and (2,3)"}
PLACES |= {"first_row": "(1,2), (1,3) and (1,4)"}
_HEADINGS = {name: f.heading if f.math else f.heading.capitalize() for name, f in FACTORS.items()}
_HEADINGS |= {"replications": "Fits", "failures": "Failed", "mise": "MISE", "se": "s.e."}
_HEADINGS |= {"bias2": "Bias²", "cpu_seconds": "CPU s", "paper": "The paper"}
_HEADINGS |= {"median_seconds": "Median CPU s", "mean_seconds": "Mean CPU s", "se_seconds": "s.e."}
_HEADINGS |= {"reference_failures": "Ref. failed", "replications_needed": "Needed"}
_HEADINGS |= {"best_rank": "From", "worst_rank": "To"}
_HEADINGS |= {"mean_ratio": "Mean", "worst_ratio": "Worst"}
_HEADINGS |= dict.fromkeys(["loglik_gap", "median_loglik_gap"], "Log-lik. gap")
_HEADINGS |= {"rmse": "RMSE", "capped": "Capped share"}
_HEADINGS |= {"bias2_se": "Bias² s.e.", "variance_se": "Var. s.e.", "rmse_se": "RMSE s.e."}
_COUNTS, _RATIOS = ["replications", "failures"], ["mean_ratio", "worst_ratio"]
_INTERVAL = ["lower", "upper"]
RESULTS = {
    "mise": [*_COUNTS, "mise", "se", "bias2", "bias2_se", "variance", "variance_se"],
    "losses": [*_COUNTS, "mean", "se", "capped"],
    "reported": ["measure", *_COUNTS, "mean", "se"],
    "ratios": ["pairs", "failures", "reference_failures", "ratio", *_INTERVAL],
    "ranking": [
        "rank",
        "best_rank",
        "worst_rank",
        "failures",
        "ratio",
        *_INTERVAL,
        "replications_needed",
    ],
    "rates": [*_COUNTS, "slope", "se", *_INTERVAL],
    "timing_summary": [*_COUNTS, "median_seconds", "mean_seconds", "se_seconds"],
    "measures": ["measure", *_COUNTS, "mean", "se", "rmse", "rmse_se", "capped"],
    "comparison": [*_COUNTS, "mise", "se", "loglik_gap", "cpu_seconds"],
    "comparison_summary": [*_COUNTS, *_RATIOS, "median_loglik_gap", "cpu_seconds"],
    "inference": ["statistic", "level", *_COUNTS, "value", "se", *_INTERVAL],
    "calibration": [*_COUNTS, "rate", "se"],
}
"""The columns of the main tables that are printed, after the factors."""


def digits(value: float, is_setting: bool) -> str:
    """A setting or a count in full, and any other result to three digits."""
    is_count = value.is_integer() and abs(value) < 10**7
    return f"{value:.{10 if is_setting or is_count else 3}g}"


def same_digits(
    estimate: float, low: float, high: float, apart_from: float = math.nan
) -> list[str]:
    """An estimate and the ends of its interval, all to the same decimal place.

    The estimate gets three digits, or more if rounding would join an end to it, or to the value
    `apart_from`. Very large or small numbers get three digits each.
    """
    values = estimate, low, high
    if not (estimate == 0 or 1e-4 <= abs(estimate) < 1e6):
        return [f"{value:.3g}" for value in values]
    least = max(2 - math.floor(math.log10(abs(estimate))), 0) if estimate else 0
    apart = (low, estimate), (estimate, high), (low, apart_from), (high, apart_from)
    pairs = [(a, b) for a, b in apart if not math.isclose(a, b, rel_tol=1e-8)]
    if low > 0:
        pairs.append((low, 0))
    places = next(
        (k for k in range(least, least + 4) if all(f"{a:.{k}f}" != f"{b:.{k}f}" for a, b in pairs)),
        least + 3,
    )
    return [f"{value:.3g}" if abs(value) >= 1e7 else f"{value:.{places}f}" for value in values]


def heading(column: str) -> str:
    if ROLE.match(column):
        return factor_of(column).heading
    return _HEADINGS.get(column, column.replace("_", " ").capitalize())


def label(labels: Labels, column: str, name: str) -> str:
    """The label of a generator, a method, a measure, a start or a kernel."""
    if column not in _SECTIONS:
        return {"start": _STARTS, "method:kernel": _KERNELS}.get(column, {}).get(name, name)
    plain = name.replace("_", " ")
    return labels.get(_SECTIONS[column], {}).get(name, plain[:1].upper() + plain[1:])


def loss_words(outlines: Outlines, experiment: str, loss: str) -> str:
    """What the mean of a loss is called."""
    if loss == ISE:
        return "MISE"
    name, outline = (
        label(outlines.labels_of(experiment), "measure", loss),
        outlines.experiments.get(experiment),
    )
    return f"{name}, squared" if outline and loss in outline.signed else name


def statistic_words(statistic: str, level: float) -> str:
    """What a row of the table of inference is called."""
    nominal = f"{100 * level:.10g}%"
    return {
        "rejection": f"rejection rate at the {nominal} level",
        "coverage": f"coverage of the {nominal} interval",
        "width": f"mean width of the {nominal} interval",
        "empirical_se": "empirical standard error",
        "rmse": "root mean square error",
    }.get(statistic, statistic)


def of_loss(table: pd.DataFrame, loss: str) -> pd.DataFrame:
    """A table's rows for one loss. A table without that column has only one loss."""
    return table[table["loss"] == loss] if "loss" in table else table


def percent(share: float) -> str:
    """A share above 0, rounded up so that "up to" it is true."""
    return f"{math.ceil(round(100 * share, 6))}%"


def noting_caps(labels: Labels, means: pd.DataFrame) -> Labels:
    """The labels, in which a method says how much of these `means` comes from capped rows."""
    shares = means.groupby("method")["capped"].max() if "capped" in means else pd.Series()
    noted = {
        str(name): f"{label(labels, 'method', str(name))} (up to {percent(share)} capped)"
        for name, share in shares[shares > 0].items()
    }
    return {**labels, "estimators": {**labels.get("estimators", {}), **noted}}


def labelled(table: pd.DataFrame, labels: Labels) -> pd.DataFrame:
    """The table with labels in place of names. Names with one label keep their name after it."""
    table = table.copy()
    for column in [*_SECTIONS, "start", "method:kernel"]:
        if column in table:
            names = {name: label(labels, column, name) for name in table[column].dropna().unique()}
            shown = list(names.values())
            unique = {k: v if shown.count(v) == 1 else f"{v} ({k})" for k, v in names.items()}
            table[column] = table[column].map(unique).astype(object)
    if "tuning" in table:  # the table of rates
        table["method"] += table["tuning"].map({"fixed": ""}).fillna(", best tuning at each n")
    return table


def varying(rows: pd.DataFrame) -> list[str]:
    """The factors that tell the rows apart. An option counts if it varies for one of its owners."""
    found = []
    for key in (key for key in cell_keys(rows) if key in rows and len(rows)):
        owner = "method" if key in fit_keys(rows)[1:] else key.rpartition(":")[0]
        if key == "rho12" and rows[key].nunique() == 1:
            continue  # any other row is of a truth that has no matrix
        values = rows[key].groupby(rows[owner]) if owner else rows[key].groupby(lambda _: 0)
        if values.nunique(dropna=False).max() > 1:
            found.append(key)
    return found


def _phrase(name: str, value: Any, is_math: bool) -> str:
    factor, text = factor_of(name), f"{value:.10g}" if isinstance(value, float) else value
    if not factor.math:
        return factor.phrase.replace("{}", str(text))
    return f"{factor.math if is_math else factor.heading} = {text}".replace("= -", "= −")


def describe(values: Mapping[Any, Any], is_math: bool = True) -> str:
    """Settings as text, such as "d = 2, n = 1000"."""
    return ", ".join(_phrase(k, v, is_math) for k, v in values.items() if not pd.isna(v))


def described(rows: pd.DataFrame, keys: Iterable[str], is_math: bool = True) -> list[str]:
    """Each row's settings as text."""
    columns = {key: rows[key].tolist() for key in keys}
    return [describe({k: v[i] for k, v in columns.items()}, is_math) for i in range(len(rows))]


def with_outlines(rows: pd.DataFrame, outlines: Outlines) -> pd.DataFrame:
    """The rows with their `colour` and their `Law`. It is called before they are `labelled`."""
    known = [outlines.experiments.get(name) for name in rows["experiment"]]
    places = {
        k: c
        for one in outlines.experiments.values()
        for k, c in zip(one.methods, one.colours, strict=False)
    }
    for method in rows["method"].unique():
        places.setdefault(method, len(places))
    laws = [one.law if one else Law() for one in known]
    rows = rows.assign(colour=rows["method"].map(places), law=pd.Series(laws, rows.index, object))
    if "rho12" in rows and laws and all(law.is_own_structure for law in laws):
        # It need not be the entry (1,2) of the user's matrix.
        if (rows["rho12"].dropna() != laws[0].correlation).any():
            rows[_PARAMETER] = rows["rho12"].map(spelt, na_action="ignore")
        rows["rho12"] = float("nan")
    return rows


def _law_words(rows: pd.DataFrame, is_math: bool) -> Iterator[str]:
    """The matrix, the margins and the gaps, if all rows share them."""
    laws = set(rows["law"]) if "law" in rows else set()
    if len(laws) != 1 or "dim" not in rows:
        return
    law, rhos = laws.pop(), rows["rho12"].dropna().unique().tolist()
    name, rest = FACTORS["rho12"].math if is_math else "ρ₁₂", f"{law.correlation or 0:.10g}"
    stated = describe({"rho12": rhos[0]}, is_math) if len(rhos) == 1 else name
    if law.structure and law.is_own_structure:
        yield f"structure “{law.structure}”"
    elif law.structure in PLACES and rhos:
        some = " if elliptical" if rows["rho12"].isna().any() else ""
        if rows["dim"].max() == 2:
            yield stated + some if len(rhos) == 1 else ""
        elif rhos == [law.correlation]:
            yield f"all correlations {rest}{some}".replace(" -", " −")
        else:
            yield f"{stated} at {PLACES[law.structure]}, other correlations {rest}{some}".replace(
                " -", " −"
            )
    if law.margins:
        yield f"margins “{law.margins}”"
    if law.gaps == "informative":
        yield "values missing where the first column is highest"


def constants(rows: pd.DataFrame, is_math: bool = True) -> str:
    """The settings that no row differs in. One that only some methods have is said to be theirs."""
    told = [*varying(rows), "experiment", "rho12"]
    keys = [k for k in cell_keys(rows) if k in rows and k not in told and rows[k].nunique() == 1]
    groups: dict[str, dict[str, Any]] = {"": {}}
    for key in keys:
        known = rows[rows[key].notna()]
        if key == "n_missing" and not known[key].iloc[0]:
            continue
        names = known["method" if key in fit_keys(rows) else "generator"].unique()
        owners = " and ".join(names) if len(names) < 3 else f"{len(names)} of them"
        groups.setdefault("" if len(known) == len(rows) else owners, {})[key] = known[key].tolist()[
            0
        ]
    shared = groups.pop("")
    fits = {key: shared.pop(key) for key in fit_keys(rows) if key in shared}
    data = ", ".join(filter(None, [describe(shared, is_math), *_law_words(rows, is_math)]))
    others = (f"{owners}: {describe(own, is_math)}" for owners, own in groups.items())
    return "; ".join(filter(None, [data, describe(fits, is_math), *others]))


def reference_of(ratios: pd.DataFrame, is_math: bool = True) -> tuple[str, list[str]]:
    """The reference in words; and for each row, its tuning if that was chosen and varies."""
    keys = fit_keys(ratios)
    other = ratios[[f"reference_{key}" for key in keys]].set_axis(keys, axis=1)
    name = other["method"].iloc[0]
    is_shared = other.astype(object) == ratios[keys].astype(object)
    is_matched = is_shared.any(axis=None) and len(other.drop_duplicates()) > 1
    other = other.mask(is_shared)
    if is_matched:
        rest = ", or else at its best" if other[keys[1:]].notna().any(axis=None) else ""
        chosen = [key for key in keys[1:] if other[key].notna().any()]
        return f"{name} at the same tuning{rest}", described(other, chosen, is_math) if rest else []
    if chosen := [key for key in keys[1:] if other[key].nunique() > 1]:
        return f"{name} at its best tuning", described(other, chosen, is_math)
    fixed = {key: other[key].dropna().iloc[0] for key in keys[1:] if other[key].notna().any()}
    return f"{name} ({describe(fixed, is_math)})" if fixed else name, []
