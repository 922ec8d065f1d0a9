"""The Python interface: what `help` says of it, and what its results hold."""

import dataclasses
import doctest
import inspect
import re

import numpy as np
import pytest

import simstudy
from simstudy.realdata import options

FUNCTIONS = ["design", "figures", "fit", "open_run", "report", "run", "summarize", "tables"]
RESULTS = ["Designs", "Figures", "Fit", "Page", "Tables"]


def documented(function):
    section = inspect.getdoc(function).split("Parameters\n----------\n")[1].split("\n\n")[0]
    entries = re.findall(r"^(\S.*?)(?: : .*)?$", section, re.MULTILINE)
    return [name.lstrip("*") for entry in entries for name in entry.split(", ")]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_every_argument_is_typed_and_documented(name):
    function = getattr(simstudy, name)
    arguments = inspect.signature(function).parameters
    assert sorted(documented(function)) == sorted(arguments)
    assert all(one.annotation is not one.empty for one in arguments.values())
    assert "Returns\n-------\n" in inspect.getdoc(function)


def test_every_key_of_fit_but_the_factors_is_an_explicit_keyword():
    explicit = inspect.signature(simstudy.fit).parameters
    assert set(options.KEYS) - set(options.FACTORS) <= set(explicit)


SLOW = {"report", "figures"}


@pytest.mark.parametrize(
    "name",
    [pytest.param(x, marks=[pytest.mark.exhaustive] if x in SLOW else []) for x in FUNCTIONS],
)
def test_the_examples_in_the_docstrings_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(getattr(simstudy, name), globs={})
    failed, tried = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert tried and not failed


@pytest.mark.parametrize("name", RESULTS)
def test_results_are_exported_and_frozen(name):
    assert name in simstudy.__all__
    assert getattr(simstudy, name).__dataclass_params__.frozen


def test_a_change_to_a_part_of_a_fit_does_not_reach_the_fit():
    fit = simstudy.fit([410, 655, 820, 1000])
    before = fit.to_dict()
    fit.fit["arms"].clear()
    fit.data["columns"].clear()
    fit.warnings.append("x")
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.notes = []
    assert fit.to_dict() == before


def test_the_covariance_is_the_inverse_of_the_information():
    times = np.array([410, 655, 820, 1000, 230, 1400.0])
    fit = simstudy.fit(data=times)
    shape, scale = fit.estimates["estimate"][:2]
    z, n = np.log(times / scale), len(times)
    cross = -(shape / scale) * (z * np.exp(shape * z)).sum()
    first = n / shape**2 + (z**2 * np.exp(shape * z)).sum()
    information = [[first, cross], [cross, n * (shape / scale) ** 2]]
    assert list(fit.covariance.index) == list(fit.covariance.columns) == ["shape", "scale"]
    np.testing.assert_allclose(fit.covariance, np.linalg.inv(information), rtol=1e-5)
