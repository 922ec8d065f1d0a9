"""The search for an optimum, for formulas: any unit, mixtures, symmetry, spikes and the audit."""

from pathlib import Path

import numpy as np
import pytest
import sympy
from scipy import optimize

import simstudy
from simstudy.lifetime.methods.classical.fitter import Effort
from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.workbench import FitterOf
from simstudy.lifetime.model.dimensions import dimensions
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.symmetry import Swap, swaps
from simstudy.measures.run_warnings import run_warnings
from tests.lifetime import formulas, plain
from tests.lifetime.formulas import OWN

CASES = Path(__file__).parent / "cases"
PUBLISHED = [name for name, (_, truths) in OWN.items() if len(truths) == 3]
CENSORED = {"n": 50, "censoring": "type2", "m": 38}
UNITS = (1e-6, 1, 1e9)
SHARE = {"above": 0, "below": 1}


def family(form, text, **ranges):
    names = sympy.sympify(text, {"Phi": sympy.Function("Phi")}).free_symbols - {sympy.Symbol("t")}
    return {"parameters": dict.fromkeys(sorted(map(str, names)), "positive") | ranges, form: text}


# Each with its true values when times are multiplied by c.
OTHERS = {
    "alpha_power_weibull": (
        OWN["alpha_power_weibull"][0],
        lambda c: {"al": 3, "lam": c**-1.5, "b": 1.5},
    ),
    "additive_rates": (
        family("cumulative_hazard", "a*t^j + b*t^k"),
        lambda c: {"a": 0.5 * c**-0.6, "j": 0.6, "b": 0.2 * c**-3, "k": 3},
    ),
    "free_mixture": (
        family("survival", "0.3*exp(-(t/a)^j) + 0.7*exp(-(t/b)^k)"),
        lambda c: {"a": c, "j": 3, "b": 2.5 * c, "k": 5},
    ),
    "two_exponentials": (
        family("survival", "p*exp(-a*t) + (1-p)*exp(-b*t)", p=SHARE),
        lambda c: {"p": 0.4, "a": 10 / c, "b": 0.5 / c},
    ),
    "unlike_lognormals": (
        family("cdf", "0.35*Phi((log(t)-a)/s) + 0.65*Phi((log(t)-b)/(2*s))", a="real", b="real"),
        lambda c: {"a": 1 + np.log(c), "b": np.log(c), "s": 0.15},
    ),
    "makeham": (
        family("cumulative_hazard", "c*t + a/b*(exp(b*t) - 1)"),
        lambda c: {"a": 0.02 / c, "b": 1.5 / c, "c": 0.2 / c},
    ),
    "flexible_weibull": (
        family("cumulative_hazard", "exp(a*t - b/t)"),
        lambda c: {"a": 0.5 / c, "b": c},
    ),
    "weibull_exponential": (
        family("survival", "exp(-a*(exp(r*t) - 1)^b)"),
        lambda c: {"a": 0.5, "b": 0.8, "r": 1 / c},
    ),
}


@pytest.mark.parametrize(
    ("given", "powers", "is_exact"),
    [
        (family("cumulative_hazard", "a*t^b*exp(c*t)"), {"a": "-b", "c": "-1"}, True),
        (family("cumulative_hazard", "t^(1/b)/s"), {"s": "1/b"}, True),
        (family("survival", "exp(-d*t^2/2)/(1+b*t)^(c/b)"), {"d": -2, "b": -1, "c": -1}, True),
        (family("cumulative_hazard", "exp(a + b*log(t))", a="real"), {"a": "-b"}, True),
        (family("cdf", "Phi((log(t - g) - a)/s)", a="real"), {"a": 1, "g": 1}, True),
        ({"parameters": ["a", "g"], "cdf": "1 - exp(-a*max(t - g, 0)^2)"}, {"a": -2, "g": 1}, True),
        ({"parameters": ["a", "r"], "cdf": "gammainc(a, r*t)"}, {"r": -1}, True),
        (family("survival", "(1 + a*t^b/(1+a))*exp(-a*t^b)"), {"a": "-b"}, False),
    ],
)
def test_the_formula_says_how_each_parameter_carries_time(given, powers, is_exact):
    found = dimensions(formulas.model_of(given).family)
    carried = {name: sum(parts) for name, parts in found.of.items() if any(parts)}
    assert carried == {name: sympy.sympify(power) for name, power in powers.items()}
    assert (not found.unmet) == is_exact


