"""What the engine asks of a study."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple, Protocol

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
- With `Layout.random`, `TRUTH`: (replicate, parameter), NaN where there is none or it is fixed.
- Optionally `MESSAGE`: (replicate, estimator), the text of an error or a warning, else "".
"""

MESSAGE = "message"
P_VALUE = "p_value"
SAMPLE = "the sample"
TRUTH = "truth"
PREDICTIONS = "'s predictions"

NOT_RUN = -1
"""The status of a replicate that has not been computed."""


@dataclass(frozen=True)
class Extra:
    """A further variable that a study records for each replicate."""

    description: str
    dims: tuple[str, ...] = ()
    """Its axes after the replicate's, out of `estimator`, `interval` and `parameter`."""
    owner: str | None = None
    """The estimator that computes it, where it has no `estimator` or `interval` axis. Without
    one it belongs to the sample, and is the same whichever estimators run."""
    is_flag: bool = False
    """Whether it is stored in a byte: 1, 0, or `NOT_RUN` where it has no value."""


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
    """`P_VALUE`, with the axis `estimator`, holds the tests."""
    methods: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """What a reader must know of an estimator, as JSON data. Results have it as the attribute
    `methods`. Every key is optional.

    - `heading`: its name as a paper would print it, such as "LINEX, c = 2".
    - `description`: a sentence for the methods paragraph, with its prior and loss.
    - `level`: that of its intervals, where it is not the grid's.
    - `loss`: `{"name": …, "c": …}`, whose mean is the measure `risk`.
    - `told_truth`: whether it was given a true parameter, as through a prior.
    - `family`: the family that it fits, where it is not the grid's.
    - `parameters`: those that it estimates, where that is not all. A test has none.
    - `covers`: for a kind of interval, the parameters that it is for, where that is not all.
    - `hypothesis`: for a test, the factor or parameter values under which its null is true.
    """

    random: tuple[str, ...] = ()
    """The parameters whose true value may differ by replicate."""
    predictors: tuple[str, ...] = ()
    """The estimators whose results for those parameters are computed apart from their others."""

    @property
    def parts(self) -> tuple[str, ...]:
        """What has a fingerprint, and can be computed alone. The engine calls each a method."""
        return (*self.estimators, *(label + PREDICTIONS for label in self.predictors))

    def to_data(self) -> dict[str, Any]:
        """What a release did not have is left out where it is not used, so digests stay."""
        data = asdict(self)
        for extra in data["extras"].values():
            if not extra["is_flag"]:
                del extra["is_flag"]
        return {k: x for k, x in data.items() if x or k not in ("random", "predictors")}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Layout":
        extras = {
            name: Extra(**extra | {"dims": tuple(extra["dims"])})
            for name, extra in data["extras"].items()
        }
        labels = ("estimators", "parameters", "intervals", "statuses")
        return cls(
            **{name: tuple(data[name]) for name in labels},
            **{name: tuple(data.get(name, ())) for name in ("random", "predictors")},
            extras=extras,
            methods=data.get("methods", {}),
        )


class Correction(NamedTuple):
    """A change to a method's numbers since a release stored them."""

    name: str
    text: str
    numbers: str
    formats: tuple[int, ...]
    """Those of the shards that can lack it."""


class Study(Protocol):
    """A simulation. It is pickled to reach the workers, and so carries any file that it reads."""

    @property
    def layout(self) -> Layout: ...

    def check(self, factors: Factors, problems: Problems) -> None:
        """Note what is wrong with a scenario. The caller adds which scenario it is."""

    def truth(self, factors: Factors) -> NDArray[np.float64]:
        """The true value of each of the layout's parameters, or NaN where it is random."""

    def method_identity(self, estimator: str) -> Mapping[str, Any]:
        """All that decides one estimator's numbers and their labels, its intervals and extras
        included, besides the seed and the factors, as JSON data. No other estimator changes it."""

    def released_identity(self, estimator: str) -> Mapping[str, Any] | None:
        """The whole study's identity in format 1, if shards stored under that are valid results
        of this estimator."""

    def corrections(self, estimator: str) -> list[Correction]:
        """Those that touch this estimator. They are no part of its identity."""

    @property
    def users_methods(self) -> tuple[str, ...]:
        """The estimators whose numbers come from a user's code, and so may not repeat."""

    def only(self, estimators: Collection[str]) -> "Study":
        """The study with just these estimators, in its own order, and their numbers unchanged.

        Its layout may lack parameters, statuses and extras that only the others need. For these
        estimators, the whole study has NaN in such a parameter or extra.
        """

    def facts(self) -> Mapping[str, Any]:
        """What a report says of the study besides its layout, as JSON data to store."""

    def notes(self, scenarios: list[Factors]) -> list[str]:
        """Sentences that a reader of the results must see, such as a default prior."""

    def prepare(self) -> None:
        """Do the slow set-up that workers can share, such as filling the kernel cache."""

    def simulate(self, factors: Factors, key: StreamKey, start: int, stop: int) -> Block:
        """Replicates `start` to `stop - 1`. How a range is cut up changes no number.

        A fault of the machine is raised, and never recorded as a status: see `simstudy.faults`.
        """

    def trial(self, factors: Factors, key: StreamKey, replicate: int) -> Block:
        """One replicate's results. Where a user's code draws the data, `SAMPLE` has numbers that
        tell one sample from another."""

    def sample(self, factors: Factors, key: StreamKey, replicate: int) -> Mapping[str, Any]:
        """One replicate's data, as named columns."""
