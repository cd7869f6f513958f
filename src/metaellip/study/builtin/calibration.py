"""The diagnostics of a fit, as methods of inference."""

from metaellip.diagnostics.bands import bootstrap_band
from metaellip.diagnostics.cross_validation import cross_validate, margin_of_error
from metaellip.study.builtin.testing import infer
from metaellip.study.design.scenario import FRESH
from metaellip.study.running.trial import Trial


def test(trial: Trial, resamples: int) -> dict[str, float]:
    """The test of the meta-elliptical assumption."""
    trial.run()
    return infer(trial.replicate.ranked[0], trial.replicate.rng(FRESH), resamples=resamples)


def band(trial: Trial, level: float, resamples: int, simultaneous: bool) -> dict[str, float]:
    """How much of the true generator a band covers; for a simultaneous one, all or none."""
    estimate, sample, rng = trial.run()[0], trial.replicate.ranked[0], trial.replicate.rng(FRESH)
    found = bootstrap_band(sample, estimate, resamples, level, rng, simultaneous=simultaneous)
    truth = trial.truth(found.t)
    inside = (found.lower <= truth) & (truth <= found.upper)
    covered = inside.all() if simultaneous else inside.mean()
    return {"ise": trial.ise(estimate.generator), "covered": float(covered)}


def lead(trial: Trial, rival: str) -> dict[str, float]:
    """The fit's lead in cross-validation. The data come from the rival, so there should be none."""
    estimate, sample, rng = trial.run()[0], trial.replicate.ranked[0], trial.replicate.rng(FRESH)
    found = cross_validate(sample, estimate, 5, rng)
    ahead, margin = found.difference[rival], margin_of_error(found.se[rival])
    return {"truth": 0, "estimate": ahead, "lower": ahead - margin, "upper": ahead + margin}
