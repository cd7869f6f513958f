"""A study from Python: `run` starts the workflow, and `load` opens its results."""
