"""The death process of an arm, exactly and without cancellation.

Follow all N units to their failures, withdrawn or not. When j have failed, the next is one of the
r still on test with chance r / (N - j). That gives the test's state after j failures by a chain
with no time in it, and j is binomial at any level of H. Every term is positive, where the textbook
sum of exponentials loses all its digits by about 30 failures.
"""

import math

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.structs import Floats, Matrix, Struct

_NO_MASS = 1e-25
_NEGLIGIBLE, _UNDERFLOWING = 1e-17, 1e-280


class DeathProcess(Struct):
    """A state is a count of failures, in a *lane*: a number of spare units not yet withdrawn."""

    units: int
    states: int
    lanes: int
    mass: Matrix
    at_risk: Matrix
    """Both are (states + 1, lanes). The last row takes what has left."""
    first: int
    """Earlier states add nothing to the results."""
    thinning: Matrix
    thins_from: int
    thins_to: int
    """The chances to go from lane to lane, on leaving a state in this range."""
    steps: int
    on_test: Floats
    running: Floats
    """After each number of failures, the expected units on test and the chance of any."""
    has_end: bool
    chances: Floats
    ended: Matrix
    """The mass, averaged over numbers of failures that have these chances."""


def advance(chain: DeathProcess) -> int:
    """Returns the number of steps before nothing was left."""
    low, high = 0, chain.states - 1
    for j in range(chain.steps):
        while low <= high and _is_spent(chain, low):
            low += 1
        while low <= high and _is_spent(chain, high):
            high -= 1
        if low > high:
            return j
        on_test = running = 0.0
        each = 1.0 / max(chain.units - j, 1)
        for i in range(high, low - 1, -1):
            here, after, at_risk = chain.mass[i], chain.mass[i + 1], chain.at_risk[i]
            for lane in range(chain.lanes):
                mass = here[lane]
                if mass < _NO_MASS * _NO_MASS:
                    continue
                if i >= chain.first:
                    on_test, running = on_test + mass * at_risk[lane], running + mass
                if chain.has_end:
                    chain.ended[i][lane] += chain.chances[j] * mass
                flow = mass * min(at_risk[lane] * each, 1.0)
                here[lane] = mass - flow
                if not chain.thins_from <= i < chain.thins_to:
                    after[lane] += flow
                elif flow > _NO_MASS:
                    shares = chain.thinning[lane]
                    for kept in range(lane + 1):
                        after[kept] += flow * shares[kept]
        chain.on_test[j], chain.running[j] = on_test, running
        high = min(high + 1, chain.states - 1)
    return chain.steps


def binomial_means(values: Floats, count: int, units: int, exposures: Floats, size: int) -> None:
    """Replaces each exposure by its `binomial_mean`."""
    for i in range(size):
        exposures[i] = binomial_mean(values, count, units, exposures[i])


@compiled
def binomial_mean(values: Floats, count: int, units: int, exposure: float) -> float:
    """The mean of values[j], if j of `units` fail as H rises by `exposure`. Later ones are 0."""
    if count == 1:
        return values[0] * math.exp(-units * exposure)
    odds = math.expm1(min(max(exposure, 0.0), 700.0))
    mode = min(int((units + 1) * (odds / (1 + odds))), units)
    total, found = 1.0, values[mode] if mode < count else 0.0
    j, chance = mode, 1.0
    while j < units and chance > _NEGLIGIBLE:
        chance *= (units - j) * odds / (j + 1)
        j, total = j + 1, total + chance
        if j < count:
            found += chance * values[j]
    j, chance = mode, 1.0
    # A heavy tail of the lives can outweigh a very small chance, so the first term is sought out.
    while j > 0 and chance > (_NEGLIGIBLE if found > 0 else _UNDERFLOWING):
        chance *= j / ((units - j + 1) * odds)
        j, total = j - 1, total + chance
        if j < count:
            found += chance * values[j]
    return found / total


@inlined
def _is_spent(chain: DeathProcess, state: int) -> bool:
    row, total = chain.mass[state], 0.0
    for lane in range(chain.lanes):
        total += row[lane]
    return total < _NO_MASS
