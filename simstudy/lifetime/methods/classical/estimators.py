"""The estimators.

A classical one minimises the sum of its `term` over the failures. In a term, F and S are the
model's distribution and survival function there, x is as its objective says, and a and b are the
`weights` and `targets` that its `weigh` function sets from the sample. Within an arm of n failures,
i runs from 1 to n.
"""

from collections.abc import Callable
from dataclasses import dataclass

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.kernels.newton import Point
from simstudy.kernels.vector_math import log1p
from simstudy.lifetime.facts import Wording
from simstudy.lifetime.methods.classical.fitter import Fitter, Terms
from simstudy.lifetime.methods.classical.objectives import (
    count_at_risk,
    over_hazards,
    over_quantiles,
    over_spacings,
    share_arms,
)
from simstudy.lifetime.model.ends import moves_support
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import pad
from simstudy.lifetime.sampling.schemes import Traits

# Closer failures count as tied. Their spacing would be mostly rounding error, and its log differs
# from the log density by a constant.
_TIE = 1e-8
_SQUARES = "a * (F - b)^2"
_SPACINGS = "-a * log(1 - exp(-x))"


def weigh_mps(fitter: Fitter) -> None:
    """a is its arm's share at a failure that opens a spacing. Log hazards go to `other`."""
    sample, other = fitter.sample, fitter.other
    _clear_weights(fitter)
    other.size, follows = 0, fitter.criterion.constants[2]
    for i in range(0, sample.size, WIDTH):
        store(follows, i, 1.0)
    for arm in range(sample.arms):
        previous = follows[sample.first[arm]] = 0.0
        for i in range(sample.first[arm], sample.first[arm] + sample.failures[arm]):
            fitter.weights[i] = opens = sample.time[i] > previous * (1 + _TIE)
            for term in range((1 + opens) if sample.causes > 1 else (1 - opens)):
                k = other.size
                other.time[k], other.log_time[k] = sample.time[i], sample.log_time[i]
                other.stress[k], other.level[k], other.exits[k] = sample.stress[i], arm, 0.0
                other.cause[k] = sample.causes if term else sample.cause[i]
                other.failed[k], other.size = -1.0 if term else 1.0, k + 1
            previous = sample.time[i]
    pad(other)
    share_arms(fitter)


def weigh_ols(fitter: Fitter) -> None:
    """a = 1 and b = i/(n + 1)."""
    _set_mean_ranks(fitter)


def weigh_wls(fitter: Fitter) -> None:
    """a = (n + 1)²(n + 2) / (i(n - i + 1)), the inverse variance of F, and b = i/(n + 1).

    With r at risk at each failure so far, Var F = (1 - b)²·(Π (r + 1)²/(r(r + 2)) - 1).
    """
    sample = fitter.sample
    _set_mean_ranks(fitter)
    at_risk, weights, targets = sample.at_risk, fitter.weights, fitter.targets
    for arm in range(sample.arms):
        excess = 0.0
        for i in range(sample.first[arm], sample.first[arm] + sample.failures[arm]):
            excess += (1 + excess) * (1 / (at_risk[i] * (at_risk[i] + 2)))
            weights[i] = 1 / ((1 - targets[i]) ** 2 * excess)


def weigh_cvm(fitter: Fitter) -> None:
    """a = 1 and b = (2i - 1)/(2n), the middle of each step of the Kaplan–Meier estimate."""
    sample = fitter.sample
    _clear_weights(fitter)
    count_at_risk(sample)
    at_risk, weights, targets = sample.at_risk, fitter.weights, fitter.targets
    for arm in range(sample.arms):
        survival = 1.0
        for i in range(sample.first[arm], sample.first[arm] + sample.failures[arm]):
            hazard = 1 / at_risk[i]
            weights[i], targets[i] = 1.0, 1 - survival * (1 - hazard / 2)
            survival *= 1 - hazard


def weigh_ad(fitter: Fitter) -> None:
    """a = (2i - 1)/n, and b is the same counted from the last failure."""
    sample, weights, targets = fitter.sample, fitter.weights, fitter.targets
    _clear_weights(fitter)
    for arm in range(sample.arms):
        first, n = sample.first[arm], sample.failures[arm]
        for i in range(n):
            weights[first + i] = (2 * i + 1) / n
            targets[first + i] = 2 - weights[first + i]


