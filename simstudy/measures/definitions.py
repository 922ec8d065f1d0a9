"""The performance measures and their Monte Carlo standard errors (MCSE).

A cell is one parameter, by one estimator or interval, in one scenario. Arrays here are
(cell, replicate), and NaN marks a replicate with no usable result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


class Result(NamedTuple):
    """A measure in each cell, its MCSE, and the number of replicates behind it."""

    value: Floats
    mcse: Floats
    used: NDArray[Any]


@dataclass
class Estimates:
    """Point estimates, with the averages that several measures share."""

    estimate: Floats
    se: Floats
    truth: Floats
    """(cell, 1)"""
    replicates: NDArray[np.int64]
    """(cell,): how many were run, whether or not they failed."""

    @cached_property
    def error(self) -> Floats:
        return self.estimate - self.truth

    @cached_property
    def mean(self) -> Result:
        return average(self.estimate)

    @cached_property
    def mse(self) -> Result:
        return average(self.error**2)

    @property
    def usable(self) -> NDArray[Any]:
        return self.mean.used


@dataclass
class Intervals:
    """Interval limits. Either both are NaN or neither, and a limit may be infinite."""

    lower: Floats
    upper: Floats
    truth: Floats
    replicates: NDArray[np.int64]

    @cached_property
    def usable(self) -> NDArray[Any]:
        return np.count_nonzero(~np.isnan(self.lower), axis=1)

    @cached_property
    def covers(self) -> NDArray[np.bool_]:
        return (self.lower <= self.truth) & (self.truth <= self.upper)


@dataclass(frozen=True)
class Measure:
    """One column of a simulation table."""

    name: str
    label: str
    description: str
    compute: Callable[[Any], Result]
    of: tuple[type, ...] = (Estimates,)
    best: Literal["zero", "truth", "level"] | None = "zero"
    """What a perfect method's value would be, where one value is better than another."""
    digits: int = 4

    @property
    def needs_interval(self) -> bool:
        return Estimates not in self.of


def average(values: Floats) -> Result:
    """The mean of each row's finite values, whose MCSE is S/√n."""
    total = values.sum(axis=1)
    if np.isfinite(total).all():
        used = np.full(len(values), values.shape[1])
        mean = total / used
        centred = values - mean[:, None]
    else:
        finite = np.isfinite(values)
        used = np.count_nonzero(finite, axis=1)
        centred = np.where(finite, values, 0.0)
        mean = centred.sum(axis=1) / used
        centred -= mean[:, None]
        centred *= finite
    return Result(mean, np.sqrt(np.vecdot(centred, centred) / (used * (used - 1.0))), used)


def _share(count: NDArray[Any], used: NDArray[Any]) -> Result:
    share = count / used
    return Result(share, np.sqrt(share * (1 - share) / used), used)


def _root(square: Result) -> Result:
    root = np.sqrt(square.value)
    return Result(root, np.where(square.mcse == 0, 0.0, square.mcse / (2 * root)), square.used)


def _median(x: Estimates) -> Result:
    """The count below the median is binomial, with standard deviation √n/2. So the order
    statistics √n places to either side are four MCSE apart, whatever the distribution."""
    used = x.mean.used
    if x.estimate.shape[1] == 0:
        return x.mean
    ordered = np.sort(x.estimate, axis=1)
    cell, last = np.arange(len(used)), np.maximum(used - 1, 0)
    median = (ordered[cell, last // 2] + ordered[cell, (last + 1) // 2]) / 2
    low = np.maximum(np.round(last / 2 - np.sqrt(used)), 0).astype(int)
    slope = (ordered[cell, last - low] - ordered[cell, low]) / (last - 2 * low)
    return Result(median, slope * np.sqrt(used) / 2, used)


def _bias(x: Estimates) -> Result:
    return x.mean._replace(value=x.mean.value - x.truth[:, 0])


def _rel_bias(x: Estimates) -> Result:
    bias, truth = _bias(x), np.where(x.truth == 0, np.nan, x.truth)[:, 0]
    return Result(bias.value / truth, bias.mcse / np.abs(truth), bias.used)


def _abs_bias(x: Estimates) -> Result:
    bias = _bias(x)
    return bias._replace(value=np.abs(bias.value))


def _emp_se(x: Estimates) -> Result:
    """Var(S) is S²·(2/(n−1) + κ/n)/4 for an excess kurtosis κ. The conventional MCSE, which other
    programs report, takes κ = 0. We keep it up to κ = 1, where it is 18% too small, and count κ
    beyond: the estimates of a small life test have tails that make it several times too small."""
    used = x.mean.used
    spread = x.mean.mcse * np.sqrt(used)
    squares = average(((x.estimate - x.mean.value[:, None]) / spread[:, None]) ** 2)
    kurtosis = (used - 1) * (squares.mcse / squares.value) ** 2 - 2
    kurtosis = np.where(kurtosis > 1, kurtosis, 0.0)
    return Result(spread, spread / 2 * np.sqrt(2 / (used - 1) + kurtosis / used), used)


def _coverage(x: Intervals) -> Result:
    used = np.where(np.isnan(x.truth[:, 0]), 0, x.usable)
    return _share(np.count_nonzero(x.covers, axis=1), used)


def _failed(x: Estimates | Intervals) -> Result:
    return _share(x.replicates - x.usable, x.replicates)


_ALL = [
    Measure("mean", "Mean", "mean estimate", lambda x: x.mean, best="truth"),
    Measure("median", "Median", "median estimate", _median, best="truth"),
    Measure("bias", "Bias", "mean estimate minus the true value", _bias),
    Measure("rel_bias", "Rel. bias", "bias divided by the true value", _rel_bias),
    Measure("abs_bias", "Abs. bias", "absolute value of the bias", _abs_bias),
    Measure("mae", "MAE", "mean absolute error", lambda x: average(np.abs(x.error))),
    Measure("mse", "MSE", "mean squared error", lambda x: x.mse),
    Measure("rmse", "RMSE", "root mean squared error", lambda x: _root(x.mse)),
    Measure("emp_se", "Emp. SE", "standard deviation of the estimates", _emp_se),
    Measure(
        "model_se",
        "Model SE",
        "root of the mean squared standard error",
        lambda x: _root(average(x.se**2)),
        best=None,
    ),
    Measure("lower", "Lower", "mean lower limit", lambda x: average(x.lower), (Intervals,), None),
    Measure("upper", "Upper", "mean upper limit", lambda x: average(x.upper), (Intervals,), None),
    Measure(
        "length",
        "Length",
        "mean length of the interval",
        lambda x: average(x.upper - x.lower),
        (Intervals,),
    ),
    Measure(
        "coverage",
        "Coverage",
        "share of intervals that contain the true value",
        _coverage,
        (Intervals,),
        best="level",
        digits=3,
    ),
    Measure(
        "failed",
        "Failed",
        "share of replicates with no usable result",
        _failed,
        (Estimates, Intervals),
        best=None,
    ),
]

MEASURES = {measure.name: measure for measure in _ALL}
