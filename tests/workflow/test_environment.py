"""A fault of the machine ends the run with an error, and is forgotten once it is repaired."""

from runs import TABLE

# Python runs this at its start. No digest sees it, as none sees a fault in NumPy.
BROKEN = """\
import numpy.random

def refuse(*arguments, **options):
    raise TypeError("this NumPy is broken")

numpy.random.SeedSequence = refuse
"""
TOLERANT = """
experiments:
  lenient:
    {generators: gaussian, dims: 2, methods: mecip_printed, a: 1, bandwidths: 0.1, stop_after: null}
"""


def test_a_broken_numpy_fails_the_run_and_its_repair_mends_every_table(study):
    study.configure(more=TOLERANT)
    study.write("library/sitecustomize.py", BROKEN)
    output = study.run("--configfile", "mine.yaml", "--no-hooks", succeeds=False)
    assert "no fit of mecip succeeded. Its first error was TypeError: this NumPy is" in output
    assert "no fit of mecip_printed" not in output
    assert study.mise["failures"].tolist() == [4, 4]
    assert (study.root / "out/report.html").exists()
    (study.root / "library/sitecustomize.py").unlink()
    study.run(*TABLE)
    assert study.mise["failures"].tolist() == [0, 0]
