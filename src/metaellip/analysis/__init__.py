"""A user's own data: `fit` and its result, margins, saved models and the report."""
