"""Known parameters, factors as constants and restricted ranges, against exact answers."""

import numpy as np
import pytest
from scipy import optimize, stats

from simstudy.errors import InputError
from tests.lifetime import plain

WEIBULL = {"shape": 2.5, "scale": 3000, "n": 25, "censoring": "type1", "t_max": 3500}
KEY = (1, 2)


def units(life_test, factors, replicate):
    """Each unit's time, whether it failed, and whether it was at the higher stress."""
    rows = life_test.sample(factors, KEY, replicate)
    is_high = rows.get("stress", rows["status"]) == "accelerated"
    columns = rows["time"], rows["status"] == "failed", is_high
    return [np.repeat(column, rows["count"]) for column in columns]


def scale_at(shape, time, failed, _is_high=None):
    return ((time**shape).sum() / failed.sum()) ** (1 / shape)


def found(life_test, block, label, name, variable="estimate"):
    layout = life_test.layout
    return block[variable][:, layout.estimators.index(label), layout.parameters.index(name)]


def test_a_known_shape_gives_the_closed_form_and_has_no_row():
    life_test = plain.study("weibull", known=["shape"], derived={"quantile": 0.1})
    assert life_test.layout.parameters == ("scale", "quantile(0.1)")
    for shape in (2.5, 0.7):
        factors = WEIBULL | {"shape": shape}
        block = plain.simulate(life_test, factors, 5)
        samples = [units(life_test, factors, k) for k in range(5)]
        scales = np.array([scale_at(shape, *sample) for sample in samples])
        errors = scales / shape / np.sqrt([failed.sum() for _, failed, _ in samples])
        b10 = (-np.log(0.9)) ** (1 / shape)
        np.testing.assert_allclose(block["estimate"][:, 0], scales[:, None] * [1, b10], rtol=1e-6)
        np.testing.assert_allclose(block["se"][:, 0, 0], errors, rtol=1e-4)
        np.testing.assert_allclose(life_test.truth(factors), [3000, 3000 * b10])


def test_methods_that_assume_different_values_share_one_sample():
    methods = {
        "told": {"estimator": "mle", "known": ["shape"]},
        "wrong": {"estimator": "mle", "known": {"shape": "shape / ratio"}},
    }
    life_test = plain.study("weibull", estimators=["mle", *methods], methods=methods)
    factors = WEIBULL | {"ratio": 2}
    block = plain.simulate(life_test, factors, 4)
    for label, shape in {"told": 2.5, "wrong": 1.25}.items():
        exact = [scale_at(shape, *units(life_test, factors, k)) for k in range(4)]
        np.testing.assert_allclose(found(life_test, block, label, "scale"), exact, rtol=1e-6)
        assert np.isnan(found(life_test, block, label, "shape")).all()
        assert life_test.layout.methods[label]["parameters"] == ["scale"]
        assert life_test.layout.methods[label]["told_truth"]
    assert (
        "It takes shape = shape / ratio as known"
        in life_test.layout.methods["wrong"]["description"]
    )
    assert "family" not in life_test.layout.methods["wrong"]
    alone = plain.simulate(plain.study("weibull"), WEIBULL, 4)
    np.testing.assert_array_equal(block["estimate"][:, 0], alone["estimate"][:, 0])


def test_a_value_is_in_the_fingerprint_and_not_in_the_recipe():
    def assuming(shape):
        methods = {"fixed": {"estimator": "mle", "known": {"shape": shape}}}
        return plain.study("weibull", estimators=["mle", "fixed"], methods=methods)

    one, other = assuming(2), assuming(3)
    assert one.method_identity("fixed") != other.method_identity("fixed")
    assert one.method_identity("mle") == plain.study("weibull").method_identity("mle")
    recipes = {study.analysis.methods["fixed"].model.recipe for study in (one, other)}
    assert len(recipes) == 1


