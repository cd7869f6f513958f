"""The work of the rule `judge_claims`."""

from dataclasses import dataclass

from metaellip.study.claims.paper_laws import PaperCell
from metaellip.study.design.outline import Outlines
from metaellip.study.steps.step import Work


@dataclass(frozen=True)
class JudgeClaims(Work):
    """The verdicts on the paper's claims, from the rows of these cells."""

    outlines: Outlines
    cells: list[PaperCell]

    @property
    def outputs(self) -> list[str]:
        return list(self.paths.claims.values())

    def __call__(self) -> None:
        from metaellip.study.claims.judging import write_claims

        write_claims(self.paths, self.outlines, self.cells)
