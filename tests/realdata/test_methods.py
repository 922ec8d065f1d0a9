"""Labelled methods in a fit."""

import json

import numpy as np
import pytest
from scipy import special, stats

import simstudy
from simstudy.cli.main import main

LIVES = np.array([0.4, 0.9, 1.3, 2.2, 2.9, 4.1, 5.5, 8.0])


@pytest.mark.exhaustive
def test_losses_and_approximations_on_the_exponential_gamma_posterior():
    methods = {
        "linex": {"estimator": "bayes", "loss": "linex", "c": 2},
        "entropy": {"estimator": "bayes", "loss": "entropy", "c": 0.5, "level": 0.9},
        "laplace": {"estimator": "bayes", "approximation": "tierney_kadane"},
    }
    bayes = {"prior": {"rate": {"dist": "gamma", "shape": 2, "rate": "n / 8"}}}
    result = simstudy.fit(LIVES, family="exponential", methods=methods, bayes=bayes)
    a, b = 2 + len(LIVES), 1 + LIVES.sum()
    exact = [a * np.log1p(2 / b) / 2, (special.gamma(a) / special.gamma(a - 0.5)) ** 2 / b, a / b]
    (chain,) = result.diagnostics["ess"]
    assert list(result.estimates["estimator"]) == list(methods)
    assert list(result.estimates["estimate"]) == pytest.approx(
        exact, abs=5 * a**0.5 / b / chain**0.5
    )
    assert list(result.intervals["level"]) == [0.95, 0.9]
    assert sum("prior" in note for note in result.notes) == 1
    assert "LINEX" in result.to_dict()["model"]["methods"]["linex"]["heading"]
    assert "LINEX" in str(result.tables()["estimates"])


def test_a_stated_value_is_tested(capsys):
    words = ["methods.flat={test:lr,shape:1}", "bootstrap.samples=2", "plan=single", "--json"]
    assert main(["fit", "carbon_fibre", *words]) == 0
    content = json.loads(capsys.readouterr().out)
    null = simstudy.fit("carbon_fibre", family="exponential", bootstrap={"samples": 2}).fit
    (test,), statistic = content["tests"], 2 * (content["fit"]["loglik"] - null["loglik"])
    assert (test["label"], test["hypothesis"], test["df"]) == ("flat", "shape = 1", 1)
    assert test["statistic"] == pytest.approx(statistic)
    assert test["p_value"] == pytest.approx(stats.chi2.sf(statistic, 1), abs=0, rel=1e-5)
    assert [row["estimator"] for row in content["estimates"]] == ["mle", "mle"]


def test_ones_own_estimator_is_found_beside_the_config_and_its_error_is_shown(tmp_path):
    (tmp_path / "mine.py").write_text(
        "def average(sample):\n    return {'scale': sample.arms[0].failures.mean()}\n"
        "def broken(sample):\n    raise ValueError('no luck')\n"
    )
    entries = (f"  {name}: {{source: mine.py, function: {name}}}" for name in ("average", "broken"))
    (tmp_path / "keys.yaml").write_text("\n".join(["methods:", *entries]))
    result = simstudy.fit(LIVES, config=tmp_path / "keys.yaml", bootstrap={"samples": 2})
    rows = result.estimates.query("estimator == 'average'")
    assert (list(rows["parameter"]), list(rows["estimate"])) == (["scale"], [LIVES.mean()])
    assert "broken has no estimate" in result.warnings[0] and "no luck" in result.warnings[0]


@pytest.mark.exhaustive
def test_another_family_the_new_intervals_and_the_new_quantities():
    result = simstudy.fit(
        LIVES,
        methods={"other": {"estimator": "mle", "family": "exponential"}},
        estimators=["mle", "other"],
        intervals={"mle": ["boot_normal", "boot_basic", "boot_bca"]},
        derived={"mean": True, "formulas": {"twice": "2 * scale"}},
    )
    found = result.estimates.set_index(["estimator", "parameter"])["estimate"]
    shape, scale = found["mle"][:2]
    assert list(found["mle"][2:]) == pytest.approx(
        [scale * special.gamma(1 + 1 / shape), 2 * scale]
    )
    assert found["other", "mean"] == pytest.approx(LIVES.mean())
    assert 1 / found["other", "exponential.rate"] == pytest.approx(LIVES.mean())
    limits = result.intervals.query("parameter == 'scale'")
    assert len(limits) == 3 and (limits["lower"] < scale).all() and (limits["upper"] > scale).all()
    assert "Boot-basic" in result.report().html
