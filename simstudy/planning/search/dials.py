"""The settings that are continuous: stresses, ramps and times."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from simstudy.errors import InputError
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.vectors import without_arm
from simstudy.planning.forecast import Forecaster
from simstudy.planning.search.given import Draft, Given, Slot

APART = 1e-7
"""The least relative gap between two times that must differ."""
_ENDS = ("t_max", "inspections")


@dataclass(frozen=True)
class Dial:
    """A setting that is continuous. A search sees each entry as a *share* of its range, from 0 to
    1. Where the entries keep an order, that range starts at the entry before."""

    name: str
    slot: Slot
    given: tuple[float, ...]
    lows: tuple[float, ...]
    highs: tuple[float, ...]
    order: tuple[int, ...] = ()
    """The entries from the least up, if they keep an order."""
    is_time: bool = False
    busy: tuple[float, float] = (0.0, math.inf)
    """Where most of the failures are."""
    ceiling: Callable[[Draft], float] | None = None
    """What the entries must stay below."""

    @property
    def is_logarithmic(self) -> bool:
        return self.name != "stress"

    def values(self, shares: Sequence[float], draft: Draft) -> tuple[float, ...]:
        found = list(self.given)
        for k, low, high in self._ranges(found, draft):
            x = shares[k]
            inside = low * (high / low) ** x if self.is_logarithmic else low + x * (high - low)
            found[k] = high if x >= 1 else inside
        return tuple(found)

    def shares(self, values: Sequence[float], draft: Draft) -> list[float]:
        """Of the nearest values within the bounds."""
        found, shares = list(values), [0.0] * len(values)
        scale = math.log if self.is_logarithmic else float
        for k, low, high in self._ranges(found, draft):
            found[k] = min(max(found[k], low), high)
            if scale(high) > scale(low):
                shares[k] = (scale(found[k]) - scale(low)) / (scale(high) - scale(low))
        return shares

    def spread(self, uniforms: Floats, kind: int, draft: Draft) -> list[float]:
        """Shares at which to start. Times come in three kinds, as their bounds may be far wider
        than the lives: over all the range, and over the busy part, by ratios or by differences."""
        lows, highs = np.array(self.lows), np.array(self._highs(draft))
        if self.is_time and kind:
            lows, highs = (np.clip(end, lows, highs) for end in self.busy)
        if not self.is_time:
            uniforms = np.clip(1.3 * uniforms - 0.15, 0, 1)
        if self.order:
            uniforms = np.sort(uniforms)[np.argsort(self.order)]
        if self.is_logarithmic and not (self.is_time and kind == 2):
            return self.shares((lows * (highs / lows) ** uniforms).tolist(), draft)
        return self.shares((lows + uniforms * (highs - lows)).tolist(), draft)

    def _highs(self, draft: Draft) -> list[float]:
        ceiling = self.ceiling(draft) * (1 - APART) if self.ceiling else math.inf
        highs = [min(high, ceiling) for high in self.highs]
        for k, later in zip(self.order[-2::-1], self.order[::-1], strict=False):
            highs[k] = min(highs[k], highs[later] * (1 - APART * self.is_time))
        return highs

    def _ranges(self, found: list[float], draft: Draft) -> Iterator[tuple[int, float, float]]:
        """Each entry's range, once the caller has put the one before it into `found`."""
        highs, floor = self._highs(draft), -math.inf
        for k in self.order or range(len(found)):
            low = max(self.lows[k], floor)
            yield k, low, max(low, highs[k])
            if self.order:
                floor = found[k] * (1 + APART * self.is_time)


def dials_of(given: Given, forecasters: Sequence[Forecaster]) -> Iterator[Dial]:
    """In the order that they are written, as the end of the test bounds tau."""
    vary = given.goal.vary
    yield from (_levels(given, name) for name in ("stress", "ramp") if name in vary)
    for name in (name for name in _ENDS if name in vary):
        for slot, arms in given.slots(name).items():
            yield _ending(given, forecasters, name, slot, arms)
    if "tau" in vary:
        yield _steps(given, forecasters)


