"""From rows to what estimators start from: ranks, ties, gaps and the correlation matrix."""