@pytest.mark.exhaustive
def test_every_kind_of_method_takes_the_known_value():
    prior = {"scale": {"dist": "reciprocal"}}
    methods = {
        "posterior": {"estimator": "bayes", "prior": prior, "draws": 20_000},
        "same": {"test": "lr", "scale": 2000},
    }
    intervals = {"mle": ["profile", "boot_p"], "posterior": ["credible"]}
    life_test = plain.study(
        "weibull",
        estimators=["mle", "mps", *methods],
        methods=methods,
        known=["shape"],
        intervals=intervals,
        bootstrap={"samples": 20_000},
    )
    factors = {"shape": 2.5, "scale": 3000, "n": 12}
    block, (time, failed, _) = plain.simulate(life_test, factors, 1), units(life_test, factors, 0)
    total, mle = (time**2.5).sum(), scale_at(2.5, time, failed)

    def deviance(scale):
        return 2 * (30 * np.log(scale / mle) + total / scale**2.5 - 12)

    def spacings(scale):
        return -np.log(np.diff([0, *stats.weibull_min.cdf(time, 2.5, scale=scale), 1])).sum()

    # Σ (t/scale)^shape is gamma(12), for the bootstrap and under this prior alike.
    pivots = stats.gamma.ppf([0.025, 0.975], 12)
    limits = np.stack([block["lower"][0, :, 0], block["upper"][0, :, 0]], axis=1)
    np.testing.assert_allclose(deviance(limits[0]), stats.chi2.ppf(0.95, 1), rtol=1e-3)
    np.testing.assert_allclose(limits[1], mle * (pivots / 12) ** 0.4, rtol=0.012)
    np.testing.assert_allclose(limits[2], (total / pivots[::-1]) ** 0.4, rtol=0.02)
    widest = optimize.minimize_scalar(spacings, bounds=(1000, 9000)).x
    assert found(life_test, block, "mps", "scale") == pytest.approx(widest, rel=1e-5)
    assert block["p_value"][0, 3] == pytest.approx(stats.chi2.sf(deviance(2000), 1), rel=1e-5)


def test_a_python_estimator_is_told_what_is_known(tmp_path):
    source = tmp_path / "own.py"
    source.write_text(
        "def own(sample, model):\n"
        "    k, times = model.known['shape'], sample.arms[0].failures\n"
        "    scale = (times**k).mean() ** (1 / k)\n"
        "    assert model.loglik(scale=scale) > model.loglik(scale=1.001 * scale)\n"
        "    return {'scale': scale}\n"
    )
    methods = {"own": {"source": str(source)}}
    life_test = plain.study("weibull", estimators=["mle", "own"], methods=methods, known=["shape"])
    block = plain.simulate(life_test, {"shape": 2.5, "scale": 3000, "n": 9}, 3)
    np.testing.assert_allclose(block["estimate"][:, 1], block["estimate"][:, 0], rtol=1e-6)


def test_a_known_slope_needs_only_one_stress():
    factors = {"rate": 1e-5, "slope": 0.7, "use": 55, "stress": 125, "n": 30}
    with pytest.raises(InputError, match=r"cannot identify rate and slope.*known"):
        plain.simulate(plain.study("exponential", "csalt", law="arrhenius"), factors, 0)
    life_test = plain.study("exponential", "csalt", law="arrhenius", known=["slope"])
    block = plain.simulate(life_test, factors, 3)
    exact = [1 / units(life_test, factors, k)[0].mean() / 77.6454 for k in range(3)]
    np.testing.assert_allclose(block["estimate"][:, 0, 0], exact, rtol=1e-5)


@pytest.mark.exhaustive
def test_a_known_rate_needs_no_failure_at_use():
    life_test = plain.study("exponential", "cpalt", known=["rate"])
    factors = {"rate": 1e-9, "accel": 1e8, "n": 20, "censoring": "type1", "t_max": 10}
    time, failed, is_high = units(life_test, factors, 0)
    assert not failed[~is_high].any()
    exact = failed.sum() / time[is_high].sum() / 1e-9
    assert plain.simulate(life_test, factors, 1)["estimate"].item() == pytest.approx(
        exact, rel=1e-6
    )


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_a_formula_reads_a_factor_as_a_constant_in_any_unit(unit):
    family = {"parameters": ["lam"], "cumulative_hazard": "lam * t^k"}
    life_test = plain.study(family, factors={"k": [2, 3]})
    assert life_test.layout.parameters == ("lam",)
    for k in (2, 3):
        factors = {"lam": unit**-k, "k": k, "n": 10}
        exact = [1 / (units(life_test, factors, r)[0] ** k).mean() for r in range(3)]
        np.testing.assert_allclose(
            plain.simulate(life_test, factors, 3)["estimate"].ravel(), exact, rtol=1e-6
        )


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("keys", "more", "end"),
    [
        ({"cure": True}, {}, {"susceptible": 1}),
        ({"dependence": "clayton"}, {"causes": 2}, {"kendall": 0}),
    ],
)
def test_a_value_known_at_the_end_of_its_range_gives_the_plain_model(keys, more, end):
    rates = {"rate_1": 0.2, "rate_2": 0.1} if more else {"rate": 0.2}
    factors = rates | {"n": 40, "censoring": "type1", "t_max": 8}
    wider = plain.study("exponential", known=list(end), **keys, **more)
    expected = plain.simulate(plain.study("exponential", **more), factors, 5)
    block = plain.simulate(wider, factors | end, 5)
    for name in ("estimate", "se"):
        np.testing.assert_allclose(block[name], expected[name], rtol=1e-4)


