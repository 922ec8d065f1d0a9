"""The functions of compiled formulas and their first two derivatives, against mpmath."""

import itertools

import mpmath
import numpy as np
import pytest
from sympy import Symbol

from simstudy import arithmetic
from simstudy.kernels.cache import generated
from simstudy.kernels.formula import parse
from simstudy.kernels.lanes import padded
from simstudy.kernels.program import Program, pairs, text
from simstudy.kernels.rewriting import rewrite
from simstudy.kernels.structs import floats
from simstudy.kernels.writing import module
from simstudy.language import FUNCTIONS

slow = pytest.mark.exhaustive


def compiled_rows(formulas, names, points, derivatives=True):
    """At each point, each formula's value, gradient and Hessian."""
    symbols = [Symbol(name) for name in names]
    program, rows = Program(symbols), []
    for formula in formulas:
        value = rewrite(parse(formula, dict(zip(names, symbols, strict=True))), symbols[-1])
        rows += program.jet(value, symbols if derivatives else []).flat()
    before, inside = program.lines(rows)
    loads = [f"{name} = load(given[{k}], i)" for k, name in enumerate(names)]
    stores = [f"store(out[{k}], i, {text(row)})" for k, row in enumerate(rows)]
    body = [*before, "for i in range(0, size, WIDTH):", [*loads, *inside, *stores]]
    source = module("rows", "given: Matrix, size: int, out: Matrix", body, program.helpers)
    given, out = floats(len(names), padded(len(points))), floats(len(rows), padded(len(points)))
    given[:] = np.resize(np.array(points, float), given.T.shape).T
    generated("rows", source, lambda: source, "simstudy.kernels.formula")(given, len(points), out)
    return out[:, : len(points)].T


def exact_rows(function, point):
    """By central differences, with digits to spare."""
    with mpmath.workdps(90):
        point = np.array([*map(mpmath.mpf, point)])
        steps = [max(abs(x), 1e-290) * mpmath.mpf("1e-18") if x else 1e-18 for x in point]
        moves, centre = np.diag(steps), function(*point)
        up, down = ([function(*(point + side * move)) for move in moves] for side in (1, -1))
        bends = [a + b - 2 * centre for a, b in zip(up, down, strict=True)]
        rows = [centre, *((a - b) / (2 * h) for a, b, h in zip(up, down, steps, strict=True))]
        for j, k in pairs(len(point)):
            bend = bends[j]
            if j != k:
                both = sum(function(*(point + side * (moves[j] + moves[k]))) for side in (1, -1))
                bend = (both - 2 * centre - bends[j] - bends[k]) / 2
            rows.append(bend / steps[j] / steps[k])
        return np.array([*map(float, rows)])


def assert_agrees(found, function, points, tolerance=1e-10):
    for rows, point in zip(found, points, strict=True):
        exact, count = exact_rows(function, point), len(point)
        # A second derivative passes through zero, where it is measured beside the first ones.
        floor = [0] * (1 + count) + [
            1e-3 * min(abs(exact[1 + j] / point[k]), abs(exact[1 + k] / point[j]))
            for j, k in pairs(count)
        ]
        wrong = ~(np.abs(rows - exact) <= tolerance * (np.abs(exact) + floor) + 1e-290)
        assert not wrong.any(), f"at {point}: {rows[wrong]}, not {exact[wrong]}"


def lower_gamma(a, x):
    if x > a:
        return 1 - upper_gamma(a, x)
    series = mpmath.hyp1f1(1, a + 1, x, maxterms=10**6)
    return mpmath.exp(a * mpmath.log(x) - x - mpmath.loggamma(a + 1)) * series


def upper_gamma(a, x):
    if x <= a:
        return 1 - lower_gamma(a, x)
    with mpmath.extradps(int(float(x - a - a * mpmath.log(x / a)) / 2.3) + 20):
        series = mpmath.hyp1f1(1, a + 1, x, maxterms=10**6)
        return 1 - mpmath.exp(a * mpmath.log(x) - x - mpmath.loggamma(a + 1)) * series


def gamma_points(shapes):
    for a in shapes:
        spreads = [a + z * a**0.5 for z in (-30, -8, -1, 0.1, 1.5, 8, 30)]
        candidates = [
            1e-100,
            1e-5,
            0.3,
            a / 2.02,
            a / 2,
            a + 3.99,
            a + 4.01,
            2 * a,
            2.03 * a,
            a + 600,
        ]
        for x in [*spreads, *candidates]:
            if x > 0 and x - a - a * np.log(x / a) < 620:
                yield a, x


