"""Meta-elliptical copulas, and nonparametric estimation of their generator.

The names listed here, with `study.run` and `study.load`, are the public interface.
"""

from metaellip import generators, study  # noqa: F401
from metaellip.analysis.fit import fit, load
from metaellip.analysis.model import Model
from metaellip.analysis.reading import read_table
from metaellip.analysis.result import FitResult
from metaellip.compiled import seeding as _seeding  # noqa: F401 (its loop compiles with the rest)
from metaellip.data.correlation.nearest import nearest_correlation
from metaellip.data.correlation.tau_inversion import kendall_correlation
from metaellip.data.ranks import pseudo_observations
from metaellip.estimators.elliptical_mixture import ensemble as _ensemble  # noqa: F401 (as below)
from metaellip.estimators.kernel.standalone import adaptive, liebscher, shrinking, stute_werner
from metaellip.estimators.mecip import iteration as _  # noqa: F401 (its loops compile with the rest)
from metaellip.model.checks import FitWarning
from metaellip.model.copulas.elliptical import EllipticalCopula
from metaellip.model.copulas.mixtures import EllipticalMixtureCopula
from metaellip.model.generators.generator import DensityGenerator

__version__ = "0.1.0"
__all__ = [
    "DensityGenerator",
    "EllipticalCopula",
    "EllipticalMixtureCopula",
    "FitResult",
    "FitWarning",
    "Model",
    "adaptive",
    "fit",
    "generators",
    "kendall_correlation",
    "liebscher",
    "load",
    "nearest_correlation",
    "pseudo_observations",
    "read_table",
    "shrinking",
    "stute_werner",
]
