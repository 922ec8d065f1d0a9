"""Lifetime families. A family is one formula; all else is derived from it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from simstudy.kernels.ranges import (
    POSITIVE,
    REAL,
    Range,
)
from simstudy.lifetime.model.inequalities import Inequality

FORMS = ("cumulative_hazard", "cdf", "survival")
WHOLE_LINE = ("0", "inf")
THRESHOLD = "threshold"


@dataclass(frozen=True)
class Family:
    name: str
    parameters: Mapping[str, Range]
    formula: str
    """A function of `t` and the parameters."""
    description: str = ""
    """Its name as it is written within a sentence."""
    form: str = "cumulative_hazard"
    """Which of `FORMS` the formula gives."""
    quantile: str | None = None
    """The time by which the share `p` has failed, where the user has given it."""
    one_optimum: bool = False
    """Whether its likelihood at constant stress is declared to have at most one, as a test
    holds for the built-in families, and a run's audit for any other."""
    constants: tuple[str, ...] = ()
    """Those of `parameters` that are factors, which the formula reads. They are always known."""
    support: tuple[str, str] = WHOLE_LINE
    """S is 1 below the first and 0 above the second, which are formulas in the parameters."""
    closed: tuple[str, ...] = ()
    """The parameters whose estimates may lie on a finite end of their ranges."""
    unshifted: "Family | None" = None
    """The family that `with_threshold` made this one from."""
    is_barrier: bool = False
    """Whether it stands for its `barrier`."""
    density: str | None = None
    """For a formula whose derivative has terms that cancel in a way that algebra cannot see."""
    inequalities: tuple[Inequality, ...] = ()

    @property
    def support_parameters(self) -> tuple[set[str], set[str]]:
        """Those that move the lower end, and those that move the upper."""
        lower, upper = (set(re.findall(r"[^\W\d]\w*", end)) for end in self.support)
        free = self.parameters.keys() - self.constants
        return lower & free, upper & free

    def barrier(self) -> "Family":
        """No distribution: its hazard is the product of the distances from the support's ends,
        and of the inequalities' gaps."""
        return replace(self, is_barrier=True)

    def with_threshold(self) -> "Family":
        """The same lives, each longer by the parameter `threshold`."""
        lower, upper = self.support
        return replace(
            self,
            parameters={**self.parameters, THRESHOLD: POSITIVE},
            formula=_shifted(self.formula),
            quantile=self.quantile and f"{THRESHOLD} + ({self.quantile})",
            density=self.density and _shifted(self.density),
            one_optimum=False,
            support=(
                THRESHOLD if lower == "0" else f"{THRESHOLD} + ({lower})",
                upper if upper == "inf" else f"{THRESHOLD} + ({upper})",
            ),
            closed=(*self.closed, THRESHOLD),
            unshifted=self,
        )

    @property
    def keeps_digits(self) -> bool:
        """Whether `kernels.stable` alone is known to compute it well, as a test holds.

        Any other family is rewritten in full, and its rounding error is watched as it runs. A
        barrier only steers a search, and must have a value right up to the wall.
        """
        return self.is_barrier or any(
            self.identity() == FAMILIES[name].identity() for name in _KEEP_DIGITS
        )

    def identity(self) -> dict[str, object]:
        """What decides the numbers."""
        ranges = [[name, *bounds.identity()] for name, bounds in self.parameters.items()]
        facts = {"parameters": ranges, self.form: self.formula, "quantile": self.quantile}
        more = {
            "constants": list(self.constants),
            "support": self.support != WHOLE_LINE and list(self.support),
            "inequalities": [list(one) for one in self.inequalities],
            "barrier": self.is_barrier,
        }
        return facts | {key: value for key, value in more.items() if value}


def joined(families: Sequence[Family], parameters: Mapping[str, Range]) -> Family:
    """What stands for several families where one is asked for. It has no formula of its own."""
    return Family("+".join(dict.fromkeys(family.name for family in families)), parameters, "")


def _shifted(formula: str) -> str:
    return re.sub(r"\bt\b", f"(t - {THRESHOLD})", formula)


def _positive(*names: str) -> dict[str, Range]:
    return dict.fromkeys(names, POSITIVE)


_ONE_OPTIMUM = (
    *("phld", "chen", "inverse_weibull", "power_hazard", "exponential", "weibull", "lognormal"),
    *("loglogistic", "gompertz", "burr12", "exponentiated_exponential"),
    *("gamma", "birnbaum_saunders", "inverse_gaussian"),
)

_KEEP_DIGITS = (
    *("phld", "chen", "inverse_weibull", "power_hazard", "nadarajah_haghighi", "exponential"),
    *("weibull", "lognormal", "loglogistic", "gompertz", "lomax", "exponentiated_exponential"),
)

FAMILIES = {
    family.name: replace(family, one_optimum=family.name in _ONE_OPTIMUM)
    for family in [
        Family("phld", _positive("a", "b"), "log((1 + exp(a * t^b)) / 2)", "power half-logistic"),
        Family("chen", _positive("lam", "xi"), "lam * (exp(t^xi) - 1)", "Chen"),
        Family(
            "inverse_weibull",
            _positive("theta", "alpha"),
            "-log(1 - exp(-theta * t^-alpha))",
            "inverse Weibull",
        ),
        Family(
            "power_hazard",
            {"delta": Range(-1.0), "rho": POSITIVE},
            "rho * t^(delta + 1) / (delta + 1)",
            "power hazard",
        ),
        Family(
            "nadarajah_haghighi",
            _positive("alpha", "beta"),
            "(1 + beta * t)^alpha - 1",
            "Nadarajah–Haghighi",
        ),
        Family("exponential", _positive("rate"), "rate * t", "exponential"),
        Family("weibull", _positive("shape", "scale"), "(t / scale)^shape", "Weibull"),
        Family(
            "lognormal",
            {"mu": REAL, "sigma": POSITIVE},
            "-log(Phi((mu - log(t)) / sigma))",
            "lognormal",
        ),
        Family(
            "loglogistic", _positive("shape", "scale"), "log(1 + (t / scale)^shape)", "log-logistic"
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
            "exponentiated exponential",
        ),
        Family(
            "exponentiated_weibull",
            _positive("power", "shape", "scale"),
            "-log(1 - (1 - exp(-(t / scale)^shape))^power)",
            "exponentiated Weibull",
        ),
        Family("gamma", _positive("shape", "scale"), "-log(gammaincc(shape, t / scale))", "gamma"),
        Family(
            "generalized_gamma",
            {"mu": REAL, "sigma": POSITIVE, "q": REAL},
            "-log(loggamma_sf(q, (log(t) - mu) / sigma))",
            "generalized gamma",
        ),
        Family(
            "birnbaum_saunders",
            _positive("shape", "scale"),
            "-log(Phi((sqrt(scale / t) - sqrt(t / scale)) / shape))",
            "Birnbaum–Saunders",
        ),
        Family(
            "inverse_gaussian",
            _positive("mu", "lam"),
            "-log(Phi(sqrt(lam / t) * (1 - t / mu))"
            " - exp(2 * lam / mu) * Phi(-sqrt(lam / t) * (1 + t / mu)))",
            "inverse Gaussian",
            density="sqrt(lam / (2 * pi * t^3)) * exp(-lam * (t / mu - 1)^2 / (2 * t))",
        ),
        Family(
            "pareto",
            _positive("shape", "scale"),
            "shape * log(t / scale)",
            "Pareto",
            support=("scale", "inf"),
        ),
    ]
}
