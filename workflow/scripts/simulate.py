"""Run one job. A plain command, because Snakemake's script preamble would double its start-up."""

import os
import sys
from pathlib import Path

# Threads go to replications; BLAS reads this when NumPy is first imported.
os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

from metaellip.study.running.job import run_job

try:
    run_job(Path(sys.argv[1]), threads=int(sys.argv[2]))
except (ValueError, OSError) as error:
    sys.exit(f"error: {error}")
