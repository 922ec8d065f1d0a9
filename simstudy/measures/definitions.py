"""The performance measures and their Monte Carlo standard errors (MCSE).

The definitions are those of Morris, White and Crowther (2019). Their MCSEs of a spread assume
normal estimates. We keep those up to an excess kurtosis of 1, where they are 18% too small, as
other programs report them. Beyond that we use the delta method: the estimates of a small life test
have tails that make the conventional error several times too small.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from simstudy.measures.averages import (
    Floats,
    Measured,
    Moments,
    average,
    count,
    dot,
    finite,
    median,
    root,
    share,
)
from simstudy.measures.cells import Estimates, Intervals, Numbers, Tests
from simstudy.measures.losses import LOSSES

__all__ = ["MEASURES", "Estimates", "Floats", "Intervals", "Measure", "measure_named"]

NEARLY_NORMAL = 1.0
"""The excess kurtosis up to which the conventional MCSE of a spread is used."""
AIC_PICKED = "aic_picked"

Need = Literal["se", "loss", "centre", "rival", "reference", "random"]
"""What a measure takes besides its cells: standard errors, a method with a loss, the estimates that
go with an interval, a second estimator, a `reference` that the user has named, or a true value
that differs by replicate."""


@dataclass(frozen=True, eq=False)
class Measure:
    """One column of a simulation table."""

    name: str
    label: str
    description: str
    compute: Callable[[Any], Measured]
    of: tuple[type, ...] = (Estimates,)
    best: Literal["zero", "truth", "level", "most"] | None = "zero"
    """What a perfect method's value would be, where one value is better than another."""
    digits: int = 4
    needs: Need | None = None
    is_share: bool = False
    of_sample: bool = False
    """Whether it describes the data, and so is the same for every method and parameter."""

    @property
    def needs_interval(self) -> bool:
        return self.of == (Intervals,)


def measure_named(name: str) -> Measure:
    """A built-in measure, or else the mean of the output of that name."""
    return MEASURES.get(name) or _mean_of(name, name, f"mean of {name}")


def _mean_of(name: str, label: str, description: str, **options: Any) -> Measure:
    return Measure(
        name, label, description, lambda x: average(x.values), (Numbers,), None, **options
    )


def _off_truth(centre: Measured, x: Estimates) -> Measured:
    return Measured(centre.value - x.truth[..., 0], centre.mcse, x.judged)


def _bias(x: Estimates) -> Measured:
    return _off_truth(x.moments.average, x)


def _rel_bias(x: Estimates) -> Measured:
    bias, truth = _bias(x), np.where(x.truth == 0, np.nan, x.truth)[..., 0]
    ratio, mcse = bias.value / truth, bias.mcse
    if x.truths is not None:
        # The mean true value has an error too.
        mcse = average(x.steady - ratio[..., None] * (x.truths - x.truth)).mcse
    return Measured(ratio, mcse / np.abs(truth), bias.used)


def _abs_bias(x: Estimates) -> Measured:
    bias = _bias(x)
    return bias._replace(value=np.abs(bias.value))


def _risk(x: Estimates) -> Measured:
    """Where an estimate lies outside the range of its loss, there is no risk to report."""
    loss = x.loss or {"name": "squared"}
    if loss["name"] == "squared":
        return x.mse
    risk = average(LOSSES[loss["name"]](x.estimate, x.true, loss.get("c", np.nan)))
    return risk._replace(value=np.where(risk.used == x.judged, risk.value, np.nan))


def _emp_se(x: Estimates) -> Measured:
    """Var(S) is S²·(2/(n−1) + κ/n)/4 for an excess kurtosis κ."""
    used, spread, kurtosis = x.usable, np.sqrt(x.moments.variance), x.moments.kurtosis
    kurtosis = np.where(kurtosis > NEARLY_NORMAL, kurtosis, 0.0)
    return Measured(spread, spread / 2 * np.sqrt(2 / (used - 1) + kurtosis / used), used)


