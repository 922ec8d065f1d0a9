"""The loss of an estimate d of θ. The mean of a method's own loss is its risk."""

from collections.abc import Callable

import numpy as np

from simstudy.measures.averages import Floats


def _linex(d: Floats, theta: Floats, c: float) -> Floats:
    return np.expm1(c * (d - theta)) - c * (d - theta)


def _entropy(d: Floats, theta: Floats, c: float) -> Floats:
    return _linex(np.log(d / theta), np.zeros(()), c)


LOSSES: dict[str, Callable[[Floats, Floats, float], Floats]] = {
    "squared": lambda d, theta, c: (d - theta) ** 2,
    "linex": _linex,
    "entropy": _entropy,
    "precautionary": lambda d, theta, c: (d - theta) ** 2 / np.where(d < 0, np.nan, d),
    "absolute": lambda d, theta, c: np.abs(d - theta),
}
