"""Labelled methods: what they inherit, what they share, and what sets each apart."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from simstudy.errors import InputError
from simstudy.lifetime.methods.bayes.chain import ChainStep
from simstudy.lifetime.methods.workbench import Workbench
from simstudy.lifetime.sampling.draw import room_for
from simstudy.measures.mixing import poor_mixing
from tests.lifetime import plain

FACTORS = {"a": 1.2, "b": 1.5, "accel": 2, "n": 20, "firmness": 10}
INFORMED = {"a": {"dist": "gamma", "shape": "firmness", "rate": "firmness / a"}}
METHODS = {
    "informed": {"estimator": "bayes", "prior": INFORMED, "draws": 300},
    "linex": {"estimator": "informed", "loss": "linex", "c": 2},
    "median": {"estimator": "linex", "loss": "absolute", "level": 0.8},
    "lindley": {"estimator": "linex", "approximation": "lindley"},
    "tk": {"estimator": "linex", "approximation": "tierney_kadane", "balance": 0.2},
    "wrong": {"estimator": "mle", "family": "weibull"},
    "mle90": {"estimator": "MLE", "level": 0.9, "bootstrap": {"samples": 30}},
    "same": {"test": "lr", "accel": 1},
}
INTERVALS = {"linex": ["hpd"], "median": ["credible"], "mle90": ["wald", "boot_bca", "boot_p"]}


def study(estimators=None, methods=METHODS, **keys):
    return plain.study("phld", "cpalt", estimators, methods=methods, **keys)


def columns(life_test, block, label):
    """One method's numbers, by name."""
    layout, slot = life_test.layout, life_test.layout.estimators.index(label)
    names = life_test.analysis.names(life_test.analysis.methods[label].target)
    own = [layout.parameters.index(name) for name in names]
    places = [i for i, name in enumerate(layout.intervals) if name.startswith(f"{label}.")]
    found = {name: block[name][:, slot, own] for name in ("estimate", "se")}
    found |= {name: block[name][:, places][..., own] for name in ("lower", "upper")}
    for name, extra in life_test.only([label]).layout.extras.items():
        index = [slot if dim == "estimator" else own for dim in extra.dims]
        found[name] = block[name][(slice(None), *index)]
    return found | {"status": block["status"][:, slot]}


def test_a_methods_numbers_and_identity_do_not_depend_on_the_others_or_their_order():
    together = study(intervals=INTERVALS)
    backwards = study(
        [*reversed(METHODS), "boot_t"], intervals=INTERVALS, bootstrap={"samples": 30}
    )
    block, other = (plain.simulate(one, FACTORS, 12) for one in (together, backwards))
    assert (block["status"] == 0).mean() > 0.9
    for label in METHODS:
        alone, expected = together.only([label]), columns(together, block, label)
        late = columns(alone, alone.simulate(FACTORS, (1, 2), 5, 12), label)
        np.testing.assert_equal(late, {name: values[5:] for name, values in expected.items()})
        np.testing.assert_equal(columns(backwards, other, label), expected)
        assert alone.method_identity(label) == backwards.method_identity(label)
    assert len({json.dumps(together.method_identity(label)) for label in METHODS}) == len(METHODS)


def test_methods_that_differ_in_loss_or_level_share_a_chain():
    life_test = study([*METHODS, "bayes"], intervals=INTERVALS)
    analysis, design = life_test.analysis, life_test.scenarios.design(FACTORS)
    bench = Workbench(room_for(analysis.model, design), design, FACTORS, (0, 0))
    assert sum(isinstance(step, ChainStep) for step in bench.job(analysis.needs()).steps) == 2


def test_a_prior_as_a_formula_is_that_of_its_numbers():
    numbers = {"a": {"dist": "gamma", "shape": 10, "rate": 10 / 1.2}}
    methods = METHODS | {"plain": {"estimator": "informed", "prior": numbers}}
    block = plain.simulate(study(["informed", "plain"], methods), FACTORS, 3)
    np.testing.assert_allclose(block["estimate"][:, 0], block["estimate"][:, 1], rtol=1e-12)


def test_the_layout_tells_a_reader_what_each_method_is():
    facts = study(intervals=INTERVALS).layout.methods
    assert facts["linex"]["heading"] == "LINEX, c = 2"
    assert facts["tk"]["heading"] == "Tierney–Kadane, Balanced LINEX, c = 2, w = 0.2"
    assert facts["linex"]["loss"] == {"name": "linex", "c": 2}
    assert "a ~ gamma(shape firmness, rate firmness / a" in facts["linex"]["description"]
    assert [label for label in facts if facts[label].get("told_truth")] == [*METHODS][:5]
    assert facts["mle90"]["level"] == 0.9
    assert facts["wrong"]["parameters"] == ["weibull.shape", "weibull.scale", "accel"]
    assert (facts["same"]["hypothesis"], facts["same"]["parameters"]) == ({"accel": 1}, [])