def on_method(**settings):
    return {"estimators": ["m"], "methods": {"m": {"estimator": "mle", **settings}}}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"known": ["shap"]}, "known: unknown parameter 'shap'"),
        ({"known": ["shape", "scale"]}, "known leaves no parameter to estimate"),
        ({"known": {"shape": 2}}, "put known on a method"),
        ({"known": ["shape"], "causes": 2}, "each cause has its own shape: shape_1, shape_2"),
        ({"known": ["shape"], "bayes": {"prior": {"shape": {"dist": "reciprocal"}}}}, "no prior"),
        (on_method(known={"shape": 0}), r"methods.m.known.shape must be a number above 0"),
        (on_method(known={"shape": [1, 2]}), r"methods.m.known.shape must be a number"),
        (on_method(known={"shape": "1 - shape"}), r"methods.m.known.shape must be a number above"),
        (on_method(known={"shape": "guess"}), r"methods.m.known.shape: unknown factor 'guess'"),
        (on_method(restrict={"shape": {"below": -1}}), "leaves nothing of its range, above 0"),
        (on_method(restrict=["shape"]), "restrict must map parameters to ranges"),
        (on_method(known=["shape"], restrict={"shape": {"above": 1}}), "shape is known"),
        (on_method(estimator=None, test="lr", shape=1, known=["shape"]), "takes as known"),
        (
            on_method(estimator=None, test="lr", scale=1, restrict={"shape": {"above": 1}}),
            "restrict is not a setting of a test",
        ),
    ],
)
def test_a_mistake_names_its_key(keys, message):
    with pytest.raises(InputError, match=message):
        plain.simulate(plain.study("weibull", **keys), WEIBULL, 0)


def test_a_restricted_estimate_is_the_free_one_or_else_the_end():
    life_test = plain.study("exponential", "cpalt", **on_method(restrict={"accel": {"above": 1}}))
    factors = {"rate": 0.01, "accel": 1.2, "n": 10}
    block, exact = plain.simulate(life_test, factors, 30), []
    for replicate in range(30):
        time, _, is_high = units(life_test, factors, replicate)
        accel = time[~is_high].mean() / time[is_high].mean()
        exact.append([1 / time[~is_high].mean(), accel] if accel > 1 else [1 / time.mean(), 1])
    on_end = np.array(exact)[:, 1] == 1
    assert 3 < on_end.sum() < 27 and not block["status"].any()
    np.testing.assert_allclose(block["estimate"][:, 0], exact, rtol=1e-5)
    np.testing.assert_array_equal(block["on_end"][:, 0, 1], on_end)
    assert "It keeps accel above 1." in life_test.layout.methods["m"]["description"]


@pytest.mark.parametrize("rate", [0.01, 1e5])
def test_profile_limits_hold_where_the_estimate_is_on_an_end(rate):
    keys = on_method(restrict={"accel": {"above": 1}})
    derived = {"formulas": {"root": "sqrt(accel)", "high": "rate * accel"}}
    life_test = plain.study("exponential", "cpalt", intervals=["profile"], derived=derived, **keys)
    factors = {"rate": rate, "accel": 1.2, "n": 10}
    block = plain.simulate(life_test, factors, 20)
    assert 2 < (block["estimate"][:, 0, 1] == 1).sum() < 18
    for replicate in range(20):
        time, _, is_high = units(life_test, factors, replicate)
        totals = np.array([time[~is_high].sum(), time[is_high].sum()])

        def loglik(use, high, totals=totals):
            return 10 * np.log(use * high) - totals @ [use, high]

        use, accel = block["estimate"][replicate, 0, :2]
        limits = np.transpose([block["lower"][replicate, 0], block["upper"][replicate, 0]])
        rates, accels, roots, highs = limits
        profiles = [loglik(x, max(x, 10 / totals[1])) for x in rates]
        profiles += [loglik(min(x, 10 / totals[0]), x) for x in highs]
        profiles += [loglik(*np.array([1, x]) * 20 / (totals @ [1, x])) for x in accels[::-1]]
        deviances = 2 * (loglik(use, use * accel) - np.array(profiles))
        if accels[0] == 1:
            assert deviances[-1] < stats.chi2.ppf(0.95, 1)
            deviances = deviances[:-1]
        np.testing.assert_allclose(deviances, stats.chi2.ppf(0.95, 1), rtol=1e-3)
        np.testing.assert_allclose(roots**2, accels, rtol=1e-4)


@pytest.mark.exhaustive
def test_a_restricted_posterior_is_the_whole_one_cut_off():
    keys = on_method(estimator="bayes", restrict={"rate": {"above": 1, "below": 3}}, draws=40_000)
    life_test, factors = plain.study("exponential", **keys), {"rate": 1.2, "n": 8}
    total, rates = units(life_test, factors, 0)[0].sum(), np.linspace(1, 3, 2001)
    density = stats.lognorm.pdf(rates, 10) * rates**8 * np.exp(-rates * total)
    mean = plain.simulate(life_test, factors, 1)["estimate"].item()
    assert mean == pytest.approx(np.average(rates, weights=density), rel=0.01)
