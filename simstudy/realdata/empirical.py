"""What the data say with no model."""

from typing import NamedTuple

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.sampling.arms import Arm


class ProductLimit(NamedTuple):
    """The Kaplan–Meier estimate, which on complete data is the empirical distribution."""

    times: Floats
    """Of the failures, in order and with ties repeated."""
    cdf: Floats
    """Just after each."""
    end: float
    """When the last unit left."""
    units: float

    @property
    def before(self) -> Floats:
        return np.append(0.0, self.cdf[:-1])

    def quantile(self, share: float) -> float:
        """NaN if that many were not seen to fail."""
        low, high = np.searchsorted(self.cdf, [share - 1e-12, share + 1e-12])
        times = np.append(self.times, np.nan)
        return float(np.nanmean(times[[low, high]])) if low < len(self.times) else np.nan


def product_limit(arm: Arm) -> ProductLimit:
    """`arm` is sorted. Units that withdraw at the time of a failure were at risk of it."""
    times, gone = arm.failures, np.append(0.0, np.cumsum(arm.withdrawal_counts))
    units = len(times) + gone[-1]
    at_risk = units - np.arange(len(times)) - gone[np.searchsorted(arm.withdrawal_times, times)]
    end = max([*times[-1:], *arm.withdrawal_times[-1:]], default=0.0)
    return ProductLimit(times, 1 - np.cumprod(1 - 1 / at_risk), float(end), float(units))
