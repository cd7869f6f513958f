"""Penalised canonical maximum likelihood over a sieve (section 3.1 of the paper)."""
