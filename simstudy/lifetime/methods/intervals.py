"""The kinds of interval, and the estimators that each can go with."""

from dataclasses import dataclass

from simstudy.lifetime.methods.estimators import CLASSICAL

_WITH_INFORMATION = tuple(name for name, entry in CLASSICAL.items() if entry.has_information)


@dataclass(frozen=True)
class Interval:
    estimators: tuple[str, ...]
    description: str
    is_default: bool = False


INTERVALS = {
    "wald": Interval(_WITH_INFORMATION, "Estimate ± z·se", is_default=True),
    "log_wald": Interval(_WITH_INFORMATION, "Estimate·exp(±z·se/estimate)"),
    "profile": Interval(("mle",), "The likelihood-ratio interval"),
    "boot_p": Interval(tuple(CLASSICAL), "Percentiles of the parametric bootstrap"),
    "boot_t": Interval(_WITH_INFORMATION, "The studentised parametric bootstrap"),
    "credible": Interval(("bayes",), "The equal-tailed posterior interval", is_default=True),
    "hpd": Interval(("bayes",), "The shortest posterior interval"),
}
