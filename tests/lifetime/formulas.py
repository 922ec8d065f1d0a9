"""Families from the literature as formulas, and their values in mpmath, from the formulas' text."""

import json
from functools import cache
from pathlib import Path

import mpmath
import sympy
from sympy.codegen.cfunctions import expm1

from simstudy.errors import Problems
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.own_family import read_own_family
from tests.lifetime import plain

_PUBLISHED = json.loads((Path(__file__).parents[1] / "reference" / "families.json").read_text())
_UNIT = {"above": 0, "below": 1}
# Each has its form, its formula, its true values and the ranges of those that are not positive.
_OTHERS = {
    "transmuted_weibull": (
        "cdf",
        "(1+lam)*(1-exp(-(t/s)^k)) - lam*(1-exp(-(t/s)^k))^2",
        {"lam": 0.5, "s": 2, "k": 1.5},
        {"lam": {"above": -1, "below": 1}},
    ),
    "power_lindley": ("survival", "(1+b*t^a/(b+1))*exp(-b*t^a)", {"b": 0.5, "a": 2}, {}),
    "exponential_poisson": (
        "cdf",
        "(exp(lam*exp(-b*t)) - exp(lam))/(1 - exp(lam))",
        {"lam": 2, "b": 1e-9},
        {},
    ),
    "weibull_geometric": (
        "cdf",
        "(1-exp(-(b*t)^a))/(1-q*exp(-(b*t)^a))",
        {"q": 0.4, "b": 1e6, "a": 2},
        {"q": _UNIT},
    ),
    "exponential_logarithmic": (
        "survival",
        "log(1-(1-q)*exp(-b*t))/log(q)",
        {"q": 0.3, "b": 1},
        {"q": _UNIT},
    ),
    "two_lognormals": (
        "cdf",
        "w*Phi((log(t)-a)/s) + (1-w)*Phi((log(t)-b)/s)",
        {"w": 0.3, "a": 0, "b": 6, "s": 0.25},
        {"w": _UNIT, "a": "real", "b": "real"},
    ),
    "power_half_cauchy": ("cdf", "(2/pi*atan(t/s))^a", {"s": 3, "a": 2}, {}),
    "gompertz_makeham": (
        "survival",
        "exp(-c*t - a/b*(exp(b*t)-1))",
        {"c": 0.1, "a": 0.05, "b": 0.5},
        {},
    ),
    "topp_leone_exponential": ("cdf", "((1-exp(-b*t))*(2-(1-exp(-b*t))))^a", {"b": 1, "a": 2}, {}),
    "kumaraswamy": ("cdf", "1-(1-t^a)^b", {"a": 2, "b": 3}, {}),
    "odd_loglogistic_exponential": (
        "cdf",
        "(1-exp(-b*t))^a/((1-exp(-b*t))^a + exp(-b*t)^a)",
        {"b": 1, "a": 2},
        {},
    ),
    "tanh_weibull": ("cdf", "tanh((t/s)^k)", {"s": 1e9, "k": 0.7}, {}),
    # No rewriting helps these two, so only the bound on their rounding can.
    "unexpanded": ("cumulative_hazard", "sqrt(a^2 + b*t) - a", {"a": 1, "b": 2}, {}),
    "erlang": ("survival", "exp(a*log(1 + b*t + (b*t)^2/2) - a*b*t)", {"a": 1, "b": 2}, {}),
}

OWN = {name: (entry["family"], entry["truths"]) for name, entry in _PUBLISHED.items()} | {
    name: ({"parameters": dict.fromkeys(truth, "positive") | ranges, form: text}, [truth])
    for name, (form, text, truth, ranges) in _OTHERS.items()
}
"""Each family's entry in a grid, and some true values."""


def model_and_truths(name, plan="single"):
    if name in OWN:
        return model_of(OWN[name][0], plan), OWN[name][1]
    return Model(FAMILIES[name], plan), [plain.FAMILIES[name][0]]


def model_of(family, plan="single"):
    return Model(read_own_family(family, Problems()), plan)


def _exp(u):
    """mpmath would take for ever over the exponential of 10^(10^16)."""
    if abs(u) > 1e200:
        raise OverflowError
    return mpmath.exp(u)


def _expm1(u):
    return mpmath.expm1(u) if abs(u) < 1 else _exp(u) - 1