def assert_alike_in_all_units(name, plan, estimators, design):
    given, truth = OTHERS[name]
    study = plain.study(given, plan, estimators, derived={"quantile": 0.5})
    seen = []
    for c in UNITS:
        block = plain.simulate(study, truth(c) | design(c), 60)
        seen.append((block["status"], block["estimate"][..., -1] / c, block["se"][..., -1] / c))
    assert (seen[0][0] == Status.OK).mean() > 0.7
    for status, median, se in seen[1:]:
        np.testing.assert_array_equal(status == Status.OK, seen[0][0] == Status.OK)
        np.testing.assert_allclose(median, seen[0][1], rtol=1e-5)
        np.testing.assert_allclose(se, seen[0][2], rtol=1e-2)


def test_a_fit_is_the_same_in_any_unit_of_time():
    assert_alike_in_all_units("alpha_power_weibull", "single", ["mle", "cvm"], lambda c: CENSORED)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("plan", "estimators", "design"),
    [
        ("single", ["mps", "ols", "wls", "ad", "rad", "percentile"], lambda c: {"n": 60}),
        ("sspalt", ["mle", "mps"], lambda c: {"n": 150, "accel": 2, "tau": c}),
        (
            "cpalt_aft",
            ["mle"],
            lambda c: (
                {"n": 150, "accel": 2, "censoring": "interval"}
                | {"inspections": tuple(c * x for x in (0.2, 0.4, 0.7, 1, 1.5, 2))}
            ),
        ),
    ],
    ids=["estimators", "steps", "inspections"],
)
def test_so_it_is_for_other_estimators_plans_and_schemes(plan, estimators, design):
    assert_alike_in_all_units("alpha_power_weibull", plan, estimators, design)


def test_a_file_gives_the_same_shape_in_another_unit():
    given = OWN["alpha_power_exponential"][0]
    for name in ("alpha_power.csv", "alpha_power_x1000.csv"):
        table = simstudy.fit(CASES / name, family=given).estimates.set_index("parameter")
        assert table.loc["al", "estimate"] == pytest.approx(3.512, abs=1e-3)


class PlainLikelihood:
    """Under `cpalt`, from the formula's text: in NumPy for SciPy, and in mpmath as the judge."""

    def __init__(self, model):
        self.model, self.family = model, model.family
        t, *names = symbols = sympy.symbols(["t", *self.family.parameters], real=True)
        known = {str(x): x for x in symbols} | {"Phi": lambda u: sympy.erfc(-u / sympy.sqrt(2)) / 2}
        given = sympy.sympify(self.family.formula, known)
        H = {"survival": -sympy.log(given), "cdf": -sympy.log(1 - given)}.get(
            self.family.form, given
        )
        self.curves = sympy.lambdify([t, *names], [H, H.diff(t)], "scipy", cse=True)

    def cost(self, position, arms):
        *values, accel = self.model.parameters_at(position)
        total = 0.0
        for arm, factor in zip(arms, (1, accel), strict=True):
            H, h = self.curves(arm.failures, *values)
            total += (
                factor * (H.sum() + H[-1] * (CENSORED["n"] - len(H))) - np.log(factor * h).sum()
            )
        return total if np.isfinite(total) else 1e10

    def exact_cost(self, position, arms):
        with formulas.mpmath.workdps(100):
            values, total = formulas.parameters_at(self.family, position[:-1]), 0
            for arm, factor in zip(arms, (1, np.exp(position[-1])), strict=True):
                for time in arm.failures:
                    H, h = formulas.hazards(self.family, formulas.mpmath.mpf(time), values)
                    total += factor * H - formulas.mpmath.log(factor * h)
                total += factor * H * (CENSORED["n"] - len(arm.failures))
            return float(formulas.mpmath.re(total))


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", dict.fromkeys([*PUBLISHED, *OTHERS]))
def test_fits_reach_the_optimum_that_scipy_reaches_from_the_truth(name):
    """The units draw the same samples, so each fit's gain over the truth is set against one."""
    given, truths = (
        OWN[name] if name in PUBLISHED else (OTHERS[name][0], map(OTHERS[name][1], UNITS))
    )
    study, count = plain.study(given, "cpalt"), 200
    model, design = study.analysis.model, study.scenarios.design(CENSORED)
    likelihood, units, failed = PlainLikelihood(model), [], []
    for truth in truths:
        values = [(truth | {"accel": 1.5})[parameter] for parameter in model.parameters]
        units.append(
            (model.position(values), [*redraw(model, values, design, (3, 4), range(count))])
        )
        factors = dict(zip(model.parameters, values, strict=True)) | CENSORED
        status = plain.simulate(study, factors, count, key=(3, 4))["status"]
        # In a far unit the a of a·t^k, at a large k, is more than a double holds.
        failed.append(np.isin(status, (Status.OK, Status.OUT_OF_RANGE), invert=True).sum())
    with np.errstate(all="ignore"):
        origin, samples = units[1]
        best = [optimize.minimize(likelihood.cost, origin, (arms,)).x for arms, _ in samples]
        for truth, fits in units:
            below = 0
            for (arms, estimate), (plain_arms, _), optimum in zip(fits, samples, best, strict=True):
                below += not np.isnan(estimate).any() and all(
                    cost(model.position(estimate), arms) - cost(truth, arms)
                    > cost(optimum, plain_arms) - cost(origin, plain_arms) + 1e-3
                    for cost in (likelihood.cost, likelihood.exact_cost)
                )
            assert below <= 0.005 * count
    assert max(failed) - min(failed) <= 1
    assert max(failed) < 0.4 * count


