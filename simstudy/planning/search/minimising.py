"""The global search. Where there are few enough designs, it tries them all.

Otherwise it scatters designs over the whole space, and descends from each that beats its
neighbours. A descent is nested: each count is moved with all that follows it optimised afresh, so
it can follow a limit or a ridge that no single setting could.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import islice

import numpy as np

from simstudy.planning.search.lattice import Counts, Lattice
from simstudy.planning.search.polishing import finish, polish
from simstudy.planning.search.scoring import DesignScorer, Score, best_of
from simstudy.planning.search.space import Choice

MOST_REMOVALS, MOST_OTHERS = 25_000, 600
"""The designs that are tried one by one. Sizes are kinder to a descent than removals are."""
_SLOWER_IF_NOISY, _MOST_SIMULATED = 20, 100
_PAIRS, _RIVALS, _TURNS = 25, 18, 3
_DOUBT = 1e-3
"""Two moves are tried together even if they seem to miss a limit by this share."""
_MOST_TO_EXPLORE = 4000
_CLOSE = 0.01
_LONGEST_STEP, _SHORTEST_STEP = 0.25, 0.003


class DesignSearch:
    """`held` are the indices of counts that stay as they are in the choice that it starts from."""

    def __init__(self, scorer: DesignScorer, held: Iterable[int] = ()) -> None:
        self._scorer, self._space, self._score = scorer, scorer.space, scorer.score
        integers, self._held = self._space.integers, set(held)
        self._free = [
            i for i, integer in enumerate(integers) if integer.is_free and i not in self._held
        ]
        self._removals = [i for i in self._free if integers[i].name == "removals"]
        self._nested = [i for i in self._free if i not in self._removals]
        self.tried_all = 0
        """How many designs there are, if the last search tried every one."""

    def everywhere(self, start: Choice) -> Score:
        given, self.tried_all = self._score(start), 0
        if not self._space.dimension and (choices := self._all(given.choice)) is not None:
            self.tried_all = len(choices)
            return best_of(map(self._score, choices), given)
        if self._scorer.goal.simulation:
            return self._compass(best_of(map(self._score, self._few_starts(given.choice)), given))
        ends = _leading(map(self._take_turns, self._starts(given)), 2 if self._nested else 3)
        if self._nested:
            ends = [self._descend(end, self._nested) for end in ends]
        if self._free:
            ends = [best_of(map(self._explore, _leading(ends, 3 if self._removals else 1)), given)]
        # At a kink a descent stops short, so one that is a little behind may yet win.
        close = [end for end in ends if end.loss <= ends[0].loss + _CLOSE] or [given]
        first, *others = (finish(self._scorer, end) for end in close)
        return best_of([*others, given], first)

    def nearby(self, start: Choice) -> Score:
        if self._scorer.goal.simulation:
            return self._compass(self._score(start))
        return self._descend(self._score(start), self._nested)

    def _few_starts(self, given: Choice) -> Iterator[Choice]:
        """The best design in large samples, those on the way to it, and a few others."""
        in_theory = (
            DesignSearch(self._scorer.in_large_samples(), self._held).everywhere(given).choice
        )
        for share in (1.0, 0.75, 0.5):
            shares = np.add(
                np.multiply(share, in_theory.shares), np.multiply(1 - share, given.shares)
            )
            yield Choice(tuple(shares.tolist()), in_theory.counts if share > 0.5 else given.counts)
        for k in range(6 * (self._space.dimension + len(self._free))):
            yield self._scattered(given, self._rng.random(self._space.dimension), 1 + k % 2)

    def _compass(self, best: Score) -> Score:
        """One move at a time, each half as long when none gains. A simulated criterion jumps, so
        it has no slope to follow."""
        step = _LONGEST_STEP
        while step > _SHORTEST_STEP:
            shares, counts = np.array(best.choice.shares), best.choice.counts
            moved = (
                np.clip(shares + x, 0, 1)
                for axis in np.eye(len(shares)) * step
                for x in (axis, -axis)
            )
            moves = [Choice(tuple(one.tolist()), counts) for one in moved]
            for index in self._free:
                size = math.ceil(step * sum(counts[index]))
                moves += self._moves(best.choice, index, [max(size, 1)], near=True)
            better = next((x for x in map(self._score, moves) if x.beats(best)), None)
            best, step = (better, step) if better else (best, step / 2)
        return best

    @cached_property
    def _rng(self) -> np.random.Generator:
        return np.random.default_rng(0)

    def _all(self, start: Choice) -> list[Choice] | None:
        most = MOST_REMOVALS if self._removals else MOST_OTHERS
        most //= _SLOWER_IF_NOISY if self._scorer.is_noisy else 1
        most = _MOST_SIMULATED if self._scorer.goal.simulation else most
        choices = [start]
        for index in self._free:
            lattices = [self._space.lattice(choice, index) for choice in choices]
            if sum(lattice.size(most) for lattice in lattices if lattice) > most:
                return None
            choices = [
                choice.with_counts(index, point)
                for choice, lattice in zip(choices, lattices, strict=True)
                for point in (lattice.points() if lattice else ())
            ]
        return choices

    def _starts(self, given: Score) -> list[Score]:
        size = self._space.dimension + len(self._free)
        count = min(96 * size, 800) // (3 if self._scorer.is_noisy else 1)
        order = self._rng.permuted(np.tile(np.arange(count), (self._space.dimension, 1)), axis=1)
        uniforms = (order.T + 0.5) / count
        choices = [self._scattered(given.choice, row, k % 3) for k, row in enumerate(uniforms)]
        for index in self._free:
            lattice = self._space.lattice(given.choice, index)
            choices += (
                [given.choice.with_counts(index, x) for x in lattice.corners()] if lattice else []
            )
        scores = {score.choice: score for score in map(self._score, choices) if score.is_valid}
        ranked = sorted([given, *scores.values()], key=lambda score: score.rank)
        most = 2 if self._scorer.is_noisy else 5 if self._free else min(3 + 2 * size, 10)
        return list(islice(_summits(ranked, 1 + size), most))

    def _scattered(self, like: Choice, uniforms: np.ndarray, kind: int) -> Choice:
        choice = Choice(self._space.spread(uniforms, kind).shares, like.counts)
        for index in self._free:
            if lattice := self._space.lattice(choice, index):
                choice = choice.with_counts(index, lattice.random(self._rng))
        return choice

    def _take_turns(self, best: Score) -> Score:
        """A cheap descent, of one setting at a time."""
        for _ in range(_TURNS if self._nested else 1):
            start = best = self._alternate(best)
            for index in self._nested:
                size = 1
                while size:
                    moved = best_of(map(self._score, self._moves(best.choice, index, [size])), best)
                    best, size = moved, size // 2 if moved is best else 2 * size
            if best is start:
                break
        return best

    def _descend(self, start: Score, nested: list[int]) -> Score:
        """Steps double while they gain, and halve when they do not."""
        if not nested:
            return self._alternate(start)
        best, size = self._descend(start, nested[1:]), 1
        while size:
            better = self._first_gain(best, nested, [size])
            best, size = (better, 2 * size) if better else (best, size // 2)
        return best

    def _first_gain(self, best: Score, nested: list[int], sizes: Iterable[int]) -> Score | None:
        for choice in self._moves(best.choice, nested[0], sizes):
            if (score := self._descend(self._score(choice), nested[1:])).beats(best):
                return score
        return None

    def _alternate(self, best: Score) -> Score:
        """Removals have too many moves to optimise the times after each."""
        best = polish(self._scorer, best)
        while (moved := self._shift_removals(best)) is not best:
            best = polish(self._scorer, moved)
        return best

    def _shift_removals(self, best: Score, is_wide: bool = False) -> Score:
        for index in self._removals:
            lattice = self._space.lattice(best.choice, index)
            for size in reversed(_ladder(lattice, 2 if is_wide else 4)):
                moves = self._moves(best.choice, index, [size], near=not is_wide)
                best = best_of(map(self._score, moves), best)
        return best

    def _explore(self, best: Score) -> Score:
        """Every length of move, as rounding and limits leave small hollows to be caught in."""
        last = self._score.cache_info().misses + _MOST_TO_EXPLORE
        while self._score.cache_info().misses < last:
            start = best
            for depth, index in enumerate(self._nested):
                is_quick = not self._space.dimension
                ladder = _ladder(self._space.lattice(best.choice, index), 2 if is_quick else 4)
                sizes = sorted({*range(1, 7 if is_quick else 3), *ladder})
                if better := self._first_gain(best, self._nested[depth:], sizes):
                    best = self._descend(better, self._nested)
            best = self._shift_removals(best, is_wide=True)
            for index in self._removals if best is start else ():
                best = self._jump(best, index)
            if best is start:
                break
            best = self._alternate(best)
        return best

    def _jump(self, best: Score, index: int) -> Score:
        """What single moves miss: two at once, or one with the times optimised after it."""
        if self._space.dimension:
            sizes = _ladder(self._space.lattice(best.choice, index), 4)
            scores = [
                *map(self._score, dict.fromkeys(self._moves(best.choice, index, sizes, True)))
            ]
            rivals = sorted(scores, key=lambda score: score.loss)[:_RIVALS]
            return best_of((polish(self._scorer, score) for score in rivals), best)
        lattice = self._space.lattice(best.choice, index)
        moves = self._moves(best.choice, index, {3, *_ladder(lattice, 2)}, near=True)
        singles = [score for score in map(self._score, moves) if score.is_valid]
        if lattice is None or not singles or not best.is_valid:
            return best
        # Two moves change the loss and each limit by about the sum of what each does alone.
        effects = np.array([[s.loss, *(x.slack for x in s.limits)] for s in (best, *singles)])
        points = np.array([score.choice.counts[index] for score in (best, *singles)])
        first, second = np.add(np.triu_indices(len(singles), 1), 1)
        guesses = effects[first] + effects[second] - effects[0]
        lengths = np.abs(points - points[0]).sum(axis=1) // 2
        found: list[Counts] = []
        for longest in (2, 4, 16, math.inf):
            is_likely = (guesses[:, 1:] > -_DOUBT).all(axis=1)
            likely = np.flatnonzero(
                is_likely & (np.maximum(lengths[first], lengths[second]) <= longest)
            )
            order = likely[np.argsort(guesses[likely, 0], kind="stable")]
            pairs = (
                tuple((points[first[k]] + points[second[k]] - points[0]).tolist()) for k in order
            )
            found += islice((x for x in pairs if lattice.holds(x) and x not in found), _PAIRS)
        return best_of((self._score(best.choice.with_counts(index, x)) for x in found), best)

    def _moves(
        self, choice: Choice, index: int, sizes: Iterable[int], near: bool = False
    ) -> Iterator[Choice]:
        lattice = self._space.lattice(choice, index)
        if lattice is not None:
            point = lattice.nearest(choice.counts[index])
            moved = (end for size in sizes for end in lattice.moves(point, size, near))
            yield from (choice.with_counts(index, end) for end in dict.fromkeys(moved))


def _leading(scores: Iterable[Score], most: int) -> list[Score]:
    """The best few that differ in their counts, or without counts in their loss."""
    found: dict[object, Score] = {}
    for score in sorted(scores, key=lambda score: score.rank):
        found.setdefault(score.choice.counts or f"{score.loss:.5f}", score)
    return list(found.values())[:most]


def _ladder(lattice: Lattice | None, ratio: int) -> list[int]:
    """Lengths of moves, from 1 to the longest."""
    reach = lattice.reach if lattice else 0
    return [*(ratio**k for k in range(32) if ratio**k < reach), reach][: 33 * bool(reach)]


def _summits(ranked: list[Score], neighbours: int) -> Iterator[Score]:
    """Of scores from the best down, those that beat their nearest neighbours."""
    places = np.array([[*score.choice.shares, *_places(score.choice.counts)] for score in ranked])
    places /= np.ptp(places, axis=0) + 1e-300
    for k, score in enumerate(ranked):
        nearest = np.argsort(((places - places[k]) ** 2).sum(axis=1), kind="stable")
        if nearest[: neighbours + 1].min() == k:
            yield score


def _places(counts: tuple[Counts, ...]) -> Iterator[float]:
    """A count by its size, and several by their centre."""
    for entries in counts:
        total = sum(entries) or 1
        is_one = len(entries) == 1
        yield float(np.log(total) if is_one else np.linspace(0, 1, len(entries)) @ entries / total)
