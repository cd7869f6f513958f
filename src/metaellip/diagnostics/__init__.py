"""How far a fit can be trusted: bands, a test, and a comparison of models."""
