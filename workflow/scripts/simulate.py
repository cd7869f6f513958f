"""Run one batch. A plain command, because Snakemake's script preamble would double its start-up."""

import os
import sys
from pathlib import Path

# Threads go to replications; BLAS reads this when NumPy is first imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from metaellip.study.raw import run_batch
from metaellip.study.series import Series

series, first, last, threads, output = sys.argv[1:]
run_batch(Series.from_json(series), range(int(first), int(last) + 1), Path(output), int(threads))
