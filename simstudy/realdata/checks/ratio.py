"""The likelihood-ratio test of a model against a larger one."""

from typing import NamedTuple


class NoTest(Exception):
    """The text says why."""


class RatioTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


def ratio_test(larger: float, smaller: float, df: int) -> RatioTest:
    """From the log-likelihoods of two nested models."""
    from scipy.special import chdtrc

    statistic = max(0.0, 2 * (larger - smaller))
    return RatioTest(statistic, df, float(chdtrc(df, statistic)))
