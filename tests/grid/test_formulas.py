import re
import subprocess
import sys

import pytest

from simstudy.errors import InputError, Problems
from simstudy.grid.formulas import complete
from simstudy.grid.scenarios import expand

GRID = """family: weibull
plan: cpalt
estimators: [mle]
factors: {n: [30, 100], share: [0.57, 0.8], shape: 1.5, scale: 10, accel: 2, censoring: type2}
computed: {m: floor(share * n)}
exclude: m < 20
"""


def scenarios(factors, **keys):
    problems = Problems()
    found = complete(keys, expand(factors, problems), problems)
    problems.raise_if_any("the grid")
    return found


def test_a_life_test_gets_its_computed_factor_beside_its_inputs(request_for):
    request = request_for(GRID)
    assert [s.factors["m"] for s in request.plan.scenarios] == [24, 57, 80]
    assert request.plan.factor_names[:4] == ["n", "share", "m", "shape"]
    assert request.outline == (
        "3 scenarios: n [30, 100] x share [0.57, 0.8]\n"
        "  with m = floor(share * n); 1 excluded by m < 20"
    )
    referring = request_for(GRID, "grid.computed.m=floor(${grid.factors.share} * n)")
    assert referring.plan.scenarios == request.plan.scenarios


def test_a_computed_value_gives_the_scenario_that_typing_it_would(request_for):
    words = ["~grid.exclude", "~grid.factors.share", "grid.factors.n=30"]
    typed = request_for(
        GRID, *words, "~grid.computed", "grid.factors.m=15", "grid.factors.scale=0.3"
    )
    computed = request_for(GRID, *words, "~grid.factors.scale", "grid.computed={m:n/2,scale:0.1*3}")
    assert computed.plan.scenarios == typed.plan.scenarios


@pytest.mark.parametrize("word", ["grid.factors.shear=1", "grid.computed.mm=n/2"])
def test_a_factor_that_nothing_reads_is_still_refused(request_for, word):
    with pytest.raises(InputError, match="unknown factor"):
        request_for(GRID, word)


def test_a_python_study_takes_both(request_for, tmp_path):
    source = "def generate(rng, mu, n):\n    return rng.normal(mu, 1, n)\n"
    (tmp_path / "own.py").write_text(source + "def mean(x):\n    return x.mean()\n")
    plan = request_for(
        "study: own.py\nparameters: [mu]\nestimators: [mean]\nfactors: {mu: 0, k: [1, 2, 3]}\n"
        "computed: {n: 10^k}\nexclude: [n > 500]"
    ).plan
    assert [s.factors for s in plan.scenarios] == [{"mu": 0, "k": k, "n": 10**k} for k in (1, 2)]


def test_formulas_may_read_each_other_in_any_order_and_make_vectors():
    computed = {"m": "floor(n / 2)", "n": "[k, 2 * k + 1]", "total": "sum(n)"}
    expected = {"k": 10, "n": "10,21", "m": "5,10", "total": 31}
    assert scenarios({"k": 10}, computed=computed) == [expected]


def test_a_condition_guards_what_cannot_be_computed():
    found = scenarios({"k": [0, 2, 4]}, computed={"r": "1 / k"}, exclude=["r < 0.3", "k == 0"])
    assert found == [{"k": 2, "r": 0.5}]
    factors = {"d": [{"kind": "a"}, {"kind": "b", "m": [1, 2]}]}
    found = scenarios(factors, exclude="kind == 'b' and m < 2")
    assert found == [{"kind": "a"}, {"kind": "b", "m": 2}]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"computed": {"a": "b", "b": "c + 1", "c": "a"}}, "a needs b needs c needs a"),
        ({"computed": {"a": "a + 1"}}, "a needs a"),
        ({"computed": {"size": "1"}}, "set by both"),
        ({"computed": {"a": "szie"}}, "computed.a: unknown factor 'szie'; did you mean 'size'?"),
        ({"computed": {"a": "1 / (size - 2)"}}, "by zero; in the scenario with size=2"),
        ({"computed": {"a": "min(size", "2)": None}}, "quote a formula that has a comma"),
        ({"computed": ["size"]}, "must map each factor"),
        ({"exclude": "size > 0"}, "leaves no scenario of the 4"),
        ({"exclude": "m < 2"}, "no factor 'm'; in the scenario with size=1, kind=a"),
        ({"exclude": "kind == a"}, 'in quotes, as "a"'),
        ({"exclude": "size - 1"}, "is no condition"),
        ({"exclude": {"size": 1}}, "must be a formula"),
    ],
)
def test_a_mistake_is_named(keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        scenarios({"size": [1, 2], "d": [{"kind": "a"}, {"kind": "b", "m": 3}]}, **keys)


def test_formulas_need_no_heavy_library():
    code = "import sys, simstudy.grid.formulas; print({'sympy', 'numba'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
