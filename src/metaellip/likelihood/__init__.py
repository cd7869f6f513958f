"""The copula pseudo-likelihood of a generator, and its maximisation over a family."""
