"""The interface of a copula, and the copulas that offer it."""
