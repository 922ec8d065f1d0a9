"""The criterion has a kink where a step comes at an inspection, and the best design is often on it.

A descent stalls there, unless it moves the two times as one.
"""

import math
from collections.abc import Callable

from simstudy.planning.search.space import Choice, Drafted, Space

_NEAR = 1e-3


def keeper(space: Space, start: Choice) -> Callable[[Choice], Choice] | None:
    """What puts a choice back on the kinks that `start` is on. None if it is on none."""
    names = [variable.name for variable in space.continuous]
    follower, leader = ("tau", "inspections") if "tau" in names else ("inspections", "tau")
    if follower not in names or not (times := _times(space, space.draft(start))):
        return None
    pairs = {
        k: j
        for k, own in enumerate(times[follower])
        for j, other in enumerate(times[leader])
        if math.isclose(own, other, rel_tol=_NEAR)
    }

    def keep(choice: Choice) -> Choice:
        drafted = space.draft(choice)
        if not (drafted and (times := _times(space, drafted))):
            return choice
        moved = {k: times[leader][j] for k, j in pairs.items() if j < len(times[leader])}
        settings, index = list(drafted.settings), names.index(follower)
        settings[index] = tuple(moved.get(k, x) for k, x in enumerate(settings[index]))
        return Choice(space.choice_of(settings).shares, choice.counts)

    return keep if pairs else None


def _times(space: Space, drafted: Drafted | None) -> dict[str, tuple[float, ...]] | None:
    design = space.design(drafted)
    if design is None:
        return None
    return {"tau": design.stresses[0].tau, "inspections": design.arms[0].inspections}
