"""An experiment's main results, in sentences."""

from collections.abc import Iterator

import numpy as np

from metaellip.study.design.captions import described
from metaellip.study.tables.printing import Printed

_MOST_TIES = 3
# A smaller share of a loss from capped rows is left to the table.
_NOTABLE = 0.05


def ranking_words(ranking: Printed) -> Iterator[str]:
    """Who is first, what failed, and which neighbours are within Monte Carlo error."""
    rows = ranking.rows.to_dict("records")
    names = [f"“{name}”" for name in described(ranking.rows, ranking.fits, is_math=False)]
    first, count = rows[0], rows[0]["scenarios"]
    if np.isnan(first["ratio"]):
        yield "No ranking is possible: a method that it needs has no success in some scenario."
        return
    where = f"Over all {count} scenarios" if count > 1 else "In this scenario"
    level = [name for name, row in zip(names, rows, strict=True) if row["standing"] == "level"]
    listed = " and ".join(level) if len(level) < 3 else f"{len(level)} others"
    tie = f", but {listed} {'is' if len(level) == 1 else 'are'} within Monte Carlo error of it"
    by = f" by “{ranking.loss}”" if ranking.loss else ""
    yield f"{where}, {names[0]} ranks first of {len(rows)}{by}{tie if level else ''}."
    for name, row in [pair for pair in zip(names, rows, strict=True) if pair[1]["failures"]][
        :_MOST_TIES
    ]:
        yield (
            f"{name} failed in {row['failures']:,} of {row['replications']:,} fits. It ranks below "
            "any that fails less often, whatever its errors on the rest."
        )
    ties = [k for k, row in enumerate(rows) if row["versus_next"] == "level"]
    for k in ties[:_MOST_TIES]:
        needed = rows[k]["replications_needed"]
        settle = f"About {needed:,.0f} replications would settle it, if the gap is as it seems."
        unknown = "These results do not say how many replications would settle it."
        yield (
            f"The order of {names[k]} and {names[k + 1]} is within Monte Carlo error. "
            + (settle if np.isfinite(needed) else unknown)
        )
    if len(ties) > _MOST_TIES:
        yield f"So is that of {len(ties) - _MOST_TIES} more pairs: see the ranking below."
    if not ties:
        yield "No two neighbours in the ranking are within Monte Carlo error."


def _capped_words(losses: Printed) -> Iterator[str]:
    for method, own in losses.rows.groupby("method", sort=False):
        if (share := own["capped"].max()) >= _NOTABLE:
            yield (
                f"For “{method}”, up to {share:.0%} of “{losses.loss}” comes from rows to which it "
                "gives no density. Their loss is infinite, and was capped."
            )


def findings(name: str, table: Printed) -> list[str]:
    """What a reader should know of the table with this name."""
    if name == "ranking":
        return list(ranking_words(table))
    return list(_capped_words(table)) if name == "losses" else []