def test_a_prior_is_told_the_truth_through_a_computed_factor_too():
    methods = {"x": {"estimator": "bayes", "prior": {"a": {"dist": "reciprocal", "lower": "k"}}}}
    for formula, told in [("a / 2", True), ("n / 100", False)]:
        layout = study(None, methods, computed={"k": "j", "j": formula}).layout
        assert layout.methods["x"].get("told_truth", False) == told


def test_another_family_is_judged_on_what_it_has_in_common():
    methods = {"wrong": {"estimator": "mle", "family": "lognormal"}}
    derived = {"quantile": 0.5, "formulas": {"twice": "2 * shape"}}
    life_test = plain.study("weibull", "single", ["mle", "wrong"], methods=methods, derived=derived)
    factors = {"shape": 1.5, "scale": 10, "n": 30}
    block, times = (
        plain.simulate(life_test, factors, 1),
        life_test.sample(factors, (1, 2), 0)["time"],
    )
    mu, sigma = np.log(times).mean(), np.log(times).std()
    assert life_test.layout.parameters[4:] == ("lognormal.mu", "lognormal.sigma")
    assert np.isnan(life_test.truth(factors)).tolist() == [False] * 4 + [True] * 2
    expected = [np.nan, np.nan, np.exp(mu), np.nan, mu, sigma]
    np.testing.assert_allclose(block["estimate"][0, 1], expected, rtol=1e-6)
    shape, scale = block["estimate"][0, 0, :2]
    fits = stats.lognorm(sigma, scale=np.exp(mu)), stats.weibull_min(shape, scale=scale)
    aics = [4 - 2 * fit.logpdf(times).sum() for fit in fits]
    np.testing.assert_allclose([block["aic"][0, 1], block["aic_of_grid"][0, 1]], aics, rtol=1e-9)


def test_a_name_that_two_families_have_is_not_one_parameter():
    methods = {"wrong": {"estimator": "bayes", "family": "loglogistic"}}
    keys = {"bayes": {"prior": {name: {"dist": "reciprocal"} for name in ("shape", "accel")}}}
    keys["derived"] = {"formulas": {"ratio": "accel^(1 / shape)", "saved": "1 - 1 / accel"}}
    life_test = plain.study("weibull", "cpalt", None, methods=methods, **keys)
    names = ["loglogistic.shape", "loglogistic.scale", "accel", "saved"]
    assert life_test.layout.methods["wrong"]["parameters"] == names
    priors = life_test.analysis.methods["wrong"].priors
    assert [prior.dist for prior in priors] == ["lognormal", "lognormal", "reciprocal"]


def test_the_papers_names_are_accepted():
    names = ["MLE", "LSE", "WLSEs", "MPSE", "CvME", "ADE", "RADE", "PCE", "Bayes", "Boot-p"]
    layout = study(names, None, intervals={"MPSE": ["wald"]}).layout
    assert " ".join(layout.estimators) == "mle ols wls mps cvm ad rad percentile bayes boot_p"
    assert layout.intervals == ("mps.wald",)


