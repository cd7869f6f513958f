"""Integrals, derivatives and normal tails, which know nothing of copulas."""
