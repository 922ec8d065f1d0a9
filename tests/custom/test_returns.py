from collections import namedtuple
from dataclasses import make_dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from simstudy.custom.returns import BadResult, Form, true_values

FORM = Form(("a", "b"), ("ci",), outputs=("steps",))
Swapped = namedtuple("Swapped", "b a")
Fit = namedtuple("Fit", "se estimate")
Ends = namedtuple("Ends", "high low")


def read(result, form=FORM):
    return {name: values[0] for name, values in form.arrays([form.read(result)]).items()}


@pytest.mark.parametrize(
    "result",
    [
        (1, 2),
        np.array([1, 2]),
        {"b": 2, "a": 1},
        Swapped(2, 1),
        Fit([9, 9], Swapped(2, 1)),
        make_dataclass("Own", ["b", "a"])(2, 1),
        pd.Series({"b": 2, "const": 0, "a": 1}),
        pd.Series({"const": 1, "b": 2}),
        pd.DataFrame({"se": [9, 9], "estimate": [2, 1]}, ["b", "a"]),
        {"b": 2, "a": 1, "p_value": 0.5, "steps": True},
    ],
    ids=lambda result: type(result).__name__,
)
def test_estimates_are_read_by_their_names_where_they_have_any(result):
    assert read(result)["estimate"].tolist() == [1, 2]


@pytest.mark.parametrize(
    "limits",
    [
        [(0, 2), (1, np.inf)],
        {"b": (1, np.inf), "a": Ends(2, 0)},
        Swapped((1, np.inf), (0, 2)),
        Ends(high=np.array([2, np.inf]), low=np.array([0, 1])),
        pd.DataFrame([(1, np.inf), (0, 2)], ["b", "a"]),
        pd.DataFrame({"b": (1, np.inf), "a": (0, 2)}),
    ],
    ids=lambda limits: type(limits).__name__,
)
def test_so_are_limits(limits):
    found = read({"estimate": (1, 2), "ci": limits})
    assert (found["lower"].tolist(), found["upper"].tolist()) == ([[0, 1]], [[2, np.inf]])


def test_and_so_is_the_truth():
    assert true_values(Swapped(2, 1), ("a", "b")).tolist() == [1, 2]
    with pytest.raises(BadResult, match="must have the keys a, b"):
        true_values({"a": 1}, ("a", "b"))


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (None, "returned None"),
        ({}, "no key 'estimate'"),
        ({"se": (1, 1)}, "no key 'estimate'"),
        ((1, 2, 3), "a number for each of a, b"),
        (("1", "2"), "a number for each of a, b"),
        (namedtuple("Other", "x a")(1, 2), "keys from a, b"),
        (namedtuple("Other", "x y z")(1, 2, 3), "unknown key 'x'"),
        ({"estimate": {"a": 1, "c": 2}}, "keys from a, b"),
        ({"estimate": (1, 2), "ci": (0, 3)}, "pair for each"),
        ({"estimate": (1, 2), "ci": [(3, 0), (0, 3)]}, "lower limit above"),
        ({"p_value": 1.2}, "from 0 to 1"),
        ({"estimate": (1, 2), "steps": [1, 2]}, "steps must be a number"),
    ],
)
def test_a_wrong_form_is_named(result, message):
    with pytest.raises(BadResult, match=message):
        FORM.read(result)


def test_a_result_that_is_nan_has_failed_but_one_left_out_has_not():
    assert FORM.read((1, np.nan)) is FORM.read({"p_value": np.nan}) is None
    np.testing.assert_array_equal(read({"b": 2})["estimate"], [np.nan, 2])


def test_a_test_may_return_scipys_result_or_without_parameters_a_bare_p_value():
    result = stats.ttest_1samp([1, 2, 4], 0)
    assert read(result)["p_value"] == read(result.pvalue, Form(()))["p_value"] == result.pvalue


def test_a_tuple_that_names_no_parameter_is_read_in_order_as_released_but_with_a_warning():
    other = namedtuple("Other", "x y")
    with pytest.warns(UserWarning, match="fields x, y, none of them a parameter"):
        assert read(other(1, 2))["estimate"].tolist() == [1, 2]
    found = read({"estimate": 1, "ci": other(0, 3)}, Form(("a",), ("ci",)))
    assert (found["lower"].item(), found["upper"].item()) == (0, 3)
