"""The settings that are continuous: stresses, ramps and times."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.vectors import without_arm
from simstudy.planning.forecast import Forecaster
from simstudy.planning.search.given import Draft, GivenDesign, Slot

APART = 1e-7
"""The least relative gap between two times that must differ."""
_ENDS = ("t_max", "inspections")


@dataclass(frozen=True)
class ContinuousVariable:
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

    def entries(self, values: tuple[float, ...]) -> tuple[float, ...]:
        """Those of the factor."""
        return values

    def entry(self, k: int) -> int | None:
        """Which of the factor's entries the value `k` is, or None if it has just one."""
        return k if len(self.given) > 1 else None

    def write(self, draft: Draft, values: tuple[float, ...], digits: int = 0) -> bool:
        """Returns whether they are allowed. `digits` are those that they were rounded to."""
        self.slot.write(draft, values)
        return True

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


@dataclass(frozen=True, kw_only=True)
class EvenlySpaced(ContinuousVariable):
    """Its values are the lowest and the highest stress. The others lie evenly between them."""

    ranks: tuple[int, ...]
    """Each entry's place among the distinct levels."""
    ranges: Sequence[tuple[float, float]]
    axis: Callable[[float], float]

    def entries(self, values: tuple[float, ...]) -> tuple[float, ...]:
        from scipy.optimize import brentq

        low, high = values
        ends = self.axis(low), self.axis(high)
        marks = np.linspace(*ends, max(self.ranks) + 1)[1:-1]
        inner = [
            brentq(lambda s, x=x: self.axis(s) - x, low, high, xtol=1e-300) if low < high else low
            for x in np.clip(marks, min(ends), max(ends))
        ]
        return tuple([low, *inner, high][rank] for rank in self.ranks)

    def entry(self, k: int) -> int:
        return self.ranks.index(k * max(self.ranks))

    def write(self, draft: Draft, values: tuple[float, ...], digits: int = 0) -> bool:
        entries = self.entries(values)
        self.slot.write(draft, tuple(float(f"{x:.{digits or 17}g}") for x in entries))
        inner = zip(self.ranks, entries, self.ranges, strict=True)
        return all(low <= x <= high for rank, x, (low, high) in inner if 0 < rank < max(self.ranks))


def continuous_variables(
    given: GivenDesign, forecasters: Sequence[Forecaster]
) -> Iterator[ContinuousVariable]:
    """In the order that they are written, as the end of the test bounds tau."""
    vary = given.goal.vary
    yield from (_levels(given, name) for name in given.plan.level_factors if name in vary)
    for name in (name for name in _ENDS if name in vary):
        for slot, arms in given.slots(name).items():
            yield _ending(given, forecasters, name, slot, arms)
    if "tau" in vary:
        yield _steps(given, forecasters)


def _levels(given: GivenDesign, name: str) -> ContinuousVariable:
    design, model, named = given.design, given.model, given.plan.stresses
    k = named.index(name) if named else 0
    segments = [level for stress in design.stresses for level in stress.levels]
    levels = tuple(level[k] for level in segments) if named else tuple(segments)
    law = model.law.stresses[k].law if named else model.law
    use = design.stresses[0].use[k] if named else design.stresses[0].use
    if given.goal.region and name != "ramp" and name not in given.goal.bounds:
        ranges = [_within_region(given, name, use, levels)] * len(levels)
    else:
        ranges = given.bounds(name, len(levels), "only you know how far the law holds")
    lows, highs = zip(*ranges, strict=True)
    least = 0 if name == "ramp" else law.above - law.absolute(0, model.degrees)
    if min(lows) <= least:
        raise InputError(f"optimize.bounds.{name} must be above {least:g}, not {min(lows):g}")
    kind = "ramp" if name == "ramp" else "stress"
    if given.goal.is_even:
        return _evenly(name, levels, ranges, lambda s: law.table([s], use, model.degrees).item())
    # Arms that differ in nothing else could trade places, so they may as well keep them.
    is_shared_out = "allocation" in given.goal.vary and not given.having("m")
    kinds = {replace(arm, n=1, m=1) if is_shared_out else arm for arm in design.arms}
    are_alike = len(kinds) == 1 and len(set(ranges)) == 1 and len(named) < 2
    is_ordered = are_alike or given.plan.course == Course.STEPS
    order = tuple(np.argsort(levels, kind="stable").tolist()) if is_ordered else ()
    return _checked(ContinuousVariable(kind, Slot(name), levels, lows, highs, order))


def _evenly(
    name: str,
    levels: tuple[float, ...],
    ranges: Sequence[tuple[float, float]],
    axis: Callable[[float], float],
) -> ContinuousVariable:
    """Entries that were given one level keep one."""
    distinct, ranks = np.unique(levels, return_inverse=True)
    if len(distinct) < 2:
        raise InputError(f"optimize.spacing needs two levels of {name} or more, but it has one")
    ends = [np.array(ranges)[ranks == rank] for rank in (0, ranks.max())]
    lows = tuple(float(own[:, 0].max()) for own in ends)
    highs = tuple(float(own[:, 1].min()) for own in ends)
    if lows[0] > min(highs) or lows[1] > highs[1]:
        raise InputError(
            f"optimize.bounds.{name} leaves no room for its levels to keep their order"
        )
    ends_given = (min(levels), max(levels))
    own: dict[str, Any] = {"ranks": tuple(ranks.tolist()), "ranges": ranges, "axis": axis}
    return EvenlySpaced("stress", Slot(name), ends_given, lows, highs, (0, 1), **own)


