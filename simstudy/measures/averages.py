"""Means, shares and medians over replicates, each with its Monte Carlo standard error (MCSE).

The replicates are an array's last axis, and NaN marks one that has no value.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Counts = NDArray[Any]

SORTED_WHOLE = 600
"""With fewer replicates than this, the quickest way to a median is to sort them all."""


class Measured(NamedTuple):
    """A measure in each cell, its MCSE, and the number of replicates behind it."""

    value: Floats
    mcse: Floats
    used: Counts


class Moments:
    """The mean and the spread of the values that are there. An infinite one is there."""

    def __init__(self, values: Floats) -> None:
        total = values.sum(axis=-1)
        self.used: Counts = np.full(total.shape, values.shape[-1])
        if np.isnan(total).any():
            # Gaps are mostly few, and then their positions are far quicker to use than a mask.
            gaps = np.flatnonzero(np.isnan(values))
            self.centred = values.copy()
            self.centred.ravel()[gaps] = 0
            rows = np.bincount(gaps // values.shape[-1], minlength=total.size)
            self.used -= rows.reshape(total.shape)
            self.mean = self.centred.sum(axis=-1) / self.used
            self.centred -= self.mean[..., None]
            self.centred.ravel()[gaps] = 0
        else:
            self.mean = total / self.used
            self.centred = values - self.mean[..., None]
        self.variance = dot(self.centred, self.centred) / _one_fewer(self.used)

    @property
    def average(self) -> Measured:
        """The mean, whose MCSE is S/√n."""
        return Measured(self.mean, np.sqrt(self.variance / self.used), self.used)

    @cached_property
    def shares(self) -> Floats:
        """Each replicate's share of the sum of squares, which is 0 where it has no value."""
        squares = np.square(self.centred)
        squares *= (1 / (self.variance * _one_fewer(self.used)))[..., None]
        return squares

    @cached_property
    def kurtosis(self) -> Floats:
        """The excess over a normal distribution's."""
        kurtosis: Floats = self.used * dot(self.shares, self.shares) - 3
        return kurtosis


def average(values: Floats) -> Measured:
    return Moments(values).average


def share(count: Counts, used: Counts) -> Measured:
    value = count / used
    return Measured(value, np.sqrt(value * (1 - value) / used), used)


def root(square: Measured) -> Measured:
    value = np.sqrt(square.value)
    return Measured(value, np.where(square.mcse == 0, 0.0, square.mcse / (2 * value)), square.used)


def median(values: Floats, used: Counts) -> Measured:
    """The count below the median is binomial, with standard deviation √n/2. So the order
    statistics √n places to either side are four MCSE apart, whatever the distribution."""
    if values.shape[-1] == 0:
        return average(values)
    last = np.maximum(used - 1, 0)
    low = np.maximum(np.round(last / 2 - np.sqrt(used)), 0).astype(int)
    places = np.stack([low, last // 2, (last + 1) // 2, last - low], axis=-1)
    found = _order_statistics(values, places)
    slope = (found[..., 3] - found[..., 0]) / (last - 2 * low)
    return Measured((found[..., 1] + found[..., 2]) / 2, slope * np.sqrt(used) / 2, used)


def count(flags: NDArray[np.bool_]) -> Counts:
    # Several times as fast as `count_nonzero` along an axis.
    counts: Counts = np.bitwise_count(np.packbits(flags, axis=-1)).sum(axis=-1, dtype=np.int64)
    return counts


def dot(left: Floats, right: Floats) -> Floats:
    # `vecdot` would wake the BLAS threads, which then spin on every core.
    return np.asarray(np.einsum("...i,...i->...", left, right))


def finite(values: Floats) -> Floats:
    infinite = np.isinf(values)
    return np.where(infinite, np.nan, values) if infinite.any() else values


def _order_statistics(values: Floats, places: Counts) -> Floats:
    """The values at some ascending `places` of each sorted row, which lie close together.

    Sorting costs more than all other measures together. So a sorted sample of the row gives two
    bounds, counting shows whether the places lie between them, and only that band is sorted.
    """
    length = values.shape[-1]
    if length < SORTED_WHOLE:
        return np.take_along_axis(np.sort(values), places, axis=-1)
    size = round(length ** (2 / 3))
    sample = np.sort(values[..., :size])
    guess = places[..., [0, -1]] * size / length + np.array([-1.25, 1.25]) * np.sqrt(size)
    bounds = np.take_along_axis(sample, guess.clip(0, size - 1).astype(int), axis=-1)
    below = values < bounds[..., :1]
    inside = (values <= bounds[..., 1:]) & ~below
    within = places - count(below)[..., None]
    is_caught = (within[..., 0] >= 0) & (within[..., -1] < count(inside))
    found = np.empty(places.shape)
    for row, caught in zip(np.ndindex(is_caught.shape), is_caught.flat, strict=True):
        band = values[row].compress(inside[row]) if caught else values[row].copy()
        band.sort()
        found[row] = band[(within if caught else places)[row]]
    return found


def _one_fewer(used: Counts) -> Floats:
    return np.where(used > 1, used - 1.0, np.nan)
