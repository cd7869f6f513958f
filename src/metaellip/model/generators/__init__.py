"""Density generators, and the laws of the radius and of one coordinate that they define."""
