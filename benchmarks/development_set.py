"""Generators outside the comparison study, on which the default estimator was developed."""

import numpy as np

import metaellip as me


def _from_log(log, dim):
    return me.DensityGenerator.from_function(log, dim, log=True).normalized()


def student_heavy(dim):
    return me.generators.student(dim, 2.5)


def student_light(dim):
    return me.generators.student(dim, 12)


def laplace(dim):
    return me.generators.kotz(dim, beta=0.5)


def platykurtic(dim):
    return me.generators.kotz(dim, beta=1.5)


def logistic(dim):
    return _from_log(lambda t: -t - 2 * np.log1p(np.exp(-t)), dim)


def hyperbolic(dim):
    return _from_log(lambda t: -np.sqrt(1 + t), dim)


def contaminated(dim):
    return _from_log(lambda t: np.logaddexp(-t, np.log(0.25) - dim / 2 * np.log(6) - t / 6), dim)


def pearson2(dim):
    return _from_log(lambda t: 2 * np.log(np.maximum(1 - t, 0)), dim)


def shoulder(dim):
    return me.generators.kotz(dim, polynomial=[1, 0, 1])


def dimple(dim):
    return me.generators.kotz(dim, polynomial=[0.2, 1])


def shell(dim):
    return _from_log(lambda t: np.logaddexp(-t, -dim / 2 - 1.5 - (t - dim - 1) ** 2), dim)


def wave(dim):
    return _from_log(lambda t: np.log1p(0.6 * np.sin(2 * np.minimum(t, 1e6))) - t, dim)


def plateau(dim):
    return _from_log(lambda t: -np.logaddexp(0, 6 * (t - 1)), dim)


def annulus(dim):
    return _from_log(lambda t: -4 * (np.sqrt(t) - 1) ** 2, dim)
