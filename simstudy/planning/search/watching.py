"""Follows a search, to show its progress and to have an answer if the user stops it."""

import math
from collections.abc import Callable

from simstudy.planning.goal import Goal
from simstudy.planning.search.scoring import Score, units_of

OnDesign = Callable[[str], object]
"""Called for each design that is tried, with a few words on the best so far."""


class Watch:
    def __init__(self, goal: Goal, on_design: OnDesign) -> None:
        self._goal, self._on_design, self._words = goal, on_design, ""
        self.best: Score | None = None
        self.given_loss = math.nan

    def __call__(self, score: Score) -> None:
        """A score for another goal belongs to a search on the way."""
        if score.goal == self._goal and score.design and self._is_better(score):
            self.best = score
            self._words = f"best so far: {units_of(score.design):,} units"
            if not score.goal.target:
                ratio = math.exp(min(score.loss - self.given_loss, 700))
                self._words = f"best so far: {ratio:.3g} of the given criterion"
        self._on_design(self._words)

    def _is_better(self, score: Score) -> bool:
        best = self.best
        if score.goal.target and score.design:
            is_smaller = not (best and best.design) or (
                (units_of(score.design), score.loss) < (units_of(best.design), best.loss)
            )
            return score.loss <= 0 and is_smaller and not score.violation
        return score.loss < (best.loss if best else math.inf) and not score.violation


def accept(stop: KeyboardInterrupt) -> None:
    """The command line ends the process soon after a signal, unless it is told of an answer."""
    getattr(stop, "accept", lambda: None)()
