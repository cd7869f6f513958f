"""The released import path of `MarginalLaw` and `RadiusLaw`."""

from metaellip.model.generators.radius_and_margin import MarginalLaw, RadiusLaw

__all__ = ["MarginalLaw", "RadiusLaw"]