def _within_region(
    given: GivenDesign, name: str, use: float, levels: Sequence[float]
) -> tuple[float, float]:
    """From the use stress to where the region ends, with any other stress at use."""
    region, plan = given.goal.region, given.plan
    assert region is not None
    pairs = zip(plan.level_factors, plan.use_factors, strict=True)
    at_use = {**given.factors, **{own: given.factors[key] for own, key in pairs}}
    step = max(max(levels) - use, abs(use) / 10) or 1.0
    reach = use + step * np.append(0, np.geomspace(1e-2, 1e4, 200))
    inside = [min(region.margins(at_use | {name: x})) >= 0 for x in reach.tolist()]
    if inside[-1] or not any(inside):
        raise InputError(
            f"optimize.region gives {name} no range above its use value; add "
            f"optimize.bounds.{name}: [lowest, highest]"
        )
    return use, float(reach[np.flatnonzero(inside)[-1] + 1])


def _ending(
    given: GivenDesign, forecasters: Sequence[Forecaster], name: str, slot: Slot, arms: list[int]
) -> ContinuousVariable:
    designs = [given.design.joint or given.design.arms[arm] for arm in arms]
    is_counted = name == "inspections" and all(arm.spans for arm in designs)
    why = "" if is_counted or given.goal.limits_time else "a longer test is always more precise"
    times = designs[0].inspections or (float(slot.read(given.draft)),)
    variable = _times(given, forecasters, name, slot, times, why)
    for earlier in ("t_min", "t_adapt") if name == "t_max" else ():
        for arm in set(arms) & set(given.holding(earlier)):
            least = getattr(given.design.joint or given.design.arms[arm], earlier)
            if least > variable.highs[0]:
                raise InputError(f"optimize.bounds.t_max ends before {earlier} = {least:g}")
            variable = replace(variable, lows=(max(least, *variable.lows),))
    return variable


def _steps(given: GivenDesign, forecasters: Sequence[Forecaster]) -> ContinuousVariable:
    arm = given.design.arms[0]
    variable = _times(given, forecasters, "tau", Slot("tau"), given.design.stresses[0].tau, "")
    if any(without_arm(name) in _ENDS for name in given.computed):
        return variable
    if arm.latest < math.inf and any(name in given.goal.vary for name in _ENDS):
        key = _ENDS[bool(arm.inspections)]
        return replace(variable, ceiling=lambda draft: float(np.max(draft[key])))
    if max(variable.lows) >= arm.latest:
        raise InputError(
            f"optimize.bounds.tau starts at {max(variable.lows):g}, but the test ends at "
            f"{arm.latest:g}"
        )
    return replace(variable, ceiling=lambda _: arm.latest)


def _times(
    given: GivenDesign,
    forecasters: Sequence[Forecaster],
    name: str,
    slot: Slot,
    times: tuple[float, ...],
    why: str,
) -> ContinuousVariable:
    """Without bounds, they run from before any failure to after the last."""
    units = max(arm.n * arm.group_size for arm in given.design.arms)
    reached = _times_at(given, forecasters, [1e-4 / units, 0.01, 4, math.log(units) + 12])
    (first, early, _, _), (_, _, late, last) = reached.min(0).tolist(), reached.max(0).tolist()
    if last == math.inf and name == "tau":
        last = given.design.arms[0].latest
    ranges = given.bounds(
        name, len(times), why or ("some units never fail" if last == math.inf else "")
    )
    highs = tuple(high if high < math.inf else max(last, times[-1]) for _, high in ranges)
    lows = tuple(low or min(first, times[0], min(highs) / 1000) for low, _ in ranges)
    order = tuple(range(len(times)))
    return _checked(ContinuousVariable(name, slot, times, lows, highs, order, True, (early, late)))


def _times_at(given: GivenDesign, forecasters: Sequence[Forecaster], levels: list[float]) -> Floats:
    """When H reaches the levels, with a row for each stress and set of planning values."""
    stresses, like = list(given.design.stresses), given.design.stresses[0]
    held = {level for stress in stresses for level in stress.levels}
    ends = [np.ravel(given.goal.bounds.get(name, ())) for name in given.plan.level_factors]
    for pick in (min, max) if given.plan.stresses else ():
        held.add(tuple(pick(own, default=x) for own, x in zip(ends, like.levels[0], strict=True)))
    held |= set(ends[0].tolist() if len(ends) == 1 and not given.plan.stresses else ())
    never = (math.inf,) * len(like.tau)
    stresses += [like._replace(levels=(level,) * len(like.levels), tau=never) for level in held]
    at = np.array(levels)
    times = np.array([one.integrator.times(s, at) for one in forecasters for s in stresses])
    return np.where(times >= 0, np.maximum(times, 1e-300), math.inf)


def _checked(variable: ContinuousVariable) -> ContinuousVariable:
    name = variable.slot.key if variable.name == "stress" else variable.name
    for place, k in enumerate(variable.order):
        for earlier in variable.order[:place]:
            if variable.lows[earlier] * (1 + APART * variable.is_time) > variable.highs[k]:
                raise InputError(
                    f"optimize.bounds.{name} leaves no room for entry {k + 1} to stay above "
                    f"entry {earlier + 1}"
                )
    return variable
