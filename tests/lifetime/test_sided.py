"""Intervals that keep a quantity's range, one-sided bounds, and limits that are missing."""

import numpy as np
import pytest
from scipy import special, stats

import simstudy
from simstudy.errors import InputError
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.sampling.arms import Arm
from tests.lifetime import plain

TIMES = np.array([1.3, 2.1, 2.9, 3.4, 4.8, 6.2, 7.7, 9.5])
Z = stats.norm.ppf(0.975) * np.array([-1, 1])
KINDS = ["wald", "log_wald", "range_wald", "profile", "boot_p", "boot_t", "boot_normal"]
KINDS += ["boot_basic", "boot_bca", "credible"]


def limits(family, **keys):
    fitted = Fitted(plain.study(family, **keys).analysis, [Arm(TIMES)])
    return fitted, np.stack([fitted.lower[0], fitted.upper[0]], axis=1)


def test_range_wald_takes_the_log_of_a_rate_and_the_log_log_of_a_reliability():
    derived = {"reliability": [3, 1e-20], "quantile": 0.1}
    found = limits("exponential", intervals=["range_wald"], derived=derived)[1]
    rates = np.exp(Z / np.sqrt(8)) / TIMES.mean()
    expected = [rates, np.exp(-3 * rates[::-1]), [1, 1], -np.log(0.9) / rates[::-1]]
    np.testing.assert_allclose(found, expected, rtol=1e-6)


def test_range_wald_takes_the_logit_between_two_ends():
    family = {"parameters": {"p": {"above": 0, "below": 1}}, "survival": "p^t"}
    fitted, found = limits(family, intervals=["range_wald"])
    p, se = fitted.estimate[0, 0], fitted.se[0, 0]
    np.testing.assert_allclose(found[0], special.expit(special.logit(p) + Z * se / p / (1 - p)))


@pytest.mark.parametrize(("sided", "side"), [("lower", 0), ("upper", 1)])
def test_a_bound_is_one_limit_of_the_interval_with_twice_its_tail(sided, side):
    keys = {"estimators": ["mle", "bayes"], "bootstrap": {"samples": 99}, "bayes": {"draws": 500}}
    factors, ends = {"rate": 2, "n": 10}, ("lower", "upper")
    one = plain.study("exponential", intervals=[*KINDS, "hpd"], sided=sided, level=0.875, **keys)
    two = plain.study("exponential", intervals=KINDS, level=0.75, **keys)
    bounds, intervals = plain.simulate(one, factors, 5), plain.simulate(two, factors, 5)
    np.testing.assert_array_equal(bounds[ends[side]], intervals[ends[side]][:, [*range(10), 9]])
    assert (bounds[ends[1 - side]] == [np.inf, -np.inf][side]).all()
    assert one.method_identity("mle")["method"]["sided"] == sided
    assert "sided" not in two.method_identity("mle")["method"]


def test_a_run_gives_one_sided_coverage_and_the_mean_bound(tmp_path):
    """Under the prior 1/rate the bound is exact, χ²(2n)/(2T), and E 1/T is rate/(n - 1)."""
    grid = {
        "family": "exponential",
        "plan": "single",
        "factors": {"rate": 2, "n": 10},
        "bayes": {"prior": {"rate": {"dist": "reciprocal"}}, "draws": 2000, "burn_in": 0},
        "methods": {"floor": {"estimator": "bayes", "sided": "lower", "level": 0.8}},
        "estimators": ["bayes", "floor"],
    }
    summary = simstudy.summarize(simstudy.run(grid, replicates=2000, out=tmp_path, jobs=1))
    rows = summary.query("estimator == 'floor' and interval == 'credible'").set_index("measure")
    for measure, exact in {"coverage": 0.8, "length": stats.chi2.ppf(0.2, 20) / 9}.items():
        assert abs(rows.value[measure] - exact) < 4 * rows.mcse[measure]
    assert "upper" not in rows.index


def test_a_fit_gives_a_bound():
    fit = simstudy.fit(TIMES, family="exponential", intervals=["log_wald"], sided="upper")
    (row,) = fit.to_dict()["intervals"]
    assert row["upper"] == pytest.approx(np.exp(stats.norm.ppf(0.95) / np.sqrt(8)) / TIMES.mean())
    assert row["sided"] == "upper"
    assert "infinite" not in str(fit)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"sided": "left"}, "sided: unknown"),
        ({"sided": "lower", "level": 0.5}, "level must be above 0.5"),
        ({"methods": {"t": {"test": "lr", "rate": 1, "sided": "lower"}}}, "not a setting of a"),
    ],
)
def test_bad_sides_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        plain.study("exponential", **keys)


@pytest.mark.parametrize("scale", [1e-6, 1e40])
def test_every_missing_limit_has_a_reason_and_the_profile_seldom_lacks_one(scale):
    keys = {"derived": {"quantile": 0.1}, "bootstrap": {"samples": 33}}
    life_test = plain.study("weibull", "psalt", intervals=["profile", "log_wald"], **keys)
    ramps = ",".join(repr(k / scale) for k in (1, 2, 3))
    factors = {"shape": 1.5, "scale": scale, "slope": 0.5, "use": 1, "ramp": ramps, "n": 7}
    block = plain.simulate(life_test, factors | {"censoring": "type2", "m": 1}, 200)
    missing = (np.isnan(block["lower"]) | np.isnan(block["upper"])).any(axis=2)
    missing &= block["status"] == 0
    assert missing[:, 0].mean() < 0.03
    assert missing[:, 1].any()
    for kind, gaps in zip(("profile", "log_wald"), missing.T, strict=True):
        assert [f"no {kind} interval of" in text for text in block["message"][:, 0]] == list(gaps)


def test_a_fit_says_why_it_has_no_limits():
    fit = simstudy.fit(TIMES / 100, family="lognormal", intervals=["log_wald"])
    assert "mle: no log_wald interval of mu: it needs a positive" in " ".join(str(fit).split())
