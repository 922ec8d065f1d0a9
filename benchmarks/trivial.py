"""A Python study that does next to nothing, so that its time is simstudy's own."""

from typing import Any


def generate(rng: Any, mu: float, n: int) -> Any:
    return rng.normal(mu, 1, n)


def mean(data: Any) -> Any:
    return data.mean()


def first(data: Any) -> Any:
    return data[0]