@pytest.mark.parametrize(
    "shapes", [(0.02, 3), pytest.param((1e-4, 0.5, 1, 2, 17.5, 99, 101, 1500, 1e5), marks=slow)]
)
def test_the_incomplete_gamma_functions(shapes):
    points = list(gamma_points(shapes))
    found = compiled_rows(["gammainc(a, x)", "gammaincc(a, x)"], "ax", points)
    is_lower = found[:, 0] < 0.5
    # The derivatives of the larger tail are those of the smaller, which mpmath has the digits of.
    for side, function in ((is_lower, lower_gamma), (~is_lower, upper_gamma)):
        rows = found[side, :6] if function is lower_gamma else found[side, 6:]
        assert_agrees(rows, function, np.array(points)[side])
    np.testing.assert_allclose(found[:, 0] + found[:, 6], 1, rtol=1e-14)
    np.testing.assert_allclose(found[:, 1:6], -found[:, 7:], rtol=1e-10, atol=1e-14)


def lower_beta(a, b, x):
    if x > (a + 1) / (a + b + 2):
        return 1 - lower_beta(b, a, 1 - x)
    series = mpmath.hyp2f1(a + b, 1, a + 1, x, maxterms=10**6)
    return x**a * (1 - x) ** b / a / mpmath.beta(a, b) * series


@slow
def test_the_incomplete_beta_function():
    points = []
    for a, b in itertools.product((0.003, 0.5, 3, 40.5, 900), repeat=2):
        mean = (a + 1) / (a + b + 2)
        for x in (1e-20, 1e-4, mean / 3, 0.98 * mean, 1 - 0.98 * (1 - mean), 0.7, 1 - 1e-7):
            if a * np.log(x / mean) + b * np.log((1 - x) / (1 - mean)) > -600:
                points.append((a, b, x))
    found = compiled_rows(["betainc(a, b, x)", "1 - betainc(a, b, x)"], "abx", points)
    points, is_lower = np.array(points), found[:, 0] < 0.5
    assert_agrees(found[is_lower, :10], lower_beta, points[is_lower])
    assert_agrees(found[~is_lower, 10:], lambda a, b, x: lower_beta(b, a, 1 - x), points[~is_lower])
    np.testing.assert_allclose(found[:, 1:10], -found[:, 11:], rtol=1e-10, atol=1e-14)


@slow
def test_the_log_gamma_tail_is_smooth_through_the_normal_law():
    def tail(q, w):
        a = q**-2
        if a < 2000:
            return (upper_gamma if q > 0 else lower_gamma)(a, a * mpmath.exp(q * w))
        with mpmath.extradps(40):
            constant = mpmath.log(abs(q)) + a * mpmath.log(a) - a - mpmath.loggamma(a)
            start = (mpmath.expm1(q * w) - q * w) * a

            def density(v):
                return mpmath.exp(start - (mpmath.expm1(q * v) - q * v) * a)

            ends = [w, w + 2, w + 6, w + 12, w + 30]
            return mpmath.exp(constant - start) * mpmath.quad(
                density, ends, method="gauss-legendre"
            )

    shapes = (-2, -0.101, -0.099, -1e-9, 0.03, 0.099, 0.101, 0.315, 0.318, 1.3)
    points = [(q, w) for q in shapes for w in (-2, 0.4, 4)] + [
        (-0.09, 7.7),
        (-0.09, 7.9),
        (0.05, 15),
    ]
    found = compiled_rows(["loggamma_sf(q, w)"], "qw", [*points, (0, 0.4), (-1e-9, 0.4)])
    assert_agrees(found[:-2], tail, points, 1e-8)
    np.testing.assert_allclose(found[-2], found[-1], rtol=1e-7)


@slow
@pytest.mark.parametrize(
    ("name", "function", "values"),
    [
        ("gamma", mpmath.gamma, (-2.5, -0.3, 1e-9, 0.7, 1, 2, 2.3, 9.99, 10.01, 150)),
        (
            "lgamma",
            lambda x: mpmath.loggamma(x).real,
            (-2.5, 1e-99, 0.76, 1 + 1e-9, 2 - 1e-9, 1e12),
        ),
        ("asin", mpmath.asin, (-0.999999, 1e-9, 0.3)),
        ("asinh", mpmath.asinh, (-1e9, 1e-9, 0.3, 1e80)),
    ],
)
def test_functions_of_one_argument(name, function, values):
    points = [(x,) for x in values]
    assert_agrees(compiled_rows([f"{name}(x)"], "x", points), function, points)


@slow
def test_a_formula_has_the_same_value_compiled_and_in_plain_numbers():
    arguments = {1: "x", 2: "a, x", 3: "a, 2, x"}
    formulas = [f"{name}({arguments[entry.counts[0]]})" for name, entry in FUNCTIONS.items()]
    formulas += ["min(a, x, 1)", "max(a, x)", "sum(a, x)", "round(-a, 1)", "a // x", "a % x"]
    formulas += [f"a if x {test} 0.5 else 7" for test in ("<", "<=", ">", ">=", "==", "!=")]
    points = [(2.25, 0.5), (0.125, 0.75), (3, 0.25)]
    plain = [
        [arithmetic.parse(formula).number({"a": a, "x": x}) for formula in formulas]
        for a, x in points
    ]
    np.testing.assert_allclose(compiled_rows(formulas, "ax", points, False), plain, rtol=1e-13)
