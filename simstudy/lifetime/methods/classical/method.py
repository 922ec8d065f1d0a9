"""The methods that minimise a criterion, and those that average its bootstrap."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from simstudy.engine.study import Extra
from simstudy.lifetime.facts import Wording
from simstudy.lifetime.methods.bootstrap.refits import Refits, Refitted
from simstudy.lifetime.methods.classical.estimators import CLASSICAL, DIVERGENCE, why_undefined
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.intervals import INTERVALS, IntervalInputs, why_misfit
from simstudy.lifetime.methods.method import Method, Results
from simstudy.lifetime.methods.workbench import Need, Workbench
from simstudy.lifetime.model.ends import has_boundary
from simstudy.lifetime.sampling.schemes import Traits
from simstudy.measures.ends import ON_END

SAMPLES = 1000
TUNING = 0.5


class BootstrapMean(NamedTuple):
    description: str
    wording: Wording


BOOTSTRAP_MEANS = {
    "boot_p": BootstrapMean(
        "The mean of the parametric bootstrap's MLEs",
        Wording("Boot-p", "the mean of the bootstrap estimates"),
    ),
    "boot_t": BootstrapMean(
        "The mean of the studentised bootstrap's corrected MLEs",
        Wording("Boot-t", "the mean of the studentised bootstrap estimates"),
    ),
}
_FAILED_REFITS = "failed_refits"


@dataclass(frozen=True, kw_only=True)
class ClassicalMethod(Method):
    name: str = "mle"
    """One of `CLASSICAL` or `BOOTSTRAP_MEANS`."""
    samples: int = SAMPLES
    tuning: float = 0.0
    """That of the divergence, which at 0 is the likelihood."""

    @property
    def fit(self) -> PointFit:
        """The one that it rests on."""
        is_own = self.name in CLASSICAL and (self.name != DIVERGENCE or self.tuning > 0)
        return PointFit(self.target, self.name if is_own else "mle", self.tuning)

    @property
    def estimator(self) -> str:
        return self.name

    @property
    def refits(self) -> int:
        is_used = any(INTERVALS[kind].is_bootstrap for kind in self.intervals)
        return self.samples if is_used or self.name in BOOTSTRAP_MEANS else 0

    @property
    def has_se(self) -> bool:
        return self.name in BOOTSTRAP_MEANS or CLASSICAL[self.name].has_information

    @property
    def needs_single_rows(self) -> bool:
        return self.fit.estimator not in ("mle", DIVERGENCE)

    @property
    def needs(self) -> list[Need[Any]]:
        refits = self._refits
        limits = [INTERVALS[kind].need(refits, self.two_sided_level) for kind in self.intervals]
        return [refits.fit, *([refits] if self.refits else []), *limits]

    def results(self, bench: Workbench) -> Results:
        refits = self._refits
        extras = {_FAILED_REFITS: bench[refits].failed} if self.refits else {}
        if self.name in BOOTSTRAP_MEANS:
            drawn = bench[Refitted(refits, studentised=self.name == "boot_t")]
            return Results(drawn.status, drawn.mean, drawn.sd, extras=extras)
        fit, level, limits = bench[refits.fit], self.two_sided_level, {}
        for kind in self.intervals:
            met = bench[INTERVALS[kind].need(refits, level)]
            given = IntervalInputs(self.target, fit.estimate, fit.se, level, met)
            limits[kind] = INTERVALS[kind].limits(given)
        if self._has_ends:
            extras[ON_END] = fit.on_end
        return Results(fit.status, fit.estimate, fit.se, limits, extras)

    def settings(self) -> dict[str, Any]:
        tuning = {"tuning": self.tuning} if self.name == DIVERGENCE else {}
        return tuning | ({"samples": self.samples} if self.refits else {})

    def facts(self) -> dict[str, Any]:
        if self.label == self.name != DIVERGENCE:
            return {}
        words = (BOOTSTRAP_MEANS.get(self.name) or CLASSICAL[self.name]).description
        refits = f", with {self.samples:,} bootstrap samples" if self.refits else ""
        if self.name != DIVERGENCE:
            return {"description": f"{words}{refits}."}
        return {
            "description": f"{words} at the tuning β = {self.tuning:g}{refits}.",
            "heading": f"DPD, β = {self.tuning:g}",
        }

    def extras(self) -> dict[str, Extra]:
        failed = Extra("bootstrap refits that failed", ("estimator",))
        on_end = Extra("whether the estimate is on an end", ("estimator", "parameter"))
        extras = {_FAILED_REFITS: failed} if self.refits else {}
        return extras | ({ON_END: on_end} if self._has_ends else {})

    def why_no_interval(self, kind: str) -> str | None:
        return why_misfit(kind, self.name, self.label)

    def why_undefined(self, traits: Traits) -> str | None:
        return why_undefined(self.fit.estimator, self.model, traits)

    @property
    def _has_ends(self) -> bool:
        return has_boundary(self.model) and self.name not in BOOTSTRAP_MEANS

    @property
    def _refits(self) -> Refits:
        return Refits(self.fit, self.samples)
