"""`metaellip replay`."""

import faulthandler
import tempfile
import traceback
import warnings
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from metaellip.cli.terminal import show, tell
from metaellip.files import write_atomically


def command(
    outdir: Annotated[Path, Argument(help="The study's folder of results.")],
    cell: Annotated[
        list[str],
        Argument(
            help="key=value, as in the replay column of failures.csv: method=own replication=3."
        ),
    ],
    save: Annotated[Path | None, Option(help="Write the sample to this CSV file first.")] = None,
) -> None:
    """Run one replication of one cell of a study again, with its traceback and warnings."""
    from threadpoolctl import threadpool_limits

    from metaellip.study.running.outcomes import measured, recorded, reported
    from metaellip.study.running.replay import find_trial
    from metaellip.study.running.worker import compile_into

    compiled = tempfile.TemporaryDirectory()  # Python removes it at exit
    compile_into(compiled.name)
    destination = save and save.resolve()
    trial = find_trial(outdir, cell)
    faulthandler.enable()
    # One BLAS thread, as in the study, so that the rounding is the same.
    with threadpool_limits(1), warnings.catch_warnings(action="default"):
        if destination is not None:
            x = trial.replicate.data[0]
            header = [f"x{k + 1}" for k in range(x.shape[1])]
            rows = ([repr(value).replace("nan", "") for value in row] for row in x.tolist())
            write_atomically(destination, "".join(f"{','.join(r)}\n" for r in (header, *rows)))
        try:
            values = dict(zip(trial.series.columns, measured(trial), strict=True))
            for warning in trial.result[0].warnings if trial.result else ():
                tell(f"warning: {warning}")
            for name, value in values.items():
                if isinstance(value, int | float) and name != "ise_of_sum":
                    show(f"{name}: {value:.10g}")
            if cause := values.get("why_no_ise"):
                tell(f"there is no ISE: {cause}")
            for record in trial.series.records:
                show(f"{record.name}: {recorded(trial, record).value:.10g}")
            for name, value in reported(trial).items():
                show(f"reported {name}: {value:.10g}")
        except (Exception, SystemExit):
            traceback.print_exc()
            raise Exit(1) from None
