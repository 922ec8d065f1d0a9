"""Single replicates that are computed to be compared with others."""

import math
import pickle
from collections.abc import Collection

from simstudy.engine.backlog import LONGEST
from simstudy.engine.order import Order
from simstudy.engine.spans import ReplicateSpan
from simstudy.engine.worker import Call, TaskResult, Trial

CALL_SECONDS = 0.5


class Trials:
    """Hands a pool one call at a time, so that one worker computes the replicates in order."""

    def __init__(
        self, order: Order, spans: list[ReplicateSpan], seconds: float = math.inf, least: int = 1
    ) -> None:
        """It ends after `seconds` of work, once it has `least` of the replicates."""
        self._order, self._spans, self._seconds, self._least = order, spans, seconds, least
        self._is_out = False
        self.done: list[Trial] = []

    @property
    def has_calls(self) -> bool:
        spent = sum(trial.seconds for trial in self.done)
        has_time = spent < (LONGEST if len(self.done) < self._least else self._seconds)
        return not self._is_out and len(self.done) < len(self._spans) and has_time

    def seconds_left(self) -> float:
        return 0.0

    def next_call(self, workers: int, longest: float = LONGEST) -> Call | None:
        if not self.has_calls:
            return None
        self._is_out, plan = True, self._order.plan
        spans = self._spans[len(self.done) :]
        return Call(
            ticket=0,
            study_key=self._order.key,
            study=pickle.dumps(self._order.study),
            seed=plan.seed,
            methods=plan.methods,
            pieces=[(s, plan.scenarios[plan.ids[s.fingerprint]].factors) for s in spans],
            seconds=CALL_SECONDS,
            is_trial=True,
        )

    def accept(self, outcome: TaskResult) -> None:
        self._is_out = False
        self.done += outcome.trials

    def lose(self, tickets: Collection[int] | None = None) -> None:
        """That ends the trials. Code that kills its worker is for the run to report."""
