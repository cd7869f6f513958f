"""Mixtures of elliptical laws, and weighted averages of their copulas."""
