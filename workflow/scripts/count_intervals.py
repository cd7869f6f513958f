import pandas as pd

from metaellip.analysis.coverage import coverage
from metaellip.files import write_atomically

trials = pd.concat(pd.read_csv(path, dtype={"generator": str}) for path in snakemake.input)
write_atomically(snakemake.output[0], coverage(trials).to_csv(float_format="%.6g"))
