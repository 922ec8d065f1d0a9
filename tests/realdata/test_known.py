"""`fit` with parameters that are given, as in `shape=2`."""

import json

import numpy as np
import pytest

import simstudy
from simstudy.cli.main import main
from simstudy.errors import InputError

TIMES = np.array([410, 655, 820, 1000, 1000.0])
DATA = {"time": TIMES, "status": list("FFFSS")}


def fit(**keys):
    return simstudy.fit(**DATA, bootstrap={"samples": 2}, **keys)


def test_a_word_of_the_command_makes_a_parameter_known(tmp_path, capsys):
    file = tmp_path / "test.csv"
    file.write_text("hours,status\n410,F\n655,F\n820,F\n1000,S\n1000,S\n")
    assert main(["fit", str(file), "shape=2", "bootstrap.samples=2", "--json"]) == 0
    (row,) = json.loads(capsys.readouterr().out)["estimates"]
    assert row["parameter"] == "scale"
    assert row["estimate"] == pytest.approx(np.sqrt((TIMES**2).sum() / 3))
    assert fit(known={"shape": 2}).estimates["estimate"].item() == row["estimate"]


def test_each_ranked_family_takes_the_values_that_it_has():
    ranking = fit(family=["weibull", "exponential"], shape=1).to_dict()["ranking"]
    assert [row["parameters"] for row in ranking] == [1, 1]
    assert ranking[0]["aic"] == pytest.approx(ranking[1]["aic"])


def test_a_formula_reads_a_constant_that_is_given():
    family = {"parameters": ["lam"], "cumulative_hazard": "lam * t^k"}
    found = fit(family=family, k=3).estimates["estimate"].item()
    assert found == pytest.approx(3 / (TIMES**3).sum(), rel=1e-6, abs=0)


def test_a_method_may_assume_another_value_than_the_fit():
    methods = {"other": {"estimator": "mle", "known": {"shape": "n - 2"}}}
    found = fit(shape=2, methods=methods, estimators=["mle", "other"]).estimates["estimate"]
    np.testing.assert_allclose(found, [((TIMES**k).sum() / 3) ** (1 / k) for k in (2, 3)])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shape": -1}, "shape must be a number above 0"),
        ({"shap": 2}, "unknown key 'shap'"),
        ({"sigma": 2}, "unknown parameter 'sigma'"),
        ({"sigma": 2, "family": ["weibull", "exponential"]}, "unknown parameter 'sigma'"),
        ({"shape": 2, "scale": 9}, "no parameter to estimate"),
        ({"known": ["shape"]}, "known must give each value"),
        ({"shape": "high"}, "unknown factor 'high'"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=message):
        fit(**keys)