def _rel_error(x: Estimates) -> Measured:
    """Both sides come from the replicates that have a standard error."""
    model, real = x.variances, x.moments
    if (model.used != real.used).any():
        real = Moments(np.where(np.isfinite(x.se), x.steady, np.nan))
    n, ratio = model.used, np.sqrt(model.mean / np.where(real.variance > 0, real.variance, np.nan))
    of_model = model.variance / (n * model.mean**2)
    variance = of_model + 2 / (n - 1)
    if (heavy := real.kurtosis > NEARLY_NORMAL).any():
        joint = dot(model.centred, real.shares) / (n * model.mean)
        variance = np.where(heavy, of_model + (real.kurtosis + 2) / n - 2 * joint, variance)
    return Measured(100 * (ratio - 1), 50 * ratio * np.sqrt(np.maximum(variance, 0)), n)


def _rel_precision(x: Estimates) -> Measured:
    """Both variances come from the replicates on which both methods succeeded."""
    assert x.reference is not None
    own, other = x.moments, x.reference.moments
    if (np.minimum(own.used, other.used) < x.estimate.shape[-1]).any():
        gaps = 0 * (x.estimate - x.reference.estimate)
        own, other = Moments(x.steady + gaps), Moments(x.reference.steady + gaps)
    n, ratio = own.used, other.variance / np.where(own.variance > 0, own.variance, np.nan)
    correlation = dot(own.centred, other.centred) / (n - 1)
    correlation /= np.sqrt(own.variance) * np.sqrt(other.variance)
    variance = 4 * (1 - correlation**2) / np.where(n > 2, n - 2, np.nan)
    if (heavy := np.fmax(own.kurtosis, other.kurtosis) > NEARLY_NORMAL).any():
        gap = own.shares - other.shares
        variance = np.where(heavy, dot(gap, gap), variance)
    if x.moments is x.reference.moments:
        variance = 0 * variance
    return Measured(100 * (ratio - 1), 100 * ratio * np.sqrt(np.maximum(variance, 0)), n)


def _coverage(x: Intervals) -> Measured:
    return share(count(x.covers), np.where(np.isnan(x.truth[..., 0]), 0, x.usable))


def _be_coverage(x: Intervals) -> Measured:
    assert x.centre is not None
    return share(count(x.contains(x.centre)), np.where(np.isnan(x.centre[..., 0]), 0, x.usable))


def _hits(x: Intervals) -> Floats:
    return np.where(np.isnan(x.lower) | np.isnan(x.truth), np.nan, x.covers)


def _failed(x: Estimates | Intervals | Tests) -> Measured:
    return share(x.replicates - x.usable, x.replicates)


def _share_of_ones(values: Floats) -> Measured:
    return share(count(values == 1), count(~np.isnan(values)))


def _of_intervals(
    name: str,
    label: str,
    description: str,
    compute: Callable[[Intervals], Measured],
    **options: Any,
) -> Measure:
    best = options.pop("best", None)
    return Measure(name, label, description, compute, (Intervals,), best, **options)


def _difference(name: str, label: str, of: type, term: Callable[[Any], Floats]) -> Measure:
    """The mean of the differences within replicates, whose error is the paired one."""
    return Measure(
        f"{name}_diff",
        f"{label} diff.",
        f"difference in {label if label.isupper() else label.lower()} from the reference method",
        lambda x: average(term(x) - term(x.reference)),
        (of,),
        best=None,
        needs="reference",
    )


