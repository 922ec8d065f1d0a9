"""Every method on small random designs. `make test-checked` runs them with every index checked."""

import numpy as np
import pytest

from simstudy.errors import InputError
from simstudy.lifetime.sampling.schemes import SCHEMES
from tests.lifetime import formulas, plain

pytestmark = pytest.mark.exhaustive

# Arrays are padded to whole lanes, so the sizes beside a multiple of 16 are the telling ones.
SIZES = (1, 2, 3, 5, 15, 16, 17, 31, 32, 33, 48, 65)
WEIBULL = {"shape": 1.5, "scale": 1}
CAUSES = {"shape_1": 0.8, "scale_1": 3, "slope_1": 0.5, "shape_2": 3, "scale_2": 2, "slope_2": 1}
MODELS = {
    "two_arms": ({"family": "weibull", "plan": "cpalt"}, {**WEIBULL, "accel": 2}),
    "formula": (
        {"family": formulas.OWN["marshall_olkin_weibull"][0]},
        {"al": 2, "sc": 1, "b": 1.5},
    ),
    "causes_under_steps": (
        {"family": "weibull", "plan": "ssalt", "causes": 2},
        {**CAUSES, "use": 1, "stress": "1,1.5,2", "tau": "0.4,0.8", "masked": 0.2},
    ),
    "stresses": (
        {
            "family": "weibull",
            "plan": "csalt",
            "stresses": {"a": "exponential", "b": "exponential"},
        },
        {**WEIBULL, "a": "0,1,0", "b": "0,0,1", "use_a": 0, "use_b": 0, "slope_a": 1, "slope_b": 1},
    ),
}
METHODS = [
    {"estimators": ["mle"], "intervals": {"mle": ["wald", "profile", "boot_t", "boot_bca"]}},
    {"estimators": ["bayes"], "intervals": {"bayes": ["credible", "hpd"]}},
    {"estimators": ["mps", "wls", "percentile"]},
]


def random_scheme(rng, name):
    n = int(rng.choice(SIZES))
    m = int(rng.integers(1, n + 1))
    early, late = np.sort(rng.exponential(1, 2)).tolist()
    drawn = {
        **{"m": m, "m_min": int(rng.integers(1, m + 1)), "unseen": int(rng.integers(m))},
        **{"t_min": early, "t_adapt": early, "t_max": late, "censored": rng.uniform(0.05, 0.9)},
        "removals": str(rng.choice(["first", "middle", "last"])),
        "group_size": int(rng.integers(1, 4)),
        "inspections": ",".join(map(str, np.sort(rng.exponential(1, rng.choice(SIZES[1:7]))))),
    }
    return {"n": n, "censoring": name} | {key: drawn[key] for key in SCHEMES[name].factors}


@pytest.mark.parametrize("name", MODELS)
def test_a_replicate_does_not_depend_on_what_its_buffers_held_before(name):
    (grid, truth), rng, count = MODELS[name], np.random.default_rng(21), 0
    for methods in METHODS * 3:
        sizes = {
            "bayes": {"draws": int(rng.choice([100, 127, 128, 129])), "burn_in": 17},
            "bootstrap": {"samples": int(rng.choice([20, 32, 33]))},
        }
        try:
            study = plain.study(**grid, **methods, **sizes, derived={"quantile": 0.1})
        except InputError:
            continue
        for scheme in SCHEMES:
            factors = truth | random_scheme(rng, scheme)
            try:
                block = plain.simulate(study, factors, 3)
            except InputError:  # Such as a method that is not defined under the scheme.
                continue
            alone, count = study.simulate(factors, (1, 2), 2, 3), count + 1
            for key in ("status", "estimate"):
                np.testing.assert_array_equal(block[key][2:], alone[key], err_msg=str(factors))
    assert count > 3 * len(SCHEMES)
