"""What the engine asks of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import Problems

Factors = Mapping[str, int | float | str | bool]
"""One scenario's factor values. A whole number is always an `int`."""

StreamKey = tuple[int, int]
"""Two unsigned 64-bit words that follow from the seed and a scenario's factor values."""

Block = dict[str, NDArray[Any]]
"""A range of replicates, which is every array's first axis.

- `estimate`, `se`: (replicate, estimator, parameter), NaN where there is none.
- `status`: (replicate, estimator), int8, an index into `Layout.statuses`.
- `lower`, `upper`: (replicate, interval, parameter), NaN where there is none.
- Each of `Layout.extras`.
- Optionally `MESSAGE`: (replicate, estimator), the text of an error or a warning, else "".
"""

MESSAGE = "message"

NOT_RUN = -1
"""The status of a replicate that has not been computed."""


@dataclass(frozen=True)
class Extra:
    """A further variable that a study records for each replicate."""

    description: str
    dims: tuple[str, ...] = ()
    """Its axes after the replicate's, out of `estimator`, `interval` and `parameter`."""


@dataclass(frozen=True)
class Layout:
    """The labels of a study's results, which all its scenarios share."""

    estimators: tuple[str, ...]
    parameters: tuple[str, ...]
    intervals: tuple[str, ...]
    """Labels of the form `estimator.interval`."""
    statuses: tuple[str, ...]
    """One word for each status code. Code 0 is `ok`."""
    extras: Mapping[str, Extra] = field(default_factory=dict)


class Study(Protocol):
    """A simulation. It is pickled to reach the workers."""

    @property
    def layout(self) -> Layout: ...

    def check(self, factors: Factors, problems: Problems) -> None:
        """Note what is wrong with a scenario. The caller adds which scenario it is."""

    def truth(self, factors: Factors) -> NDArray[np.float64]:
        """The true value of each of the layout's parameters."""

    def identity(self) -> Mapping[str, Any]:
        """All that decides the numbers besides the seed and the factors, as plain JSON data."""

    def notes(self, scenarios: list[Factors]) -> list[str]:
        """Sentences that a reader of the results must see, such as a default prior."""

    def prepare(self) -> None:
        """Do the slow set-up that workers can share, such as filling the kernel cache."""

    def simulate(self, factors: Factors, key: StreamKey, start: int, stop: int) -> Block:
        """Replicates `start` to `stop - 1`. How a range is cut up changes no number."""

    def sample(self, factors: Factors, key: StreamKey, replicate: int) -> Mapping[str, Any]:
        """One replicate's data, as named columns."""
