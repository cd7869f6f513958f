"""What is read off Snakemake's command line."""

from types import SimpleNamespace

import pytest
from snakemake.api import ResourceSettings, StorageSettings

from metaellip.study.run import Run
from metaellip.study.workarounds import CommandLine, Settings


@pytest.mark.parametrize(
    ("words", "is_module", "rules"),
    [
        ("--cores 2 all compare", False, {"all", "compare"}),
        ("-d compare --profile intervals out/tables/mise.csv", False, set()),
        ("--forcerun list_intervals --config targets=compare", False, set()),
        ("study_calibrate compare", True, {"calibrate"}),
    ],
)
def test_target_rules_are_told_from_other_words(words, is_module, rules):
    assert CommandLine.of(words.split(), is_module).rules == rules


@pytest.mark.parametrize(
    ("words", "flags"),
    [
        ("--cores 2 --nolock --keep-going", set()),
        ("partial", {"is_looking"}),
        ("--cores all partial", {"is_looking"}),
        ("-j all -q all redraw", {"is_looking"}),
        ("partial compare", set()),
        ("-np", {"is_looking"}),
        ("-nF", {"is_looking", "is_forcing", "is_forcing_fits"}),
        ("-R plot_figure", {"is_forcing"}),
        ("--forcerun=simulate_batch", {"is_forcing", "is_forcing_fits"}),
        ("-R plot_figure simulate_batch", {"is_forcing", "is_forcing_fits"}),
        ("-R plot_figure --until simulate_batch", {"is_forcing", "is_selecting_fits"}),
        ("--force-use-threads --target-jobs write_report:", {"is_job"}),
    ],
)
def test_options_are_recognised(words, flags):
    found = vars(CommandLine.of(words.split(), is_module=False))
    assert {name for name, value in found.items() if value is True} == flags


def test_a_storage_provider_is_refused_before_anything_is_planned():
    storage = StorageSettings(default_storage_provider="s3", default_storage_prefix="s3://bucket")
    workflow = SimpleNamespace(storage_settings=storage, resource_settings=ResourceSettings())
    with pytest.raises(ValueError, match=r"storage provider 's3' cannot be used.*Drop --default"):
        Run({}, [], Settings(workflow), is_module=False, ancient=str)
