"""A sentence about some of a run's methods."""

from collections.abc import Iterable
from typing import Self


class MethodRemark(str):
    """It names its `estimators` as data, so that a table without them can leave it out."""

    estimators: frozenset[str]

    @classmethod
    def on(cls, estimators: Iterable[str], sentence: str) -> Self:
        remark = cls(sentence)
        remark.estimators = frozenset(map(str, estimators))
        return remark
