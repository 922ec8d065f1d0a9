"""Lifetime families. A family is one formula; all else is derived from it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from simstudy.kernels.ranges import (
    POSITIVE,
    REAL,
    Range,
)

FORMS = ("cumulative_hazard", "cdf", "survival")


@dataclass(frozen=True)
class Family:
    name: str
    parameters: Mapping[str, Range]
    formula: str
    """A function of `t` and the parameters."""
    description: str = ""
    form: str = "cumulative_hazard"
    """Which of `FORMS` the formula gives."""
    quantile: str | None = None
    """The time by which the share `p` has failed, where the user has given it."""
    one_optimum: bool = False
    """Whether its likelihood at constant stress has never been seen to have two."""
    constants: tuple[str, ...] = ()
    """Those of `parameters` that are factors, which the formula reads. They are always known."""

    @property
    def keeps_digits(self) -> bool:
        """Whether `kernels.stable` alone is known to compute it well, as a test holds.

        Any other family is rewritten in full, and its rounding error is watched as it runs.
        """
        return any(self.identity() == FAMILIES[name].identity() for name in _KEEP_DIGITS)

    def identity(self) -> dict[str, object]:
        """What decides the numbers."""
        ranges = [[name, *bounds.identity()] for name, bounds in self.parameters.items()]
        facts = {"parameters": ranges, self.form: self.formula, "quantile": self.quantile}
        return facts | ({"constants": list(self.constants)} if self.constants else {})


def joined(families: Sequence[Family], parameters: Mapping[str, Range]) -> Family:
    """What stands for several families where one is asked for. It has no formula of its own."""
    return Family("+".join(dict.fromkeys(family.name for family in families)), parameters, "")


def _positive(*names: str) -> dict[str, Range]:
    return dict.fromkeys(names, POSITIVE)


_SEVERAL_OPTIMA = ("nadarajah_haghighi", "lomax", "exponentiated_weibull")

_KEEP_DIGITS = (
    *("phld", "chen", "inverse_weibull", "power_hazard", "nadarajah_haghighi", "exponential"),
    *("weibull", "lognormal", "loglogistic", "gompertz", "lomax", "exponentiated_exponential"),
)

FAMILIES = {
    family.name: replace(family, one_optimum=family.name not in _SEVERAL_OPTIMA)
    for family in [
        Family("phld", _positive("a", "b"), "log((1 + exp(a * t^b)) / 2)", "Power half-logistic"),
        Family("chen", _positive("lam", "xi"), "lam * (exp(t^xi) - 1)", "Chen"),
        Family(
            "inverse_weibull",
            _positive("theta", "alpha"),
            "-log(1 - exp(-theta * t^-alpha))",
            "Inverse Weibull",
        ),
        Family(
            "power_hazard",
            {"delta": Range(-1.0), "rho": POSITIVE},
            "rho * t^(delta + 1) / (delta + 1)",
            "Power hazard",
        ),
        Family(
            "nadarajah_haghighi",
            _positive("alpha", "beta"),
            "(1 + beta * t)^alpha - 1",
            "Nadarajah–Haghighi",
        ),
        Family("exponential", _positive("rate"), "rate * t", "Exponential"),
        Family("weibull", _positive("shape", "scale"), "(t / scale)^shape", "Weibull"),
        Family(
            "lognormal",
            {"mu": REAL, "sigma": POSITIVE},
            "-log(Phi((mu - log(t)) / sigma))",
            "Lognormal",
        ),
        Family(
            "loglogistic", _positive("shape", "scale"), "log(1 + (t / scale)^shape)", "Log-logistic"
        ),
        Family(
            "gompertz",
            {"shape": REAL, "rate": POSITIVE},
            "rate * (exp(shape * t) - 1) / shape",
            "Gompertz",
        ),
        Family("lomax", _positive("shape", "scale"), "shape * log(1 + t / scale)", "Lomax"),
        Family("burr12", _positive("c", "k"), "k * log(1 + t^c)", "Burr XII"),
        Family(
            "exponentiated_exponential",
            _positive("power", "rate"),
            "-log(1 - (1 - exp(-rate * t))^power)",
            "Exponentiated exponential",
        ),
        Family(
            "exponentiated_weibull",
            _positive("power", "shape", "scale"),
            "-log(1 - (1 - exp(-(t / scale)^shape))^power)",
            "Exponentiated Weibull",
        ),
    ]
}
