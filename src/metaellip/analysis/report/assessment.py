"""A fit together with its diagnostics, and what they amount to in words."""

from __future__ import annotations

from dataclasses import dataclass

from metaellip.analysis.description import facts
from metaellip.analysis.doubts import Checks
from metaellip.analysis.result import FitResult
from metaellip.diagnostics.bands import Band
from metaellip.diagnostics.cross_validation import RIVALS, Comparison
from metaellip.diagnostics.ellipticity import EllipticityTest
from metaellip.estimators.estimate import Estimate
from metaellip.estimators.registry import BEYOND_ONE_ELLIPSE
from metaellip.model.checks import Array


def _in_words(rival: str) -> str:
    return f"the {rival.capitalize()} copula" if rival in RIVALS else f"“{rival}”"


@dataclass(frozen=True, eq=False)
class Assessment:
    """A fit and its diagnostics. The band and the comparison are None if they were not computed."""

    model: FitResult
    student: Estimate
    u: Array
    completed: Array
    """`u` with its ties, and any informative gaps, drawn as `completed_under` does."""
    sorted_values: list[Array]
    """Each column on the data's scale."""
    band: Band | None
    comparison: Comparison | None
    checks: Checks

    @property
    def test(self) -> EllipticityTest:
        """The test of the meta-elliptical family."""
        return self.checks.test

    @property
    def rejected(self) -> bool:
        """Whether the test rejects the meta-elliptical family."""
        return self.checks.is_rejected

    def overview(self) -> str:
        """The model and the verdicts, without its notes and warnings."""
        model = self.model
        return "\n".join([*facts(model.copula, model.margins, model._record), *self.verdicts()])

    def _on_the_family(self) -> str:
        test = self.test
        partial = (test.rows, test.columns) != self.u.shape
        basis = f", on {test.rows} rows and {test.columns} columns" if partial else ""
        outcome = f"(p = {test.pvalue:.3f}{basis})"
        if not self.rejected:
            return f"The test finds no evidence against a meta-elliptical copula {outcome}."
        if not self.checks.is_of_one_ellipse:
            return f"The test rejects a single ellipse {outcome}, which this model does not assume."
        return (
            f"The meta-elliptical family does not fit these data: the test rejects it {outcome}. "
            "The Gaussian and Student copulas belong to it too. "
            f"The method “{BEYOND_ONE_ELLIPSE}” goes beyond it."
        )

    def verdicts(self) -> list[str]:
        """Whether the family fits, and whether the fit beats its rivals."""
        lines = [self._on_the_family()]
        lines += [f"{tail[0].upper()}{tail[1:]}." for tail in self.checks.tails]
        if self.comparison is not None:
            lines += [
                f"The fit is {self.comparison.verdict(rival)} {_in_words(rival)}: "
                f"the difference in cross-validated log-likelihood is {gap:+.1f}, with a standard "
                f"error of {self.comparison.se[rival]:.1f}."
                for rival, gap in self.comparison.difference.items()
            ]
        return lines