@pytest.mark.exhaustive
@pytest.mark.parametrize("name", [name for name, one in FAMILIES.items() if one.one_optimum])
def test_a_family_declared_to_have_one_optimum_has_one(name):
    study, (truth, factors) = plain.study(name, "cpalt"), plain.truth(name, "cpalt")
    design = study.scenarios.design(factors | {"n": 12, "censoring": "type2", "m": 6})
    for arms, estimate in redraw(study.analysis.model, truth, design, (5, 6), range(150)):
        best = Fitted(study.analysis, arms)
        np.testing.assert_allclose(estimate, best.estimate[0], rtol=1e-3, atol=1e-6)


@pytest.mark.exhaustive
def test_a_family_that_changes_with_the_unit_is_fitted_in_any():
    study = plain.study(OWN["power_lindley"][0])
    for b in (1e-15, 1e-4, 1e4, 1e11):
        block = plain.simulate(study, {"b": b, "a": 2, "n": 100}, 200)
        assert (block["status"] == Status.OK).all()
        assert abs(np.median(block["estimate"][:, 0, 1]) - 2) < 0.1


MIXTURE = {"a": 1, "b": 10, "n": 200}


def test_a_mixture_reaches_its_best_optimum():
    block = plain.simulate(plain.study(OWN["two_weibulls"][0]), MIXTURE, 300)
    plain.assert_covers(block, [1, 10])
    assert block["missed_optimum"].max() == 0


def test_the_audit_fires_on_a_crippled_search_and_changes_no_estimate(tmp_path, monkeypatch):
    grid = {"family": OWN["two_weibulls"][0], "plan": "single", "estimators": ["mle"]}
    grid |= {"factors": MIXTURE, "replicates": 400}
    sound = simstudy.run(grid, out=tmp_path / "sound", jobs=1)
    assert (sound["missed_optimum"] == 0).sum() == 50
    assert not run_warnings(sound)
    monkeypatch.setattr("simstudy.lifetime.methods.fitting._audits", lambda *_: {})
    unaudited = plain.simulate(plain.study(grid["family"]), MIXTURE, 600)
    monkeypatch.undo()
    audited = plain.simulate(plain.study(grid["family"]), MIXTURE, 600)
    np.testing.assert_array_equal(audited["estimate"], unaudited["estimate"])

    def crippled(need, bench, build=FitterOf.build):
        fitter = build(need, bench)
        fitter.effort = Effort.LOCAL
        fitter.plot.neutral[:] = 2, -2
        return fitter

    monkeypatch.setattr(FitterOf, "build", crippled)
    results = simstudy.run(grid, out=tmp_path / "crippled", jobs=1)
    (warning,) = [text for text in run_warnings(results) if "audit" in text]
    assert (results["missed_optimum"] == 1).sum() > 25
    assert f"{int((results['missed_optimum'] == 1).sum())} of the 50 samples" in warning
    for page in simstudy.report(tmp_path / "crippled"), simstudy.tables(tmp_path / "crippled"):
        assert "audit found a better optimum" in page._repr_html_()


def test_swaps_are_found_from_the_formula():
    assert swaps(formulas.model_of(OWN["additive_weibull"][0])) == [Swap((("a", "b"), ("j", "k")))]
    assert not swaps(formulas.model_of(OWN["two_weibulls"][0]))


