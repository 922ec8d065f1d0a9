"""The sample as compiled code holds it."""

import numpy as np

from simstudy.kernels.structs import Floats, Ints, floats
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.model.points import Points, point_fields, points_like


class GivenStresses:
    """Each arm's stress in the user's units, as a field that only Python reads."""

    address = 0

    def __init__(self, stresses: tuple[Stress, ...]) -> None:
        self.stresses = stresses


class Sample(Points):
    """The rows of a life test, arm after arm.

    An arm has its timed failures in order, and then in order the points where units only withdraw
    or enter. Its spans come in the order of their ends.
    """

    arms: int
    first: Ints
    first_span: Ints
    """Each arm's first point or span, and then the number of them."""
    failures: Ints
    """The points of each arm that are failures."""
    causes: int
    """How many the model has, or 1."""
    at_risk: Floats
    """The units on test just before each failure, once `counted`."""
    counted: bool
    pattern: int
    """Rises whenever `at_risk` is counted anew, so that what follows from it alone can be kept."""
    serial: int
    """Rises whenever the rows change, so that what follows from one sample can be kept."""
    given: GivenStresses

    @property
    def given_levels(self) -> list[Level]:
        """Those of all segments."""
        return [level for stress in self.given.stresses for level in stress.levels]

    @property
    def given_use(self) -> Level:
        return self.given.stresses[0].use


def new_sample(
    model: Model, stresses: tuple[Stress, ...], capacity: int, spans: int = 0, masked: bool = False
) -> Sample:
    """An empty sample of these arms, with room for so many points and spans."""
    arms = len(stresses)
    sample = Sample(
        **point_fields(model, stresses, capacity),
        has_spans=spans > 0,
        has_masked=masked and len(model.causes) > 1,
        arms=arms,
        serial=1,
        first=np.zeros(arms + 1, np.int64),
        first_span=np.zeros(arms + 1, np.int64),
        failures=np.zeros(arms, np.int64),
        causes=len(model.by_cause),
        given=GivenStresses(stresses),
    )
    sample.at_risk = floats(len(sample.time))
    sample.closed = points_like(sample, spans)
    sample.opened = points_like(sample, spans) if spans else sample.closed
    return sample
