"""Named generators, each normalised with b = 1: four families, and the paper's examples."""

from metaellip.model.generators.families import *  # noqa: F403
from metaellip.model.generators.families import __all__ as __all__
