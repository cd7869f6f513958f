"""MECIP, the paper's iterative procedure (Algorithms 2 and 3)."""
