"""The truths, structures, margins and oracle that a config can name."""
