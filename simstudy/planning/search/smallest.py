"""The smallest test that meets a target. A loss is measured from the target, so 0 meets it."""

import math

from simstudy.planning.search.minimising import DesignSearch
from simstudy.planning.search.polishing import finish
from simstudy.planning.search.scoring import DesignScorer, Score

_SIZE = 0
"""The index of n among the counts."""
_TEETH = 12
"""Counts that are rounded make the loss a saw, so sizes this far below one that fails are tried."""


def smallest(scorer: DesignScorer) -> Score:
    """If no size meets the target within the limits, the design that comes nearest."""
    goal, space = scorer.goal, scorer.space
    lattice = space.integers[_SIZE].lattice(space.given.draft)
    low, high = lattice.lows[0], lattice.highs[0]
    unlimited = goal.unlimited
    sizes = _Sizes(
        DesignScorer(unlimited, space, scorer.forecasters, scorer.references, watch=scorer.watch)
    )
    size = sizes.first_to_meet(low, high, lattice.nearest(space.start.counts[_SIZE])[0])
    if goal == unlimited or not _meets(sizes[size]):
        return finish(scorer, scorer.score(sizes[size].choice))
    # A limit can only ask for more units. It may also bar too many, so they are not bisected yet.
    limited, low = _Sizes(scorer), size
    size = limited.nearest_to_meeting(low, high)
    if _meets(limited[size]):
        size = limited.first_to_meet(low, size, size)
    return finish(scorer, limited[size])


def enlarged(scorer: DesignScorer, best: Score) -> Score:
    """With the few more units that it needs, if it just misses."""
    for _ in range(_TEETH):
        if _meets(best) or not best.is_valid:
            break
        size = math.ceil(best.choice.counts[_SIZE][0] * math.exp(min(_shortfall(best), 1)))
        best = scorer.score(best.choice.with_counts(_SIZE, (size,)))
    return best


def _meets(score: Score) -> bool:
    return _shortfall(score) <= 0


def _shortfall(score: Score) -> float:
    return score.violation + max(score.loss, 0)


class _Sizes:
    """The best design of each size."""

    def __init__(self, scorer: DesignScorer) -> None:
        self._search, self._start = DesignSearch(scorer, held=[_SIZE]), scorer.space.start
        self._is_quick = not scorer.is_noisy and len(scorer.goal.vary) == 1
        self._found: dict[int, Score] = {}

    def __getitem__(self, size: int) -> Score:
        if size not in self._found:
            usable = [n for n, score in self._found.items() if not score.violation]
            near = min(usable, key=lambda n: abs(math.log(n / size)), default=0)
            start = (self._found[near].choice if near else self._start).with_counts(_SIZE, (size,))
            is_near = size / 1.5 < near < size * 1.5
            self._found[size] = (self._search.nearby if is_near else self._search.everywhere)(start)
        return self._found[size]

    def first_to_meet(self, low: int, high: int, size: int) -> int:
        """Or `high`, if none does. The loss falls as 1/n, which guides the first few guesses."""
        fails, meets = low - 1, high + 1
        for attempt in range(200):
            score = self[size]
            fails, meets = (fails, size) if _meets(score) else (size, meets)
            if meets - fails == 1:
                break
            if attempt < 5 and not score.violation:
                guess = math.ceil(size * math.exp(min(score.loss, 30)))
            else:
                guess = 2 * size if meets > high else (fails + meets) // 2
            size = min(max(guess, fails + 1), meets - 1)
        if meets > high:
            return high
        size, teeth = meets - 1, _TEETH if self._is_quick else 2
        while size >= max(low, meets - teeth):
            meets, size = size if _meets(self[size]) else meets, size - 1
        return meets

    def nearest_to_meeting(self, low: int, high: int) -> int:
        best, step = low, max(1, low // 8)
        while step and not _meets(self[best]):
            sizes = [min(best + step, high), max(best - step, low)]
            better = min([best, *sizes], key=lambda size: _shortfall(self[size]))
            gains = _shortfall(self[better]) < _shortfall(self[best]) - 1e-9
            best, step = (better, 2 * step) if gains else (best, step // 2)
        return best
