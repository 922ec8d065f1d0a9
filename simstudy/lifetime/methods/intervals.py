"""The kinds of interval, and the estimators that each can go with."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.facts import Wording
from simstudy.lifetime.methods.bootstrap.bca import Bca
from simstudy.lifetime.methods.bootstrap.inversion import Inversion
from simstudy.lifetime.methods.bootstrap.refits import Refits, Refitted
from simstudy.lifetime.methods.classical.estimators import CLASSICAL
from simstudy.lifetime.methods.classical.profile import Profile
from simstudy.lifetime.methods.classical.range_wald import Links, from_links
from simstudy.lifetime.methods.percentiles import Percentiles
from simstudy.lifetime.methods.workbench import Need, Target

Limits = tuple[Floats, Floats]
_WITH_INFORMATION = tuple(name for name, entry in CLASSICAL.items() if entry.has_information)
PLUG_IN, CALIBRATED = "plug_in", "calibrated"
_NO_SE = "it has no standard error"


class IntervalInputs(NamedTuple):
    """What limits are made of. `met` is what the interval needed."""

    target: Target
    estimate: Floats
    se: Floats
    level: float
    met: Any = None

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf((1 + self.level) / 2)


def _as_found(given: IntervalInputs) -> Limits:
    return given.met.lower, given.met.upper


def _wald(given: IntervalInputs) -> Limits:
    return given.estimate - given.z * given.se, given.estimate + given.z * given.se


def _log_wald(given: IntervalInputs) -> Limits:
    positive = np.where(given.estimate > 0, given.estimate, np.nan)
    spread = given.z * given.se / positive
    return positive * np.exp(-spread), positive * np.exp(spread)


def _range_wald(given: IntervalInputs) -> Limits:
    lower, upper = _wald(given._replace(estimate=given.met.link, se=given.met.error))
    return from_links(given.target, lower), from_links(given.target, upper)


def _boot_normal(given: IntervalInputs) -> Limits:
    return _wald(given._replace(se=given.met.sd))


def _boot_basic(given: IntervalInputs) -> Limits:
    return 2 * given.estimate - given.met.upper, 2 * given.estimate - given.met.lower


def _percentiles(refits: Refits, level: float) -> Percentiles:
    return Percentiles(Refitted(refits), level)


@dataclass(frozen=True)
class Interval:
    estimators: tuple[str, ...]
    description: str
    need: Callable[[Any, float], Need[Any]]
    """From the level, and from an estimator's `Refits` or a chain's `Kept` draws."""
    limits: Callable[[IntervalInputs], Limits] = _as_found
    is_bootstrap: bool = False
    is_default: bool = False
    why_missing: str = "it is infinite or undefined in some of the draws"
    """Why a quantity that has an estimate may have no such interval."""
    wording: Wording | None = None
    is_of_predictions: bool = False
    """Whether it is for them alone. Their own steps then find its limits."""


INTERVALS = {
    "wald": Interval(
        _WITH_INFORMATION,
        "Estimate ± z·se",
        lambda refits, _: refits.fit,
        _wald,
        is_default=True,
        why_missing=_NO_SE,
        wording=Wording("Wald", "Wald"),
    ),
    "log_wald": Interval(
        _WITH_INFORMATION,
        "Estimate·exp(±z·se/estimate)",
        lambda refits, _: refits.fit,
        _log_wald,
        why_missing="it needs a positive estimate and a standard error",
        wording=Wording("Log-Wald", "log-scale Wald"),
    ),
    "range_wald": Interval(
        _WITH_INFORMATION,
        "Wald's interval on a scale that keeps the quantity's range",
        lambda refits, _: Links(refits.fit),
        _range_wald,
        why_missing="the estimate is at an end of its range, or has no standard error",
        wording=Wording("Range-Wald", "range-preserving Wald"),
    ),
    "profile": Interval(
        ("mle",),
        "The likelihood-ratio interval",
        lambda refits, level: Profile(refits.fit.target, level),
        why_missing="the profile likelihood cannot be computed as far out as its limit",
        wording=Wording("Profile", "profile-likelihood"),
    ),
    "boot_p": Interval(
        tuple(CLASSICAL),
        "Percentiles of the parametric bootstrap",
        _percentiles,
        is_bootstrap=True,
        wording=Wording("Boot-p", "percentile bootstrap"),
    ),
    "boot_t": Interval(
        _WITH_INFORMATION,
        "The studentised parametric bootstrap",
        lambda refits, level: Percentiles(Refitted(refits, studentised=True), level),
        is_bootstrap=True,
        wording=Wording("Boot-t", "bootstrap-t"),
    ),
    "boot_normal": Interval(
        tuple(CLASSICAL),
        "Estimate ± z times the bootstrap's standard deviation",
        lambda refits, _: Refitted(refits),
        _boot_normal,
        is_bootstrap=True,
        wording=Wording("Boot-normal", "normal bootstrap"),
    ),
    "boot_basic": Interval(
        tuple(CLASSICAL),
        "The bootstrap's percentiles, reflected about the estimate",
        _percentiles,
        _boot_basic,
        is_bootstrap=True,
        wording=Wording("Boot-basic", "basic bootstrap"),
    ),
    "boot_bca": Interval(
        tuple(CLASSICAL),
        "Bias-corrected and accelerated percentiles",
        Bca,
        is_bootstrap=True,
        why_missing="all refits lie on one side of the estimate, or the jackknife failed",
        wording=Wording("BCa", "bias-corrected and accelerated bootstrap"),
    ),
    "inversion": Interval(
        _WITH_INFORMATION,
        "The values at which the estimate is at the tails of its own simulated distribution",
        Inversion,
        is_bootstrap=True,
        why_missing="it has no standard error, or too few simulated samples have an estimate",
        wording=Wording("Inversion", "test-inversion"),
    ),
    PLUG_IN: Interval(
        tuple(CLASSICAL),
        "For a prediction: equal tails at the estimates",
        lambda refits, _: refits.fit,
        why_missing="the model cannot be computed there at the estimates",
        wording=Wording("Plug-in", "plug-in prediction"),
        is_of_predictions=True,
    ),
    CALIBRATED: Interval(
        tuple(CLASSICAL),
        "For a prediction: the same, with tails that the bootstrap corrects",
        lambda refits, _: refits,
        is_bootstrap=True,
        why_missing="too few bootstrap samples could be fitted, or had enough survivors",
        wording=Wording("Calibrated", "bootstrap-calibrated prediction"),
        is_of_predictions=True,
    ),
    "credible": Interval(
        ("bayes",),
        "The equal-tailed posterior interval",
        Percentiles,
        is_default=True,
        wording=Wording("Credible", "equal-tailed credible"),
    ),
    "hpd": Interval(
        ("bayes",),
        "The shortest posterior interval",
        lambda kept, level: Percentiles(kept, level, shortest=True),
        wording=Wording("HPD", "highest posterior density"),
    ),
}


def why_misfit(kind: str, estimator: str, label: str) -> str | None:
    takers = INTERVALS[kind].estimators if kind in INTERVALS else ()
    shown = label if label == estimator else f"{label}, which is {estimator}"
    return None if estimator in takers else f"goes with {', '.join(takers)}, not {shown}"
