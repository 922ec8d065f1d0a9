import math
import pickle
from fractions import Fraction

import pytest

from simstudy.arithmetic import factors_in_formulas, parse
from simstudy.errors import InputError
from simstudy.lifetime.vectors import parse_vector

VALUES = {"n": 100, "share": 0.57, "third": 1 / 3, "lambda": 2, "arms": "40,25", "kind": "type2"}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("floor(share * n)", 57),
        ("ceil(0.07 * n)", 7),
        ("floor(third * 30) + floor(1 / 3 * 3) + floor(sqrt(2)^2)", 13),
        ("floor(0.3 - 0.1 * 3)", 0),
        ("floor(56.9999999)", 56),
        ("ceil(1e-20)", 1),
        ("0.1 * 3", 0.3),
        ("1 - 0.9999", 0.0001),
        ("n / 2", 50),
        ("[round(0.5), round(2.5), round(-2.5), round(1.005, 2)]", (1, 3, -3, 1.01)),
        ("-lambda^2 + 2^-1", -3.5),
        ("[-7 // 2, -7 % 2]", (-4, 1)),
        ("min(n, 20, 30) + max(1, 2)", 22),
        ("10 / 3", 10 / 3),
        ("exp(1)", math.e),
        ("gamma(5)", 24),
        ("floor(0.6 * arms)", (24, 15)),
        ("[sum(arms), min(arms)]", (65, 25)),
        ("share * n == 57 and 1 < lambda <= 2", True),
        ("kind == 'type1' and absent > 1", False),
        ("not kind in ['type1', 'type2'] or arms != '40, 25'", False),
        ("5 if n > 50 else 1 / 0", 5),
    ],
)
def test_a_formula_gives_what_it_does_on_paper(text, expected):
    found = parse(text).evaluate(VALUES, parse_vector)
    assert (found, type(found)) == (expected, type(expected))


def test_rounding_agrees_with_exact_fractions():
    formula = parse("[floor(share * n), ceil(share * n), round(share * n)]")
    for percent in range(1, 100):
        for n in (10, 50, 100, 300, 999_900):
            exact = Fraction(percent * n, 100)
            expected = (math.floor(exact), math.ceil(exact), math.floor(exact + Fraction(1, 2)))
            assert formula.evaluate({"share": percent / 100, "n": n}) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n.real", "cannot contain"),
        ("open('x')", "unknown function"),
        ("flor(n)", "did you mean 'floor'"),
        ("floor(n, 2)", "cannot take 2"),
        ("n = 2", "=="),
        ("2 n", "every product"),
        ("1 / (n - 100)", "divides by zero"),
        ("log(0)", "no value"),
        ("(-8)^0.5", "no value"),
        ("9^9^9^9", "too large"),
        ("kind + 1", "is text"),
        ("arms < 30", "min()"),
        ("arms + [1, 2, 3]", "2 and 3 entries"),
        ("n and share", "not true or false"),
        ("absent", "no factor 'absent'"),
        ("-" * 100 + "1", "nested"),
        ("1+" * 300, "limit is 500"),
    ],
)
def test_a_mistake_is_named(text, message):
    with pytest.raises(InputError) as caught:
        parse(text).evaluate(VALUES, parse_vector)
    assert message in str(caught.value)


def test_a_formula_tells_its_names_and_survives_pickling():
    formula = pickle.loads(pickle.dumps(parse("e * max(shape, 1) / scale")))
    assert formula.missing(["shape"]) == ["scale"]
    assert formula.number({"shape": 3, "scale": 2, "e": 4}) == 6
    grid = {"computed": {"m": "floor(share * n)"}, "exclude": ["k < 2", "("]}
    assert factors_in_formulas(grid) == {"share", "n", "k"}
