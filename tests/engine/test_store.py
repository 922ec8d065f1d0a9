"""Shards that other grids and other releases wrote, read into one layout."""

import numpy as np
import pytest

from simstudy.engine import shards
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import RunPlan, Scenario
from simstudy.engine.spans import ReplicateSpan
from simstudy.engine.store import Store
from simstudy.engine.study import MESSAGE, Extra, Layout
from simstudy.engine.variables import variables
from simstudy.errors import SimstudyError
from simstudy.sweep.storing import store_blocks
from simstudy.sweep.survey import survey
from tests.commands import results

SCENARIO = "0" * 20
PER_METHOD = Extra("", ("estimator",))


def layout(estimators, parameters="p", intervals=(), statuses=("ok", "bad"), **extras):
    return Layout(tuple(estimators), tuple(parameters), intervals, statuses, extras)


def plan(layout):
    scenarios = [Scenario(SCENARIO, {"n": 1}, [0.0] * len(layout.parameters))]
    methods = {name: name * 20 for name in layout.estimators}
    return RunPlan("t", 1, 4, None, 0.95, layout, scenarios, [], "grid: {}", "", {}, methods)


def put(folder, layout, start=0, stop=4, **values):
    """A shard in which each variable has the same values in every replicate."""
    own, rows = plan(layout), stop - start
    block = {
        name: np.full((rows, *variable.shape), values.get(name, 0), variable.dtype)
        for name, variable in variables(layout).items()
    }
    if MESSAGE in values:
        block[MESSAGE] = np.full(block["status"].shape, values[MESSAGE], object)
    span, contents = (
        ReplicateSpan(SCENARIO, start, stop, own.all_methods),
        shards.Contents(layout, own.methods),
    )
    Store(folder, own).add(shards.encode(span, block, contents, 1.0, {}))


def read(folder, layout):
    whole = plan(layout)
    parts = Store(folder, whole).read(whole.first(0, 4), [*variables(layout), MESSAGE])
    return [block for _, block, _ in parts]


def test_every_axis_is_matched_by_its_labels(tmp_path):
    put(tmp_path, layout("ba", "qp", ("b.z", "a.z")), estimate=[[1, 2], [3, 4]], lower=[[5], [6]])
    put(tmp_path, layout("c", "pr"), estimate=[[7, 8]], message="careful")
    (block,) = read(tmp_path, layout("ac", "pqr", ("a.z",)))
    np.testing.assert_array_equal(block["estimate"][3], [[4, 3, np.nan], [7, np.nan, 8]])
    np.testing.assert_array_equal(block["lower"][3], [[6, 6, np.nan]])
    assert block[MESSAGE][3].tolist() == ["", "careful"]


def test_a_status_keeps_its_word_whatever_its_code(tmp_path):
    put(tmp_path, layout("a"), status=1)
    put(tmp_path, layout("b", statuses=("ok", "worse")), status=1)
    (block,) = read(tmp_path, layout("abc", statuses=("ok", "bad", "worse")))
    assert block["status"][0].tolist() == [1, 2, -1]
    with pytest.raises(SimstudyError, match="status 'worse'"):
        read(tmp_path, layout("ab"))


def test_an_extra_comes_from_its_owner_and_is_nan_where_it_was_not_stored(tmp_path):
    put(tmp_path, layout("a", ess=Extra("", owner="a"), shape=Extra("")), ess=1, shape=9)
    put(tmp_path, layout("b", n=Extra(""), aic=PER_METHOD), n=5, aic=3)
    extras = {"n": Extra(""), "aic": PER_METHOD, "shape": PER_METHOD, "new": Extra("")}
    (block,) = read(tmp_path, layout("ab", ess=Extra("", owner="a"), **extras))
    found = np.concatenate([np.ravel(block[name][0]) for name in ("ess", *extras)])
    np.testing.assert_array_equal(found, [1, 5, np.nan, 3, np.nan, np.nan, np.nan])
    (block,) = read(tmp_path, layout("ab", ess=Extra("", owner="b")))
    assert np.isnan(block["ess"]).all()


def test_ranges_of_different_methods_need_not_line_up(tmp_path):
    put(tmp_path, layout("a"), 0, 3, estimate=1)
    put(tmp_path, layout("b"), 1, 9, estimate=2)
    found = np.concatenate([block["estimate"][..., 0] for block in read(tmp_path, layout("ab"))])
    np.testing.assert_array_equal(found, [[1, np.nan], [1, 2], [1, 2], [np.nan, 2]])
    whole = plan(layout("ab"))
    gaps = Store(tmp_path, whole).missing(whole.spans())
    assert [(g.start, g.stop, whole.labels(g.methods)) for g in gaps] == [
        (0, 1, ["b"]),
        (3, 4, ["a"]),
    ]


def test_the_time_left_for_an_added_method_is_judged_by_that_method(tmp_path):
    folder, whole = RunFolder(tmp_path), plan(layout("ab"))
    folder.create()
    put(folder.shards, layout("a"), 0, 4)
    assert survey(folder, whole).seconds_left is None
    put(folder.shards, layout("b"), 0, 1)
    found = survey(folder, whole)
    assert (found.seconds_spent, found.seconds_left) == (2, 3)


def test_results_from_elsewhere_make_a_run_and_replace_earlier_ones(tmp_path):
    for value in (1.0, 2.0):
        block = {"estimate": np.full((3, 1, 1), value), "status": np.zeros((3, 1), np.int8)}
        assert store_blocks(tmp_path, plan(layout("a")), [block]).counts == [4]
        stored = results(tmp_path)
        np.testing.assert_array_equal(stored["estimate"].squeeze(), [value] * 3 + [np.nan])
        assert stored["status"].squeeze().values.tolist() == [0, 0, 0, -1]
