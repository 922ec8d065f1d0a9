"""One method's replicates in some scenarios, with the averages that several measures share.

Arrays are (cell…, replicate), and NaN marks a replicate with no usable result. `truth` is
(cell…, 1). `replicates` is (cell…): how many were run, whether or not they failed. `reference` is
the same cells of the method that the others are compared with.

Where a true value differs by replicate, `truths` has each, and `truth` is their mean over the
usable replicates. One without a true value is not usable, and counts in `undefined` in place of
`replicates`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.measures import averages
from simstudy.measures.averages import Counts, Floats, Measured, Moments


@dataclass
class Estimates:
    """A cell is a parameter in a scenario."""

    estimate: Floats
    se: Floats
    truth: Floats
    replicates: Counts
    loss: Mapping[str, Any] | None = None
    reference: "Estimates | None" = None
    truths: Floats | None = None
    undefined: Counts | None = None

    @cached_property
    def steady(self) -> Floats:
        """The estimates as they would be with the same errors, were the true value always `truth`.
        Bias and spread are theirs."""
        if self.truths is None:
            return self.estimate
        return np.where(self.truths == self.truth, self.estimate, self.error + self.truth)

    @cached_property
    def moments(self) -> Moments:
        return Moments(self.steady)

    @cached_property
    def mean(self) -> Measured:
        return self.moments.average if self.truths is None else averages.average(self.estimate)

    @property
    def true(self) -> Floats:
        return self.truth if self.truths is None else self.truths

    @property
    def centre(self) -> Floats:
        """What an interval covers once the bias is taken out."""
        return self.moments.mean[..., None] + np.nan_to_num(self.true - self.truth)

    @cached_property
    def variances(self) -> Moments:
        """Of the squared standard errors."""
        return Moments(averages.finite(np.square(self.se)))

    @cached_property
    def error(self) -> Floats:
        return self.estimate - self.true

    @cached_property
    def distance(self) -> Floats:
        return np.abs(self.error)

    @cached_property
    def mse(self) -> Measured:
        return averages.average(np.square(self.error))

    @cached_property
    def median(self) -> Measured:
        return averages.median(self.estimate, self.usable)

    @cached_property
    def steady_median(self) -> Measured:
        return self.median if self.truths is None else averages.median(self.steady, self.usable)

    @property
    def usable(self) -> Counts:
        return self.moments.used

    @cached_property
    def judged(self) -> Counts:
        """The usable replicates, where there is a true value to judge them by."""
        return np.where(np.isnan(self.truth[..., 0]), 0, self.usable)


@dataclass
class Intervals:
    """A cell is a parameter in a scenario. Both limits are NaN or neither, and may be infinite."""

    lower: Floats
    upper: Floats
    truth: Floats
    replicates: Counts
    centre: Floats | None = None
    """That of its estimator's estimates."""
    reference: "Intervals | None" = None
    sided: str | None = None
    """`lower` or `upper`, if that is its only limit."""
    truths: Floats | None = None
    undefined: Counts | None = None

    @property
    def true(self) -> Floats:
        return self.truth if self.truths is None else self.truths

    @cached_property
    def usable(self) -> Counts:
        return averages.count(~np.isnan(self.lower))

    @cached_property
    def covers(self) -> NDArray[np.bool_]:
        return self.contains(self.true)

    @cached_property
    def length(self) -> Floats:
        """The bound of a one-sided interval stands in its place. NaN where it is not finite."""
        if self.sided:
            return averages.finite(self.lower if self.sided == "lower" else self.upper)
        return averages.finite(self.upper - self.lower)

    @cached_property
    def mean_length(self) -> Measured:
        return averages.average(self.length)

    def contains(self, value: Floats) -> NDArray[np.bool_]:
        return (self.lower <= value) & (value <= self.upper)


@dataclass
class Tests:
    """A cell is a significance level in a scenario."""

    rejects: Floats
    """1 or 0"""
    replicates: Counts
    reference: "Tests | None" = None

    @cached_property
    def usable(self) -> Counts:
        return averages.count(~np.isnan(self.rejects))


@dataclass
class Numbers:
    """Any further number that was recorded. A cell is a scenario."""

    values: Floats
    replicates: Counts
