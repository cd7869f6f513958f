"""A fitted model in words."""

import html
from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from metaellip.analysis.margins.base import Margin
from metaellip.analysis.margins.empirical import EmpiricalMargin
from metaellip.analysis.record import FitRecord
from metaellip.estimators.registry import DESCRIPTIONS
from metaellip.model.copulas.copula import Copula

_MARGINS_SHOWN = 12


def method_in_words(record: FitRecord) -> str:
    """What the method is, or else its name."""
    return DESCRIPTIONS.get(record.method, record.method)


def tuning_in_words(record: FitRecord) -> str:
    """The method, its tuning and whether it converged."""
    shown = []
    for name, value in record.details.items():
        if isinstance(value, Mapping):
            parts = [f"{part} {share:.0%}" for part, share in value.items() if share >= 0.05]
            if parts:
                shown.append(f"largest {name}: {', '.join(parts)}")
        elif value is not None and not isinstance(value, list):
            shown.append(f"{name} {value:.3g}" if isinstance(value, float) else f"{name} {value}")
    tuning = f" ({', '.join(shown)})" if shown else ""
    return f"{record.method}{tuning}; {'converged' if record.converged else 'not converged'}"


def as_html(lines: Sequence[str]) -> str:
    """A summary's lines as a table, with the first for its caption."""
    cells = (map(html.escape, line.partition(": ")[::2]) for line in lines[1:])
    rows = (
        f'<tr><th>{topic}</th><td style="text-align: left">{text}</td></tr>'
        for topic, text in cells
    )
    return f"<table><caption>{html.escape(lines[0])}</caption>{''.join(rows)}</table>"


def facts(
    copula: Copula, margins: Mapping[Hashable, Margin], record: FitRecord | None
) -> list[str]:
    """The lines of a summary."""
    pairs = copula.correlations()[np.triu_indices(copula.dim, 1)]
    span = f"{pairs.min():.2f} to {pairs.max():.2f}" if len(pairs) > 1 else f"{pairs[0]:.2f}"
    source = f"{record.rows} rows" if record else "known parts"
    lines = [f"{copula.title} of {copula.dim} columns, from {source}"]
    if copula.columns:
        lines.append(f"Columns: {', '.join(map(str, copula.columns))}")
    if record:
        lines += [f"Method: {method_in_words(record)}", f"Details: {tuning_in_words(record)}"]
    lines.append(f"Correlations: {span}")
    for name, margin in list(margins.items())[:_MARGINS_SHOWN]:
        if not isinstance(margin, EmpiricalMargin):
            lines.append(f"Margin of {name}: {margin}")
    if record:
        lines += [f"Note: {note}" for note in record.notes]
        lines += [f"Warning: {caution.text}" for caution in record.all_cautions()]
    return lines
