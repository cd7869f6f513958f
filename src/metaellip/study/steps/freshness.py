"""The one rule by which an output is made again.

A job's *recipe* is a digest of its settings, its code and the content of its inputs. Each job
leaves a receipt in `outdir`, with its recipe and a checksum of each output. It is *due* exactly
when today's recipe or outputs differ from that receipt, or when a job that it reads from is due.

A raw file has its recipe in its path, so that old results stay. One that differs from its receipt
is not due: it is named as damaged when it is read. `cache/raw.py` says when failures are retried.
"""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from metaellip.study.cache.dependencies import PACKAGE, CodeDigest, digest, signature
from metaellip.study.cache.environment import FITTING, PRESENTING, versions
from metaellip.study.cache.fingerprint import Fingerprints
from metaellip.study.cache.raw import RawFile
from metaellip.study.cache.receipt import Receipt, file_checksum
from metaellip.study.steps.step import Product, Step, Work


class Recipes:
    """What the steps would be made from now."""

    def __init__(self, prints: Fingerprints) -> None:
        self.prints = prints

    def _code(self, work: Work) -> CodeDigest:
        templates = (self.prints.reader.data(str(PACKAGE / name)) for name in work.templates)
        modules = self.prints.ours(type(work).__module__, *work.modules_by_name)
        return CodeDigest.of(modules, *templates)

    def of(self, step: Step) -> str:
        return digest(
            repr(step.work),
            repr((sorted(step.basis.items()), versions((*FITTING, *PRESENTING)))),
            self._code(step.work).digest,
            *(file.recipe for file in step.raw),
            *sorted(self.prints.source(source).digest for source in step.runs),
            *map(file_checksum, step.inputs),
        )

    def is_code_edited(self, step: Step) -> bool:
        """Whether the package's files behind a step were written to since they were digested."""
        read_as = self.prints.reader.signatures
        return any(signature(path) != read_as[path] for path in self._code(step.work).files)

    def is_made(self, product: Product) -> bool:
        """Whether its outputs are what its inputs give, whatever the state of those."""
        if isinstance(product, RawFile):
            return product.is_written
        return Receipt.read(product.receipt_path) == receipt_of(product, self.of(product))


def receipt_of(step: Step, recipe: str) -> Receipt:
    """The receipt for the files that lie at a step's paths now."""
    checksums = {step.work.paths.name_of(path): file_checksum(path) for path in step.written}
    return Receipt(recipe, checksums, step.basis)


class Freshness:
    """Judges each job once, so that its verdict holds for the whole of a run."""

    def __init__(self, recipes: Recipes, forced: Collection[str] = ()) -> None:
        """A step with one of the `forced` outputs is due in any case."""
        self._recipes, self._forced = recipes, set(forced)
        self._verdicts: dict[Path, bool] = {}
        self.judged: list[Product] = []
        """All that has a verdict. Each comes after all that it reads from."""

    def _judge(self, product: Product) -> bool:
        if isinstance(product, RawFile):
            return not product.is_finished
        before: list[Product] = [*product.raw, *product.after]
        verdicts = [self.is_due(one) for one in before]
        is_forced = not self._forced.isdisjoint(product.outputs)
        return any(verdicts) or is_forced or not self._recipes.is_made(product)

    def is_due(self, product: Product) -> bool:
        """Whether a run that needs its outputs has to make them."""
        if (key := product.receipt_path) not in self._verdicts:
            self._verdicts[key] = self._judge(product)
            self.judged.append(product)
        return self._verdicts[key]

    def is_judged(self, product: Product) -> bool:
        """Whether anything that was asked for needs it."""
        return product.receipt_path in self._verdicts
