"""Generators, their laws and the copula: mathematics, no data."""