class _GammaTail(sympy.Function):
    """Q(a, x), or P(a, x) if a third argument is negative."""

    @staticmethod
    def _imp_(a, x, side=1):
        if a > 1e4 or x > 1e12:  # mpmath's series would not end.
            raise OverflowError
        if x < 1e-200:
            log_lower = a * mpmath.log(x) - mpmath.loggamma(a + 1)
            return -_expm1(log_lower) if side > 0 else _exp(log_lower)
        ends = (x, mpmath.inf) if side > 0 else (0, x)
        try:
            return mpmath.gammainc(a, *ends, regularized=True)
        except (ValueError, mpmath.libmp.NoConvergence):
            raise OverflowError from None

    def fdiff(self, argindex):
        a, x, side = (*self.args, 1)[:3]
        assert argindex == 2
        return -sympy.sign(side) * sympy.exp((a - 1) * sympy.log(x) - x - sympy.loggamma(a))


class _Betainc(sympy.Function):
    @staticmethod
    def _imp_(a, b, x):
        if max(a, b) > 1e3:
            raise OverflowError
        return mpmath.betainc(a, b, 0, x, regularized=True)

    def fdiff(self, argindex):
        a, b, x = self.args
        assert argindex == 3
        return x ** (a - 1) * (1 - x) ** (b - 1) / sympy.beta(a, b)


@cache
def _textbook(form, text, names):
    symbols = {name: sympy.Symbol(name, real=True) for name in ("t", *names)}
    known = symbols | {"Phi": lambda u: sympy.erfc(-u / sympy.sqrt(2)) / 2}
    known |= {
        "gammaincc": _GammaTail,
        "loggamma_sf": lambda q, w: _GammaTail(q**-2, sympy.exp(q * w) * q**-2, q),
        "gammainc": lambda a, x: _GammaTail(a, x, -1),
        "betainc": _Betainc,
    }
    given = sympy.sympify(text, known, rational=True).rewrite(sympy.tanh, sympy.exp)
    # Else no number of digits would do where exp(u) is 1 - 10^(-10^16).
    given = given.replace(
        lambda x: x.is_Add and len(x.args) == 2 and isinstance(1 - x, sympy.exp),
        lambda x: -expm1((1 - x).args[0]),
    ).replace(
        lambda x: x.is_Add and len(x.args) == 2 and isinstance(x + 1, sympy.exp),
        lambda x: expm1((x + 1).args[0]),
    )
    H = {"cumulative_hazard": given, "survival": -sympy.log(given), "cdf": -sympy.log(1 - given)}
    both = [H[form], H[form].diff(symbols["t"])]
    return sympy.lambdify(
        list(symbols.values()), both, [{"exp": _exp, "expm1": _expm1}, "mpmath"], cse=True
    )


def hazards(family, t, parameters):
    """H and h, at mpmath's working precision."""
    return _textbook(family.form, family.formula, tuple(family.parameters))(t, *parameters)


def parameters_at(family, position):
    values = []
    for x, (lower, upper) in zip(
        map(mpmath.mpf, position), family.parameters.values(), strict=True
    ):
        if upper < mpmath.inf:
            values.append(lower + (upper - lower) / (1 + mpmath.exp(-x)))
        else:
            values.append(lower + mpmath.exp(x) if lower > -mpmath.inf else x)
    return values


def terms(family, position, times, failed):
    """Those of the log-likelihood."""
    parameters, found = parameters_at(family, position), []
    for t, is_failure in zip(map(mpmath.mpf, times), failed, strict=True):
        H, h = hazards(family, t, parameters)
        found += [-H, mpmath.log(h) if is_failure else 0]
    return found


def log_likelihood(family, position, times, failed):
    return settled_sum(terms, family, position, times, failed)


def settled_sum(terms, *arguments):
    """None where even hundreds of digits do not settle it, or where it has no value."""
    last = None
    for digits in (50, 100, 400, 800):
        with mpmath.workdps(digits):
            try:
                found = terms(*arguments)
            except OverflowError:
                return None
            except ZeroDivisionError:
                continue
            if any(isinstance(x, mpmath.mpc) or not mpmath.isfinite(x) for x in found):
                continue
            if last and all(
                mpmath.almosteq(*pair, 1e-14) for pair in zip(found, last, strict=True)
            ):
                return float(sum(found))
            last = found
    return None