BAYES = {"estimator": "bayes"}


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"estimator": "y"}, "in a circle: x → y → x"),
        ({"estimator": "x"}, "in a circle: x → x"),
        ({"estimator": "bays"}, "did you mean 'bayes'"),
        ({"loss": "linex"}, "needs `estimator`"),
        ({"estimator": "mle", "loss": "linex"}, "x.loss is not a setting of the estimator mle"),
        ({"estimator": "ols", "prior": {}}, "x.prior is not a setting of the estimator ols"),
        ({**BAYES, "samples": 5}, "x.samples is not a setting of the estimator bayes"),
        ({**BAYES, "los": "linex"}, "did you mean 'loss'"),
        ({**BAYES, "loss": "linex"}, "needs its constant c"),
        ({**BAYES, "loss": "linex", "c": 0}, "must not be 0"),
        ({**BAYES, "c": 1}, "not of squared loss"),
        ({**BAYES, "balance": 1.5}, "balance must be a number"),
        ({**BAYES, "loss": "absolute", "approximation": "lindley"}, "needs a chain"),
        ({**BAYES, "approximation": "lindley", "draws": 50}, "x.draws is a setting of a chain"),
        ({**BAYES, "family": "lognormal", "loss": "entropy", "c": 1}, "mu can be negative"),
        ({**BAYES, "family": "weibul"}, "did you mean 'weibull'"),
        ({**BAYES, "chains": 64, "draws": 1e6}, "memory limit is 1 GB"),
        ({**BAYES, "prior": {"a": {"dist": "reciprocal", "lower": "1 +"}}}, "cannot read"),
        ({**BAYES, "prior": {"a": {"dist": "reciprocal", "lower": [1, 2]}}}, "To make it an axis"),
        ({**BAYES, "prior": {"a": {"dist": "reciprocal", "lower": "q"}}}, "unknown factor 'q'"),
        ({**BAYES, "prior": {"a": {"dist": "gamma", "shape": 1, "rate": "1 - a"}}}, "above 0"),
        ({"test": "lr"}, "must state what it tests"),
        ({"test": "score", "accel": 1}, "unknown test 'score'"),
        ({"test": "lr", "accel": 0}, "accel must be a number above 0"),
        ({"source": "nowhere.py", "function": "f"}, "nowhere.py"),
    ],
)
def test_a_bad_method_is_refused_with_its_cause(entry, message):
    with pytest.raises(InputError, match=message):
        life_test = study(["x"], {"x": entry, "y": {"estimator": "x"}})
        plain.simulate(life_test, {"a": 1.2, "b": 1.5, "accel": 2, "n": 20}, 1)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"intervals": {"lindley": ["hpd"]}}, "hpd needs a chain"),
        ({"intervals": {"same": ["wald"]}}, "which is a test"),
        ({"intervals": {"linex": ["wald"]}}, "not linex, which is bayes"),
        ({"methods": {"a.b": BAYES}}, "must start with a letter"),
        ({"methods": {"mle": BAYES}}, "mle is a built-in name"),
    ],
)
def test_a_bad_label_or_interval_is_refused_with_its_cause(keys, message):
    with pytest.raises(InputError, match=message):
        study(**keys)


def test_poor_chains_and_heavy_tails_are_told_by_method_and_scenario():
    tails = np.zeros((2, 10, 2))
    tails[1, :2, 1] = 1.2
    results = xr.Dataset(
        {
            "ess_x": (("scenario", "replicate"), [[50.0] * 10, [500.0] * 10]),
            "pareto_k_x": (("scenario", "replicate", "parameter"), tails),
        },
        {"scenario": [7, 8], "estimator": ["mle", "x"], "parameter": ["a", "b"]},
    )
    slow, heavy = poor_mixing(results)
    assert "x mixed poorly in 1 scenario (7)" in slow
    assert "x takes of b may be infinite or unreliable in 1 scenario (8)" in heavy


COUNTER = """
def count(sample, model):
    seen = sum(len(arm.failures) + arm.intervals[:, 2].sum() for arm in sample.arms)
    left = sum(arm.n - arm.withdrawn_counts.sum() for arm in sample.arms)
    assert seen == left and model.loglik(**dict.fromkeys(model.parameters, 1.0)) < 0
    return {model.parameters[0]: seen}
"""
STRESSED = {"rate": 1, "slope": 1, "use": 0, "stress": "0.5,1"}
INSPECTED = {"censoring": "interval", "inspections": "0.2,0.5,1", "withdrawn": 0.1}


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("model", "factors"),
    [
        ({"plan": "csalt"}, {**STRESSED, **INSPECTED}),
        ({"plan": "ssalt"}, {**STRESSED, "step_after": 150, "censoring": "type2", "m": 350}),
        ({"causes": 2}, {"rate_1": 1, "rate_2": 2, "masked": 0.2}),
    ],
)
def test_every_kind_of_method_agrees_on_a_large_general_sample(model, factors, tmp_path):
    (tmp_path / "mine.py").write_text(COUNTER)
    methods = {name: {**BAYES, "approximation": name} for name in ("lindley", "tierney_kadane")}
    methods |= {"count": {"source": str(tmp_path / "mine.py")}}
    life_test = plain.study(
        "exponential",
        **model,
        estimators=["mle", "bayes", *methods],
        methods=methods,
        intervals=["profile", "boot_bca", "credible"],
        derived={"mean": True},
    )
    block = plain.simulate(life_test, {**factors, "n": 400}, 3)
    assert (block["status"] == 0).all()
    np.testing.assert_array_equal(block["estimate"][:, 4, 0], block["n_failures"])
    se, limits = block["se"][:, :1], np.array([block["lower"], block["upper"]])
    assert (np.abs(block["estimate"][:, 2:4] - block["estimate"][:, 1:2]) < 0.1 * se).all()
    assert (np.abs(limits - limits[:, :, :1]) < 0.5 * se).all()
