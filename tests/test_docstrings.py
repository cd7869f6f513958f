"""`help()` is enough to use any public name. The examples themselves run as doctests."""

import functools
import inspect
import re

import pytest

import metaellip as me
from metaellip.analysis.margins.base import Margin
from metaellip.analysis.queries.value_at_risk import Risk
from metaellip.diagnostics.bands import Band
from metaellip.diagnostics.cross_validation import Comparison
from metaellip.diagnostics.ellipticity import EllipticityTest
from metaellip.estimators import registry
from metaellip.model.generators.radius_and_margin import MarginalLaw, RadiusLaw

RETURNED = [Band, Comparison, EllipticityTest, Margin, MarginalLaw, RadiusLaw, Risk]
NAMED = [getattr(module, name) for module in (me, me.generators) for name in module.__all__]
CLASSES = [item for item in NAMED if inspect.isclass(item)] + RETURNED
FUNCTIONS = [item for item in NAMED if inspect.isfunction(item)] + [
    method
    for cls in CLASSES
    for name, method in inspect.getmembers(cls, inspect.isroutine)
    if (name[0] != "_" or name == "__call__")
    and ":meta private:" not in (inspect.getdoc(method) or "")
    and not isinstance(method, functools.cached_property)
    and "metaellip" in str(getattr(method, "__module__", ""))
]


def section(item, title):
    found = re.search(rf"^{title}\n-+\n(.*?)(?=^\w+\n-+\n|\Z)", inspect.getdoc(item), re.M | re.S)
    return found[1] if found else ""


@pytest.mark.parametrize("item", CLASSES + FUNCTIONS, ids=lambda item: item.__qualname__)
def test_there_is_an_example(item):
    assert ">>> " in section(item, "Examples")


@pytest.mark.parametrize("item", [*FUNCTIONS, me.EllipticalCopula], ids=lambda f: f.__qualname__)
def test_the_parameters_and_the_result_are_described(item):
    signature = inspect.signature(item)
    listed = re.findall(r"^\*{0,2}(\w+)", section(item, "Parameters"), re.M)
    assert listed == [name for name in signature.parameters if name != "self"]
    assert bool(section(item, "Returns")) == (signature.return_annotation != "None")


@pytest.mark.parametrize("method", registry.MODULES)
def test_the_help_of_fit_lists_each_methods_options(method):
    entry = re.search(rf'^"{method}"\n(.*?)(?=^"|\Z)', section(me.fit, "Notes"), re.M | re.S)[1]
    for option in registry.option_names(registry.find(method)):
        assert f"`{option}`" in entry
