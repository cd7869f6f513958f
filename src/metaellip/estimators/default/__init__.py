"""The default estimator: a Bayesian average of parametric fits and penalised splines."""
