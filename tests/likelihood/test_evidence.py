"""The weights of an average, and the bootstrap's shortcut through it."""

from types import SimpleNamespace

import numpy as np
import pytest
from cases import draw
from numpy.testing import assert_allclose
from scipy import integrate, stats

import metaellip as me
from metaellip.data.matrix import read_data
from metaellip.data.preparation import prepare
from metaellip.data.sample import Sample
from metaellip.likelihood.beta_prime import LEAST_DF, BetaPrime
from metaellip.likelihood.objective import Objective
from metaellip.likelihood.refit import Mode, OneStep
from metaellip.likelihood.scoring import DISCOUNT, Candidate, Prior


def test_the_evidence_is_the_integral_of_likelihood_times_prior():
    prior = Prior(np.array([0.5]), np.array([[1 / 4]]))

    def loglik(theta):
        return 7 - 30 * (theta - 2) ** 2 / 2

    def joint(theta):
        return np.exp(loglik(theta)) * stats.norm.pdf(theta, 0.5, 2)

    mode = (30 * 2 + 0.5 / 4) / (30 + 1 / 4)
    at_mode = SimpleNamespace(
        theta=np.array([mode]), value=loglik(mode), information=30 * np.eye(1)
    )
    discounted = (1 - DISCOUNT) * (loglik(mode) - (mode - 0.5) ** 2 / 8)
    exact = np.log(integrate.quad(joint, -3, 7)[0])
    assert prior.log_evidence(at_mode) == pytest.approx(exact - discounted)


def test_a_refit_mixes_the_average_with_one_member_drawn_by_its_weight():
    prepared = prepare(Sample.of(read_data(draw(me.generators.student(2, 4), 100))))
    objective, modes = Objective(prepared.u, prepared.corr), []
    for free, theta, weight in (([], [], 1), (["df"], np.log([2 - LEAST_DF]), 3)):
        family = BetaPrime(2, free)
        candidate = Candidate.centred(objective, family, np.array(theta))
        modes.append(Mode.at(candidate, Prior.of(family), np.log(weight), True))
    refit, t, rng = (
        OneStep(prepared, objective.dims, modes),
        np.array([0, 0.5]),
        np.random.default_rng(0),
    )
    # The same rows again move neither the parameters nor the weights.
    curves = np.array([refit(np.arange(100), t, rng) for _ in range(200)])
    gaussian, student = np.exp(-np.pi * t), 4 / np.pi / (1 + 4 * t) ** 2
    drew_student = curves[:, :1] > 1.15
    member = np.where(drew_student, student, gaussian)
    assert_allclose(curves, 0.4 * (gaussian + 3 * student) / 4 + 0.6 * member, rtol=1e-3)
    assert drew_student.mean() == pytest.approx(0.75, abs=0.12)
