"""From data to a generator: ranks, correlation, and one file or folder per estimator."""
