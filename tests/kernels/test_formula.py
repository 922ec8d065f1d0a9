import pytest
from sympy import Symbol

from simstudy.errors import InputError
from simstudy.kernels.formula import parse

t, a = Symbol("t"), Symbol("a")


@pytest.mark.parametrize("name", ["lambda", "beta", "gamma", "S", "E", "e", "λ", "in", "None"])
def test_any_name_can_be_a_parameter(name):
    assert parse(f"2e-1 * {name} * t", {name: a, "t": t}) == a * t / 5


def test_a_caret_is_a_power_and_binds_as_one():
    assert parse("-a * t^-a^2 + 1", {"a": a, "t": t}) == 1 - a * t ** -(a**2)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os').getpid()", "cannot contain"),
        ("t.real", "cannot contain"),
        ("[t][0]", "cannot contain"),
        ("t if t else 1", "one comparison"),
        ("log(t, 2)", "one argument"),
        ("expp(t)", "did you mean 'exp'"),
        ("2 t", "every product with"),
        ("exp(t", "brackets"),
        ("t # note", "cannot contain"),
        ("t / 0", "divides by zero"),
        ("t * 9^9^9", "power above"),
        ("(((2 * t)^999)^999)^999", "too large"),
        ("1e999 * t", "cannot contain"),
        ("t + " * 200 + "t", "the limit is 500"),
        ("exp(" * 50 + "t" + ")" * 50, "nested"),
        ("tanh(" * 30 + "t" + ")" * 30, "operations"),
    ],
)
def test_what_is_not_a_formula_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse(text, {"t": t})