def _levels(given: Given, name: str) -> Dial:
    design, model = given.design, given.model
    levels = tuple(level for stress in design.stresses for level in stress.levels)
    ranges = given.bounds(name, len(levels), "only you know how far the law holds")
    lows, highs = zip(*ranges, strict=True)
    least = 0 if name == "ramp" else model.law.above - model.absolute(0)
    if min(lows) <= least:
        raise InputError(f"optimize.bounds.{name} must be above {least:g}, not {min(lows):g}")
    # Arms that differ in nothing else could trade places, so they may as well keep them.
    is_shared_out = "allocation" in given.goal.vary and not given.having("m")
    kinds = {replace(arm, n=1, m=1) if is_shared_out else arm for arm in design.arms}
    is_ordered = len(kinds) == 1 and (given.plan.course == Course.STEPS or len(set(ranges)) == 1)
    order = tuple(np.argsort(levels, kind="stable").tolist()) if is_ordered else ()
    return _checked(Dial(name, Slot(name), levels, lows, highs, order))


def _ending(
    given: Given, forecasters: Sequence[Forecaster], name: str, slot: Slot, arms: list[int]
) -> Dial:
    designs = [given.design.arms[arm] for arm in arms]
    is_counted = name == "inspections" and all(arm.spans for arm in designs)
    why = "" if is_counted or given.goal.limits_time else "a longer test is always more precise"
    times = designs[0].inspections or (float(slot.read(given.draft)),)
    dial = _times(given, forecasters, name, slot, times, why)
    for earlier in ("t_min", "t_adapt") if name == "t_max" else ():
        for arm in set(arms) & set(given.holding(earlier)):
            least = getattr(given.design.arms[arm], earlier)
            if least > dial.highs[0]:
                raise InputError(f"optimize.bounds.t_max ends before {earlier} = {least:g}")
            dial = replace(dial, lows=(max(least, *dial.lows),))
    return dial


def _steps(given: Given, forecasters: Sequence[Forecaster]) -> Dial:
    arm = given.design.arms[0]
    dial = _times(given, forecasters, "tau", Slot("tau"), given.design.stresses[0].tau, "")
    if any(without_arm(name) in _ENDS for name in given.computed):
        return dial
    if arm.latest < math.inf and any(name in given.goal.vary for name in _ENDS):
        key = _ENDS[bool(arm.inspections)]
        return replace(dial, ceiling=lambda draft: float(np.max(draft[key])))
    if max(dial.lows) >= arm.latest:
        raise InputError(
            f"optimize.bounds.tau starts at {max(dial.lows):g}, but the test ends at {arm.latest:g}"
        )
    return replace(dial, ceiling=lambda _: arm.latest)


def _times(
    given: Given,
    forecasters: Sequence[Forecaster],
    name: str,
    slot: Slot,
    times: tuple[float, ...],
    why: str,
) -> Dial:
    """Without bounds, they run from before any failure to after the last."""
    units = max(arm.n * arm.group_size for arm in given.design.arms)
    reached = _times_at(given, forecasters, [1e-4 / units, 0.01, 4, math.log(units) + 12])
    (first, early, _, _), (_, _, late, last) = reached.min(0).tolist(), reached.max(0).tolist()
    if last == math.inf and name == "tau":
        last = given.design.arms[0].latest
    ranges = given.bounds(name, len(times), why or "some units never fail" * (last == math.inf))
    highs = tuple(high if high < math.inf else max(last, times[-1]) for _, high in ranges)
    lows = tuple(low or min(first, times[0], min(highs) / 1000) for low, _ in ranges)
    order = tuple(range(len(times)))
    return _checked(Dial(name, slot, times, lows, highs, order, True, (early, late)))


def _times_at(given: Given, forecasters: Sequence[Forecaster], levels: list[float]) -> Floats:
    """When H reaches the levels, with a row for each stress and set of planning values."""
    stresses, like = list(given.design.stresses), given.design.stresses[0]
    held = {level for stress in stresses for level in stress.levels}
    for name in ("stress", "ramp"):
        held |= {end for pair in given.goal.bounds.get(name, ()) for end in pair}
    never = (math.inf,) * len(like.tau)
    stresses += [like._replace(levels=(level,) * len(like.levels), tau=never) for level in held]
    at = np.array(levels)
    times = np.array([one.integrator.times(s, at) for one in forecasters for s in stresses])
    return np.where(times >= 0, np.maximum(times, 1e-300), math.inf)


def _checked(dial: Dial) -> Dial:
    for place, k in enumerate(dial.order):
        for earlier in dial.order[:place]:
            if dial.lows[earlier] * (1 + APART * dial.is_time) > dial.highs[k]:
                raise InputError(
                    f"optimize.bounds.{dial.name} leaves no room for entry {k + 1} to stay above "
                    f"entry {earlier + 1}"
                )
    return dial