@pytest.mark.parametrize("order", [1, -1])
def test_swapped_components_are_not_counted_as_error(order):
    (a, j), (b, k) = [(3, 0.5), (1, 5)][::order]
    study = plain.study(OWN["additive_weibull"][0], intervals={"mle": ["log_wald"]})
    block = plain.simulate(study, {"a": a, "j": j, "b": b, "k": k, "n": 200}, 400)
    plain.assert_covers(block, [a, b, j, k], slack=0.01)
    assert any("symmetric" in note for note in study.notes([]))


@pytest.mark.exhaustive
@pytest.mark.parametrize("weight", [SHARE, "positive"])
def test_a_weight_changes_with_its_components_in_a_bootstrap_too(weight):
    given = family("survival", "p*exp(-a*t) + (1-p)*exp(-b*t)", p=weight)
    study = plain.study(given, intervals={"mle": ["wald", "boot_p"]}, bootstrap={"samples": 100})
    block = plain.simulate(study, {"a": 20, "b": 1, "p": 0.3, "n": 300}, 200)
    plain.assert_covers(block, [20, 1, 0.3], slack=0.02)


def test_a_spike_at_the_last_failure_does_not_displace_an_optimum():
    """One component can pile its hazard on that failure, and the likelihood has no bound."""
    study = plain.study(OWN["additive_weibull"][0])
    design = study.scenarios.design({"n": 100, "censoring": "type2", "m": 76})
    for arms, estimate in redraw(study.analysis.model, [3, 1, 0.5, 5], design, (1, 2), range(25)):
        thorough = Fitted(study.analysis, arms)
        assert thorough.status == [Status.OK]
        assert (
            thorough.log_likelihood(thorough.estimate[0]) > thorough.log_likelihood(estimate) - 1e-6
        )


def test_an_estimate_that_is_no_distribution_is_never_ok():
    given = family("survival", "exp(-r*t) * (1 - lam + lam*exp(-r*t))", lam={"above": -1})
    factors = {"r": 1e-4, "lam": 0.7, "n": 50, "censoring": "type2", "m": 35}
    block = plain.simulate(plain.study(given), factors, 1000)
    assert np.nanmax(block["estimate"][:, 0, 0]) < 1.0001
    assert (block["status"] == Status.NO_DISTRIBUTION).any()


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("form", "text", "truth"),
    [
        ("cdf", "1 - (1 - t^a)^b", {"a": 2, "b": 3}),
        ("survival", "(1 - t^a)^2", {"a": 2}),
        ("cdf", "sin(pi/2 * t^a)", {"a": 2}),
        ("cdf", "t^a", {"a": 2}),
    ],
)
def test_a_formula_may_do_anything_past_the_end_of_its_support(form, text, truth):
    block = plain.simulate(plain.study(family(form, text)), truth | {"n": 50}, 200)
    assert (block["status"] == Status.OK).all()


@pytest.mark.exhaustive
def test_masked_causes_reach_their_finite_optima():
    factors = {"shape_1": 1.5, "scale_1": 10, "accel_1": 2, "shape_2": 0.8, "scale_2": 15}
    factors |= {"accel_2": 3, "tau": 4, "masked": 0.8, "n": 60, "censoring": "type1", "t_max": 8}
    study = plain.study("weibull", "sspalt", causes=2)
    model, design = study.analysis.model, study.scenarios.design(factors)
    fits = redraw(model, study.scenarios.parameters(factors), design, (1, 2), range(200))
    apart = [
        not np.allclose(estimate, Fitted(study.analysis, arms).estimate[0], 1e-2, equal_nan=True)
        for arms, estimate in fits
    ]
    assert sum(apart) <= 1


@pytest.mark.exhaustive
def test_unseen_failures_under_steps_and_causes_are_fitted():
    factors = {"shape": 1.5, "scale_wear": 20, "slope_wear": 1, "scale_shock": 30, "use": 1}
    factors |= {"slope_shock": 1.5, "stress": (1, 2, 3), "tau": (3, 5), "masked": 0.3, "n": 600}
    factors |= {"censoring": "general_progressive", "m": 150, "removals": "last"}
    keys = {"law": "inverse_power", "causes": ["wear", "shock"], "shared": ["shape"]}
    study = plain.study("weibull", "ssalt", **keys)
    for unseen in (10, 20, 30):
        block = plain.simulate(study, factors | {"unseen": unseen}, 200)
        assert (block["status"] == Status.OK).all()
