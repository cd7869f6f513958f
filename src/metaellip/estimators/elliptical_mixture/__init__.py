"""The method "elliptical_mixture": an average of the default fit and of mixtures of ellipses."""
