"""The points at which compiled code evaluates a model, and the kernels that do it."""

from typing import Any

import numpy as np

from simstudy.kernels.cache import Routine, generated
from simstudy.kernels.jit import inlined
from simstudy.kernels.lanes import WIDTH, load, padded, spread, total
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress

_COLUMNS = ("time", "log_time", "stress", "failed", "exits", "cause", "level")


class Points(Struct):
    """Points of no weight fill the last lanes."""

    size: int
    time: Floats
    log_time: Floats
    stress: Floats
    """The index of the point's segment, which is its column of `stresses`."""
    failed: Floats
    """The weight of the log hazard: how many failed here."""
    exits: Floats
    """The weight of H: how many left here, failed or not. Those who enter count negatively."""
    cause: Floats
    """Its index. The number of causes stands for any of them."""
    level: Floats
    """A value of the cumulative hazard, which the model's `inverse` turns into `time`."""
    opened: "Points"
    closed: "Points"
    """The ends of the spans in which units failed unseen. `closed.failed` counts them, each the
    first of `closed.exits` units, and `opened.failed` is 0 where a span starts at time 0.
    A span has a row for each cause."""
    stresses: Matrix
    """The `Model.stress_table` of all segments."""
    constants: Floats
    known: Floats
    """`Model.slots`."""
    first_segment: Floats
    """Of each arm. Its other segments follow that."""
    steps: int
    tau: Floats
    has_spans: bool
    has_masked: bool
    """Whether it can hold such rows. The kernels are compiled without what it cannot."""


def point_fields(model: Model, stresses: tuple[Stress, ...], capacity: int) -> dict[str, Any]:
    """The fields of empty points under the stresses of these arms."""
    use, tau = stresses[0].use, np.array(stresses[0].tau, float)
    levels = [level for stress in stresses for level in stress.levels]
    first: Floats = np.arange(len(stresses), dtype=float)
    if model.plan.is_preset:
        levels = list(model.plan.levels)
        first = np.array([0 if s.tau else levels.index(s.levels[0]) for s in stresses], float)
    return {
        "stresses": model.stress_table(levels, use),
        "constants": np.array(model.constants(stresses[0]), float),
        "known": model.slots,
        "first_segment": first,
        "steps": len(tau),
        "tau": tau,
        **_columns(capacity),
    }


def move_to(points: Points, model: Model, stress: Stress) -> None:
    """Put the points of one arm under another stress of the same kind."""
    fields = point_fields(model, (stress,), 0)
    for name in ("stresses", "constants", "first_segment", "tau"):
        getattr(points, name)[:] = fields[name]


def points_like(other: Points, capacity: int) -> Points:
    """Empty points that follow the other's stresses, even when its steps move."""
    names = ("stresses", "constants", "known", "first_segment", "steps", "tau")
    return Points(**{name: getattr(other, name) for name in names}, **_columns(capacity))


def kernel(name: str, model: Model, points: Points, rough: bool = False) -> Routine:
    """The loop that the function `name` of `loops` writes for this model and such points.

    A `rough` one works in single precision.
    """
    is_sum = name in ("likelihood", "score")
    kinds = (points.has_spans, points.has_masked) * is_sum + (True,) * rough
    more = {"entries": True} if is_sum and (points.exits < 0).any() else {}
    if name == "cause_hazard" and len(model.causes) < 2:
        name = "hazard"

    def write() -> str:
        # SymPy is slow to import, and a warm cache does not need it.
        from simstudy.lifetime.model import loops

        return getattr(loops, name)(model, points.steps, *kinds, **more)

    recipe = repr((model.recipe, points.steps, kinds, more))
    return generated(name, recipe, write, "simstudy.lifetime.model.loops")


@inlined
def stress_at(points: Points, arm: int, time: float) -> float:
    """The segment of a unit of `arm` at `time`."""
    segment = points.first_segment[arm]
    for k in range(points.steps):
        segment += time > points.tau[k]
    return segment


@inlined
def pad(points: Points) -> None:
    """Fill the last lanes with weightless copies of the first point."""
    for i in range(points.size, padded(points.size)):
        points.time[i], points.log_time[i] = points.time[0], points.log_time[0]
        points.level[i], points.stress[i] = points.level[0], points.stress[0]
        points.failed[i] = points.exits[i] = points.cause[i] = 0


@inlined
def dot(left: Floats, right: Floats, size: int) -> float:
    """Over whole lanes."""
    sums = spread(0.0)
    for i in range(0, size, WIDTH):
        sums += load(left, i) * load(right, i)
    return total(sums)


def place(points: Points, times: Floats, arms: Any = 0) -> None:
    """Set all points from their times and arms, from Python. The weights are left as they are."""
    size = points.size = len(times)
    points.time[:size] = times
    points.stress[:size] = points.first_segment[arms] + np.searchsorted(points.tau, times)
    with np.errstate(divide="ignore", invalid="ignore"):
        points.log_time[:size] = np.log(times)
    pad(points)


def _columns(capacity: int) -> dict[str, Floats]:
    """Each has room to store whole lanes from any point."""
    return dict(zip(_COLUMNS, floats(len(_COLUMNS), padded(capacity) + WIDTH), strict=True))
