"""A name that simstudy has a use for is free wherever the study has no such thing."""

from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.custom.returns import BadResult, Form

NAMES = "p_value duration n_failures ess pareto_k aic alpha outputs rejection method message count"


def run(folder, name, estimator, **keys):
    (folder / "own.py").write_text(
        f"def generate(rng, {name}):\n    return rng.normal({name}, 1, 9)\n"
        f"def mean(x):\n    return {estimator}\n"
    )
    grid = {"study": str(folder / "own.py"), "factors": {name: [0.01, 0.5]}, "parameters": [name]}
    grid |= {"estimators": ["mean"], **keys}
    with simstudy.run(grid, replicates=30, jobs=1, out=folder / "run") as results:
        return results.load()


@pytest.mark.parametrize("name", NAMES.split())
def test_it_can_be_a_factor_a_parameter_and_an_interval(tmp_path, name):
    returned = f"{{'estimate': x.mean(), '{name}': (x.min(), x.max())}}"
    results = run(tmp_path, name, returned, intervals=[name])
    summary = simstudy.summarize(results)
    assert results[name].values.tolist() == [0.01, 0.5]
    assert not {"rejection", "duration", "n_failures"} & set(summary["measure"])
    bias = results["estimate"].values.mean(axis=(1, 2, 3)) - [0.01, 0.5]
    assert summary.query("measure == 'bias'")["value"].tolist() == pytest.approx(bias)
    assert len(simstudy.tables(results)) == 2


def test_a_factor_p_value_is_refused_beside_a_test(tmp_path):
    with pytest.raises(simstudy.InputError, match="returns p_value, which is also a factor"):
        run(tmp_path, "p_value", "{'estimate': x.mean(), 'p_value': 0.5}")
    with pytest.raises(BadResult, match="also a factor"):
        Form(("a",), may_test=False).read({"estimate": 1, "p_value": 0.5})


def test_a_row_with_every_parameter_holds_estimates_whatever_else_it_has():
    form = Form(("a", "b"))
    for other in ({"pvalue": 0.5}, {"se": 0.1, "r2": 0.9}):
        assert form.read(pd.Series({"b": 2, "a": 1, **other}))[:2] == [1, 2]
    line = stats.linregress(np.arange(5), [1, 3, 2, 5, 4])
    assert Form(line._fields).read(line)[:5] == list(line)


def test_a_named_tuple_whose_names_agree_with_the_order_is_read_in_order():
    form = Form(("mu", "sigma"))
    with pytest.warns(UserWarning, match="read in the order mu, sigma"):
        assert form.read(namedtuple("Fit", "mu s")(1.0, 2.0))[:2] == [1, 2]
    with pytest.raises(BadResult):
        form.read(namedtuple("Fit", "s mu")(2.0, 1.0))
