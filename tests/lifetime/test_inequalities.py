"""Ends of ranges that are formulas in other parameters."""

import numpy as np
import pytest

from simstudy.errors import InputError, Problems
from simstudy.kernels.ranges import Range
from simstudy.lifetime.model.own_family import read_own_family
from tests.lifetime import plain
from tests.lifetime.test_known import units

# A hazard that steps up at time 1, which gives each rate a closed form.
STEPPED = {
    "parameters": {"k1": "positive", "k2": {"above": "k1"}},
    "cumulative_hazard": "k1 * min(t, 1) + k2 * max(t - 1, 0)",
}
FACTORS = {"k1": 0.6, "k2": 0.7, "n": 40}


def counts_and_exposures(time):
    return np.array([(time <= 1).sum(), (time > 1).sum()]), np.array(
        [np.minimum(time, 1).sum(), np.maximum(time - 1, 0).sum()]
    )


def test_rates_that_break_their_order_are_pooled_and_counted():
    life_test = plain.study(STEPPED)
    block, exact, pooled = plain.simulate(life_test, FACTORS, 40), [], []
    for replicate in range(40):
        count, exposure = counts_and_exposures(units(life_test, FACTORS, replicate)[0])
        free = count / exposure
        pooled.append(free[0] > free[1])
        exact.append([count.sum() / exposure.sum()] * 2 if pooled[-1] else free)
    assert 5 < sum(pooled) < 35 and not block["status"].any()
    np.testing.assert_allclose(block["estimate"][:, 0], exact, rtol=1e-4)
    np.testing.assert_array_equal(block["on_end"][:, 0, 1], pooled)


def family(**parameters):
    problems = Problems()
    formula = " * ".join([*parameters, "t"])
    found = read_own_family({"parameters": parameters, "cumulative_hazard": formula}, problems, "c")
    problems.raise_if_any("the family")
    return found


def test_a_range_is_the_widest_that_its_formulas_allow():
    share = {"above": 0, "below": 1}
    found = family(a=share, b={"above": 0, "below": "a"}, d={"above": "2 * a"}, f={"above": "c"})
    assert [found.parameters[name] for name in "bd"] == [Range(0, 1), Range()]
    assert found.constants == ("c",)
    assert family(a={"above": "-1/2", "below": "pi"}).parameters["a"] == Range(-0.5, np.pi)


def test_mistakes_name_the_parameter():
    with pytest.raises(InputError, match=r"a.above: 'b' is no factor, and no parameter before a"):
        family(a={"above": "b"}, b="positive")
    with pytest.raises(InputError, match=r"b: no number lies between its ends"):
        family(a="positive", b={"above": "a", "below": -1})
    with pytest.raises(InputError, match=r"k2 must be above k1 = 0.6, not 0.5"):
        plain.simulate(plain.study(STEPPED), FACTORS | {"k2": 0.5}, 0)
