"""The values of a setting that counts: whole numbers within bounds, perhaps with a fixed sum."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations, pairwise
from operator import le
from typing import NamedTuple

import numpy as np

Counts = tuple[int, ...]
_PLACES = 32
"""Of more entries than this, only some are tried at a time."""


class Lattice(NamedTuple):
    lows: Counts
    highs: Counts
    total: int | None = None
    """None where there is just one entry, which is free."""

    @property
    def is_empty(self) -> bool:
        fits = self.total is None or sum(self.lows) <= self.total <= sum(self.highs)
        return not fits or not all(map(le, self.lows, self.highs))

    @property
    def reach(self) -> int:
        """The longest move."""
        return self.highs[0] - self.lows[0] if self.total is None else self.total - sum(self.lows)

    def size(self, most: int) -> int:
        """No fewer than it has points. Any number past `most` may stand for a larger one."""
        if self.total is None:
            return self.reach + 1
        fewer = min(self.reach, len(self.lows) - 1)
        return most + 1 if fewer > 64 else math.comb(self.reach + len(self.lows) - 1, fewer)

    def points(self) -> Iterator[Counts]:
        if self.total is None:
            yield from ((x,) for x in range(self.lows[0], self.highs[0] + 1))
            return
        places = self.reach + len(self.lows) - 1
        for bars in combinations(range(places), len(self.lows) - 1):
            gaps = pairwise((-1, *bars, places))
            point = tuple(low + b - a - 1 for low, (a, b) in zip(self.lows, gaps, strict=True))
            if self.holds(point):
                yield point

    def nearest(self, wanted: Sequence[float]) -> Counts:
        """The point with the most alike shares. Their number need not be that of its entries."""
        if self.total is None:
            return (min(max(round(wanted[0]), self.lows[0]), self.highs[0]),)
        count = len(self.lows)
        is_whole = len(wanted) == count and isinstance(wanted[0], int)
        if is_whole and sum(wanted) == self.total and self.holds(wanted):
            return tuple(wanted)  # type: ignore[arg-type]
        places = np.rint(np.linspace(0, count - 1, len(wanted))).astype(int)
        shares = np.bincount(places, wanted, count) + 1e-9
        ideal = np.clip(shares / shares.sum() * self.total, self.lows, self.highs)
        room = (self.highs if ideal.sum() < self.total else self.lows) - ideal
        if room.sum():
            ideal += room * ((self.total - ideal.sum()) / room.sum())
        return tuple(np.diff(np.floor(np.cumsum(ideal) + 0.5), prepend=0).astype(int).tolist())

    def random(self, rng: np.random.Generator) -> Counts:
        if self.total is None:
            low, high = np.log([self.lows[0], self.highs[0] + 1])
            return self.nearest([math.exp(rng.uniform(low, high)) - 0.5])
        count = len(self.lows)
        shares = rng.exponential(size=count)
        if count > 3:
            # The best points then use few entries, and often the first or the last.
            is_used = np.isin(np.arange(count), rng.integers(count, size=rng.integers(1, 3)))
            is_used[[0, -1]] |= rng.random(2) < (0.3, 0.6)
            shares *= is_used
        return self.nearest(shares.tolist())

    def corners(self) -> Iterator[Counts]:
        """All that is free in one entry."""
        if self.total is None:
            yield from (self.lows, self.highs)
            return
        for place in self._spread():
            yield self.nearest([float(i == place) for i in range(len(self.lows))])

    def moves(self, point: Counts, size: int, near: bool = False) -> Iterator[Counts]:
        """The points a move of up to this size away. With `near`, only those that stay among the
        entries in use, their neighbours and the ends."""
        if self.total is None:
            ends = (self.nearest([point[0] + step]) for step in (size, -size))
            yield from (end for end in ends if end != point)
            return
        count = len(point)
        donors = [i for i in range(count) if point[i] > self.lows[i]]
        for i in donors[:: math.ceil(len(donors) / _PLACES) or 1]:
            others = [0, count - 1, *donors[:_PLACES]] if near else self._spread()
            steps = (1,) if near else (1, 2, 4, 16, 64)
            for j in dict.fromkeys([*(i + s * step for step in steps for s in (1, -1)), *others]):
                if j != i and 0 <= j < count and point[j] < self.highs[j]:
                    amount = min(size, point[i] - self.lows[i], self.highs[j] - point[j])
                    moved = list(point)
                    moved[i], moved[j] = point[i] - amount, point[j] + amount
                    yield tuple(moved)

    def _spread(self) -> list[int]:
        last = len(self.lows) - 1
        return sorted({round(last * k / (_PLACES - 1)) for k in range(_PLACES)})

    def holds(self, point: Sequence[float]) -> bool:
        return all(map(le, self.lows, point)) and all(map(le, point, self.highs))
