"""What the Snakefile and its rules call. No other part of the study knows Snakemake's ways."""