def weigh_percentile(fitter: Fitter) -> None:
    """b is the failure time and `other` asks for the quantile at i/(n + 1). a frees it of units."""
    sample, wanted = fitter.sample, fitter.other
    _set_mean_ranks(fitter)
    typical = sample.time[sample.failures[0] // 2]
    wanted.size = sample.size
    for i in range(0, sample.size, WIDTH):
        weight = load(fitter.weights, i)
        # A point of no weight still needs a quantile that exists.
        position = load(fitter.targets, i) + (1.0 - weight) * 1e-6
        store(wanted.level, i, -log1p(-position))
        store(fitter.weights, i, weight / typical**2)
        store(wanted.stress, i, load(sample.stress, i))
    for i in range(0, sample.size, WIDTH):
        store(fitter.targets, i, load(sample.time, i))


@compiled
def _set_mean_ranks(fitter: Fitter) -> None:
    """The product-limit positions of Herd and Johnson, which are i/(n + 1) on complete data."""
    sample = fitter.sample
    _clear_weights(fitter)
    count_at_risk(sample)
    at_risk, weights, targets = sample.at_risk, fitter.weights, fitter.targets
    for arm in range(sample.arms):
        survival = 1.0
        for i in range(sample.first[arm], sample.first[arm] + sample.failures[arm]):
            survival *= at_risk[i] / (at_risk[i] + 1)
            weights[i], targets[i] = 1.0, 1 - survival


@inlined
def _clear_weights(fitter: Fitter) -> None:
    for i in range(0, fitter.sample.size, WIDTH):
        store(fitter.weights, i, 0.0)
        store(fitter.targets, i, 0.0)


@dataclass(frozen=True)
class Classical:
    stream: int
    """Keys its bootstrap's random numbers, so it never changes."""
    description: str
    wording: Wording
    term: str = ""
    weigh: Callable[[Fitter], None] | None = None
    """None for the likelihood, which is the model's own loop."""
    objective: Callable[[Terms, Point], None] = over_hazards
    has_information: bool = False
    needs_complete: bool = False
    averages_arms: bool = False
    """Whether each arm enters by its mean term, so that a small arm weighs as much as a large."""

    @property
    def is_squares(self) -> bool:
        """Whether it is least squares on F, which can settle on one cluster of a small sample."""
        return self.term == _SQUARES


DIVERGENCE = "dpd"
CLASSICAL = {
    "mle": Classical(
        1, "Maximum likelihood", Wording("MLE", "maximum likelihood"), has_information=True
    ),
    "mps": Classical(
        2,
        "Maximum product of spacings",
        Wording("MPS", "maximum product of spacings"),
        _SPACINGS,
        weigh_mps,
        over_spacings,
        has_information=True,
        averages_arms=True,
    ),
    "mps_pooled": Classical(
        9,
        "Maximum product of spacings, pooled over the arms",
        Wording("Pooled MPS", "maximum product of spacings, pooled over the arms"),
        _SPACINGS,
        weigh_mps,
        over_spacings,
        has_information=True,
    ),
    "ols": Classical(
        3, "Least squares", Wording("OLS", "ordinary least squares"), _SQUARES, weigh_ols
    ),
    "wls": Classical(
        4, "Weighted least squares", Wording("WLS", "weighted least squares"), _SQUARES, weigh_wls
    ),
    "cvm": Classical(
        5,
        "Cramér–von Mises",
        Wording("CvM", "minimum Cramér–von Mises distance"),
        _SQUARES,
        weigh_cvm,
    ),
    "ad": Classical(
        6,
        "Anderson–Darling",
        Wording("AD", "minimum Anderson–Darling distance"),
        "-a * log(F) - b * log(S)",
        weigh_ad,
        needs_complete=True,
    ),
    "rad": Classical(
        7,
        "Right-tail Anderson–Darling",
        Wording("RAD", "minimum right-tail Anderson–Darling distance"),
        "-2 * F - b * log(S)",
        weigh_ad,
        needs_complete=True,
    ),
    "percentile": Classical(
        8,
        "Least squares on the quantiles",
        Wording("Percentile", "least squares on the percentiles"),
        "a * (x - b)^2",
        weigh_percentile,
        over_quantiles,
    ),
    DIVERGENCE: Classical(
        10,
        "Minimum density power divergence",
        Wording("DPD", "minimum density power divergence"),
        has_information=True,
    ),
}


def why_undefined(name: str, model: Model, traits: Traits) -> str | None:
    """What keeps a classical estimator from such samples, as the rest of a sentence on it."""
    estimator = CLASSICAL.get(name)
    if name == DIVERGENCE:
        return _why_no_divergence(model, traits)
    if estimator is None or estimator.weigh is None:
        return None
    if traits.spans:
        return "needs the time of every failure, but some are known only to lie in an interval"
    if traits.entries:
        return "needs every unit to be watched from time 0, but some enter later"
    if len(model.causes) > 1 and estimator.objective is not over_spacings:
        return "compares only the whole unit's distribution, so it cannot tell the causes apart"
    if estimator.needs_complete and traits.censored:
        return "needs complete data, but units are censored"
    return None


def _why_no_divergence(model: Model, traits: Traits) -> str | None:
    if len(model.causes) > 1:
        return "compares only the whole unit's distribution, so it cannot tell the causes apart"
    if moves_support(model):
        return "needs a support that no parameter moves"
    if traits.unscheduled:
        return (
            "needs each unit's possible outcomes to be fixed in advance: complete or Type-I data, "
            "or inspections with no withdrawal before the last, and steps at set times"
        )
    return None
