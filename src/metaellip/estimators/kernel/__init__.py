"""Kernel estimators of the generator of an elliptical sample. MECIP iterates one of them."""
