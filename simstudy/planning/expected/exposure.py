"""Y, the expected number on test, and the chance that an arm still runs, at each level of H.

On that scale they depend on the scheme alone, once its fixed times are turned into levels.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from simstudy.kernels.cache import Routine, routine
from simstudy.kernels.structs import Floats
from simstudy.lifetime.sampling.schemes import ROUNDING, ArmDesign, Rule
from simstudy.lifetime.sampling.simulator import FIRST_INSPECTION, T_ADAPT, T_MAX, T_MIN
from simstudy.planning.expected.chain import DeathProcess, advance, binomial_means

MOST_WORK = 2e9
"""A bound on a chain's operations, most of which it skips. Past it, simulation is quicker."""
_ONE = np.ones(1)
"""As in the generators, a share of the survivors that is this close to a whole number is one."""


class Piece(NamedTuple):
    """Between two levels, the mean of `values[j]` when j of `units` have failed since `origin`."""

    start: float
    stop: float
    units: int
    values: Floats
    origin: float = 0.0
    speed: float = 1.0
    """How much faster than one life each of them ends."""
    is_timed: bool = True
    """Whether the times of its failures are seen."""
    after_unseen: int = 0
    """If it holds just the first timed failure, how many came before."""

    @property
    def end(self) -> float:
        """`stop`, or the level past which nothing is left to a double."""
        count, left = len(self.values), self.units - len(self.values) + 1
        if left < 1:
            return self.stop
        mean = math.log((self.units + 1) / left)
        deviation = math.sqrt(count / (self.units + 1) / left)
        return min(self.stop, self.origin + (mean + 8 * deviation + 34 / left) / self.speed)


class Exposure(NamedTuple):
    on_test: list[Piece]
    running: list[Piece]
    """Each adds up to its function."""


class CountChances:
    """The chance of each count of failures, by the spare units left, as an ordered test runs."""

    def __init__(self, arm: ArmDesign) -> None:
        self._chain = _new_chain(arm, arm.most_failures)
        self.mass, self.at_risk = self._chain.mass, self._chain.at_risk

    def advance(self, exposure: float, most: int) -> None:
        """H rises by `exposure`. A test with `most` failures has stopped."""
        if exposure > 0 and self.mass[:most].sum() > 1e-20:
            chain, mass = self._chain, self.mass[: most + 1].copy()
            mass[most] = 0
            chain.mass, total = mass, mass.sum()
            _run(chain, exposure=exposure)
            # Only the lanes differ among the tests that have stopped, and they no longer matter.
            self.mass[:most] = chain.ended[:most]
            self.mass[most, -1] += max(total - chain.ended[:most].sum(), 0)


def fixed_times(arm: ArmDesign) -> tuple[float, ...]:
    """Those whose levels `exposure` takes as `fixed_levels`."""
    return (arm.t_min, arm.t_max, arm.t_adapt, *arm.inspections)


def is_exact(arm: ArmDesign) -> bool:
    if arm.rule == Rule.RELABEL:
        return False
    window = min(arm.most_failures, 12 * math.sqrt(arm.n))
    if arm.removal_p is not None:
        return arm.n * window * (arm.n - arm.m + 1) ** 2 / 2 <= MOST_WORK
    if arm.n < 1000 or not (any(arm.removals[:-1]) or any(arm.withdrawn[:-1])):
        return True
    lanes = min(window, sum(map(bool, arm.removals))) if arm.t_adapt < math.inf else 1
    return arm.n * window * lanes * max(1, len(arm.inspections)) <= MOST_WORK / 4


def exposure(arm: ArmDesign, fixed_levels: Sequence[float]) -> Exposure:
    if arm.rule == Rule.RANDOM:
        return _undisturbed(arm.n, 1, math.inf, speed=1 / (1 - arm.censored))
    if arm.inspections:
        return _inspected(arm, fixed_levels[FIRST_INSPECTION:])
    if arm.m == arm.n and not (arm.m_min or arm.t_min or arm.unseen):
        return _undisturbed(arm.n, arm.group_size, fixed_levels[T_MAX], speed=arm.group_size)
    return _in_order(arm, fixed_levels)


def value_at(pieces: Sequence[Piece], levels: Floats) -> Floats:
    """The sum of the pieces. Where it jumps, it has the later value."""
    found = np.zeros(len(levels))
    for piece in pieces:
        inside = (levels >= piece.start) & (levels < piece.stop)
        own = (levels[inside] - piece.origin) * piece.speed
        _routines()[1](piece.values, len(piece.values), piece.units, own, len(own))
        found[inside] += own
    return found


def _undisturbed(n: int, size: int, stop: float, speed: float) -> Exposure:
    """Y = n S."""
    on_test = Piece(0.0, stop, 1, np.array([float(n * size)]), speed=speed)
    return Exposure([on_test], [Piece(0.0, stop, n, _ones(n), speed=speed)])


