"""Simulation-based inference (section 3.2 of the paper)."""
