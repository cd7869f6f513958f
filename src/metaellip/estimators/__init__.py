"""The estimators of the generator: one file or folder each, under the name that a user types."""