def _in_order(arm: ArmDesign, fixed_levels: Sequence[float]) -> Exposure:
    """Between any two of its fixed times, the test runs while its failures are below some count."""
    low, high, adapt = (
        fixed_levels[T_MIN],
        fixed_levels[T_MAX],
        min(fixed_levels[T_ADAPT], fixed_levels[T_MAX]),
    )
    untimed = replace(arm, t_min=0.0, t_max=math.inf, t_adapt=math.inf)
    found = Exposure([], [])

    def add(start: float, stop: float, means: Floats, origin: float = 0.0, **kind: int) -> None:
        if start < stop and means.size:
            size = arm.group_size
            running = Piece(start, stop, arm.n, means[1], origin, size)
            found.on_test.append(running._replace(values=size * means[0], **kind))  # type: ignore[arg-type]
            found.running.append(running if start >= low else Piece(start, stop, 0, _ONE))

    if low > 0:
        add(0.0, low, _counted(untimed, 0, arm.n))
    if arm.unseen:
        add(0.0, math.inf, _counted(untimed, 0, arm.unseen), is_timed=False)
        add(0.0, math.inf, _counted(untimed, arm.unseen, arm.unseen + 1), after_unseen=arm.unseen)
    add(low, adapt, _counted(untimed, arm.unseen + bool(arm.unseen), arm.m))
    if adapt < high:
        add(adapt, high, _after_adapting(arm, adapt), origin=adapt)
    if arm.m_min:
        add(high, math.inf, _counted(untimed, 0, arm.m_min))
    return found


@lru_cache(maxsize=32)
def _counted(arm: ArmDesign, first: int, below: int) -> Floats:
    """The chain's means over the states from `first` to just `below`."""
    return _run(_new_chain(arm, below), first) if first < below else np.zeros((2, 0))


def _after_adapting(arm: ArmDesign, level: float) -> Floats:
    """From here on, each state keeps the spare units that it has."""
    chain = _new_chain(arm, arm.m)
    _run(chain, exposure=level * arm.group_size)
    states, lanes = np.nonzero(chain.ended[: arm.m] > 1e-20)
    if not len(states):
        return np.zeros((2, 0))
    spares, place = np.unique(chain.at_risk[states, lanes] - arm.m + states, return_inverse=True)
    mass = np.zeros((arm.m + 1, len(spares)))
    mass[states, place] = chain.ended[states, lanes]
    at_risk = arm.m - np.arange(arm.m + 1.0)[:, None] + spares
    return _run(DeathProcess(units=arm.n, mass=mass, at_risk=at_risk))


def _inspected(arm: ArmDesign, levels: Sequence[float]) -> Exposure:
    """The whole distribution of the survivors is carried along, as a share is rounded down."""
    is_timed = arm.rule == Rule.INSPECTED
    if not any(arm.withdrawn[:-1]):
        whole = _undisturbed(arm.n, 1, levels[-1], speed=1.0)
        return Exposure([whole.on_test[0]._replace(is_timed=is_timed)], whole.running)
    found, start = Exposure([], []), 0.0
    chances: np.ndarray = np.zeros(arm.n + 1)
    chances[-1] = 1
    for stop, share in zip(levels, arm.withdrawn, strict=True):
        units = int(np.flatnonzero(chances > 1e-20).max(initial=0))
        if not units or start == math.inf:
            break
        left = np.arange(units, -1.0, -1)
        chain = DeathProcess(
            units=units, mass=chances[units::-1, None].copy(), at_risk=left[:, None]
        )
        on_test, running = _run(chain, exposure=stop - start)
        found.on_test.append(Piece(start, stop, 1, on_test[:1], start, is_timed=is_timed))
        found.running.append(Piece(start, stop, units, running, start))
        kept = left - np.floor(share * left + ROUNDING)
        chances, start = np.bincount(kept.astype(int), chain.ended[:, 0]), stop
    return found


def _new_chain(arm: ArmDesign, states: int) -> DeathProcess:
    counts, spare = np.arange(states + 1.0)[:, None], arm.n - arm.m
    if arm.removal_p is None:
        leaving = np.zeros((max(states, arm.m) + 1, 1))
        leaving[arm.unseen + 1 : arm.unseen + len(arm.removals), 0] = arm.removals[:-1]
        at_risk = arm.n - counts - leaving[: states + 1].cumsum(axis=0)
        thins = {}
    else:
        at_risk = arm.m - counts + np.arange(spare + 1)
        thinning = np.zeros((spare + 1, spare + 1))
        thinning[0, 0] = 1
        for lane in range(spare):
            thinning[lane + 1] = arm.removal_p * thinning[lane]
            thinning[lane + 1, 1:] += (1 - arm.removal_p) * thinning[lane, :-1]
        thins = {"thinning": thinning, "thins_from": arm.unseen, "thins_to": arm.m - 1}
    mass = np.zeros(at_risk.shape)
    mass[0, -1] = 1
    return DeathProcess(units=arm.n, mass=mass, at_risk=np.maximum(at_risk, 0), **thins)


def _run(chain: DeathProcess, first: int = 0, exposure: float | None = None) -> Floats:
    """Its two rows of means. With an `exposure`, it goes only that far, and fills in `ended`."""
    states, chain.lanes = chain.mass.shape
    chain.states, chain.first, chain.steps = states - 1, first, chain.units + 1
    if exposure is not None:
        chain.chances, chain.has_end = _binomial(chain.units, exposure), True
        chain.ended, chain.steps = np.zeros(chain.mass.shape), len(chain.chances)
    chain.on_test, chain.running = means = np.zeros((2, chain.steps))
    return means[:, : min(_routines()[0](chain), chain.units)].copy()


def _binomial(units: int, exposure: float) -> Floats:
    """The chances of 0, 1, ... failures, up to the last that counts."""
    odds, j = math.expm1(min(max(exposure, 1e-300), 700)), np.arange(units)
    logs = np.append(0, np.cumsum(np.log((units - j) / (j + 1)) + math.log(odds)))
    chances = np.exp(logs - logs.max())
    return chances[: np.flatnonzero(chances > 1e-20)[-1] + 1] / chances.sum()


@lru_cache(maxsize=16)
def _ones(count: int) -> Floats:
    return np.ones(count)


@cache
def _routines() -> tuple[Routine, Routine]:
    return routine(advance), routine(binomial_means)
