"""How the estimated CPU time of a replication compares with the measured one.

Run it as `python benchmarks/costs.py [target ...]`. A cluster's submissions are sized from these
estimates.
"""

import sys
import time

import pandas as pd
from threadpoolctl import threadpool_limits

from metaellip.compiled import jit
from metaellip.study.cache.plan import Plan
from metaellip.study.design.loading import load_design
from metaellip.study.running.costs import seconds
from metaellip.study.running.outcomes import attempt
from metaellip.study.running.trial import Trial


def replication_seconds(series):
    """The last of up to three replications, since the first fills caches. Slow ones run once."""
    for replication in range(3):
        started = time.process_time()
        for cell in range(len(series.cells)):
            attempt(Trial.of(series, replication, cell))
        if (spent := time.process_time() - started) > 0.25:
            break
    return spent


def measured(target):
    rows = []
    for entry, files in Plan(load_design({"outdir": "nowhere"}, [])).parts(target):
        law, fit = entry.series.cells[0]
        estimate = seconds(files[0]) / len(files[0].span)
        row = {"experiment": entry.experiment, "method": fit.name, "dim": law.dim, "n": law.n}
        row["estimated"] = entry.replications * estimate
        row["measured"] = entry.replications * replication_seconds(entry.series)
        rows.append(row)
    return pd.DataFrame(rows).eval("ratio = estimated / measured")


if __name__ == "__main__":
    jit.load()
    for target in sys.argv[1:] or ["paper", "compare", "calibrate", "intervals"]:
        with threadpool_limits(1):
            table = measured(target)
        groups = table.groupby(["experiment", "method"], sort=False)
        shown = groups.agg(measured=("measured", "sum"), ratio=("ratio", "median"))
        print(shown.join(groups["ratio"].agg(["min", "max"])).round(2).to_string())
        low, median, high = table["ratio"].quantile([0.05, 0.5, 0.95])
        print(
            f"{target}: {table['estimated'].sum():.0f} s estimated, {table['measured'].sum():.0f} "
            f"measured. The median ratio is {median:.2f}, and 90% lie in {low:.2f} to {high:.2f}.\n"
        )