_ALL = [
    Measure("mean", "Mean", "mean estimate", lambda x: x.mean, best="truth"),
    Measure("median", "Median", "median estimate", lambda x: x.median, best="truth"),
    Measure("bias", "Bias", "mean estimate minus the true value", _bias),
    Measure("rel_bias", "Rel. bias", "bias divided by the true value", _rel_bias),
    Measure("abs_bias", "Abs. bias", "absolute value of the bias", _abs_bias),
    Measure(
        "median_bias",
        "Median bias",
        "median estimate minus the true value",
        lambda x: _off_truth(x.steady_median, x),
    ),
    Measure("mae", "MAE", "mean absolute error", lambda x: average(x.distance)),
    Measure(
        "median_ae", "Median AE", "median absolute error", lambda x: median(x.distance, x.judged)
    ),
    Measure("mse", "MSE", "mean squared error", lambda x: x.mse),
    Measure("rmse", "RMSE", "root mean squared error", lambda x: root(x.mse)),
    Measure("risk", "Risk", "mean of the method's own loss", _risk, best=None, needs="loss"),
    Measure("emp_se", "Emp. SE", "standard deviation of the estimates", _emp_se),
    Measure(
        "model_se",
        "Model SE",
        "root of the mean squared standard error",
        lambda x: root(x.variances.average),
        best=None,
        needs="se",
    ),
    Measure(
        "rel_error",
        "SE error (%)",
        "percentage by which the model SE exceeds the empirical SE",
        _rel_error,
        digits=1,
        needs="se",
    ),
    Measure(
        "rel_precision",
        "Precision gain (%)",
        "percentage gain in precision over the reference method",
        _rel_precision,
        best="most",
        digits=1,
        needs="rival",
    ),
    _difference("bias", "Bias", Estimates, lambda x: x.error),
    _difference("mse", "MSE", Estimates, lambda x: np.square(x.error)),
    _of_intervals("lower", "Lower", "mean lower limit", lambda x: average(finite(x.lower))),
    _of_intervals("upper", "Upper", "mean upper limit", lambda x: average(finite(x.upper))),
    _of_intervals(
        "length", "Length", "mean length of the interval", lambda x: x.mean_length, best="zero"
    ),
    _of_intervals(
        "unbounded",
        "Unbounded",
        "share of intervals with an infinite limit",
        lambda x: share(x.usable - x.mean_length.used, x.usable),
        digits=3,
        is_share=True,
    ),
    _of_intervals(
        "coverage",
        "Coverage",
        "share of intervals that contain the true value",
        _coverage,
        best="level",
        digits=3,
        is_share=True,
    ),
    _of_intervals(
        "be_coverage",
        "BE coverage",
        "share of intervals that contain the mean estimate",
        _be_coverage,
        best="level",
        digits=3,
        needs="centre",
        is_share=True,
    ),
    _difference("length", "Length", Intervals, lambda x: x.length),
    _difference("coverage", "Coverage", Intervals, _hits),
    Measure(
        "rejection",
        "Rejection",
        "share of p-values below the significance level",
        lambda x: _share_of_ones(x.rejects),
        (Tests,),
        best=None,
        digits=3,
        is_share=True,
    ),
    _difference("rejection", "Rejection", Tests, lambda x: x.rejects),
    Measure(
        "failed",
        "Failed",
        "share of replicates with no usable result",
        _failed,
        (Estimates, Intervals, Tests),
        best=None,
        is_share=True,
    ),
    Measure(
        "undefined",
        "Undefined",
        "share of replicates that have no true value, which enter no other measure",
        lambda x: share(x.undefined, x.replicates + x.undefined),
        best=None,
        needs="random",
        is_share=True,
    ),
    Measure(
        AIC_PICKED,
        "Picked by AIC",
        "share of replicates in which the method's family has the lowest AIC",
        lambda x: _share_of_ones(x.values),
        (Numbers,),
        best=None,
        digits=3,
        is_share=True,
    ),
    _mean_of("n_failures", "Failures", "mean number of failures", digits=1, of_sample=True),
    _mean_of("duration", "Duration", "mean duration of the test", digits=3, of_sample=True),
]

MEASURES = {measure.name: measure for measure in _ALL}
