"""How many replicates each scenario needs: a fixed number, or enough for a precision."""

import math

import numpy as np
import xarray as xr

from simstudy.engine.plan import Precision
from simstudy.engine.spans import ReplicateSpan
from simstudy.engine.store import Store
from simstudy.engine.study import TRUTH
from simstudy.engine.variables import labels, variables
from simstudy.measures.summary import worst_error

LEAST_GROWTH, MOST_GROWTH = 1.1, 10.0


class RunGoal:
    """With a precision, a scenario climbs a ladder on which each count follows from the replicates
    below the one before. What else the store holds plays no part, so every run ends alike."""

    def __init__(self, store: Store, share: list[ReplicateSpan] | None = None) -> None:
        """`share` is one part of the work. With a precision, a part has whole scenarios."""
        self.store, self._share = store, share
        self.plan = plan = store.plan
        first = min(plan.precision.start, plan.replicates) if plan.precision else plan.replicates
        self.counts = [first] * len(plan.scenarios)
        self.unmet: list[int] = []
        """The scenarios that stopped short of the precision."""
        self._settled: set[int] = set()

    def spans(self) -> list[ReplicateSpan]:
        """What it is known to need so far."""
        whole = self.plan.spans(self.counts)
        if self._share is None:
            return whole
        if self.plan.precision:
            return [whole[self.plan.ids[span.fingerprint]] for span in self._share]
        return self._share

    def missing(self) -> list[ReplicateSpan]:
        """What to compute next."""
        if not self.plan.precision:
            return self.store.missing(self.spans())
        gaps: list[ReplicateSpan] = []
        for id_ in [self.plan.ids[span.fingerprint] for span in self.spans()]:
            while id_ not in self._settled:
                if found := self.store.missing([self.plan.first(id_, self.counts[id_])]):
                    gaps += found
                    break
                self._climb(id_, self.plan.precision)
        return gaps

    def _climb(self, id_: int, precision: Precision) -> None:
        count = self.counts[id_]
        excess = worst_error(self._replicates(id_), precision.measure) / precision.mcse
        if excess > 1 and count < self.plan.replicates:
            growth = min(MOST_GROWTH, max(LEAST_GROWTH, min(excess, MOST_GROWTH) ** 2))
            self.counts[id_] = min(self.plan.replicates, _round_up(count * growth))
            return
        self._settled.add(id_)
        if not excess <= 1:
            self.unmet.append(id_)

    def _replicates(self, id_: int) -> xr.Dataset:
        plan, known = self.plan, variables(self.plan.layout)
        parts = self.store.read(plan.first(id_, self.counts[id_]), known)
        blocks = [block for _, block, _ in parts]
        data = {
            name: (
                ("replicate", *variable.dims),
                np.concatenate([b[name] for b in blocks]),
                variable.attrs,
            )
            for name, variable in known.items()
        }
        truth = {TRUTH: ("parameter", np.array(plan.scenarios[id_].truth, float))}
        coords = {dim: np.array(names, str) for dim, names in labels(plan.layout).items()}
        return xr.Dataset({**truth, **data}, coords, plan.attrs(complete=True))


def _round_up(count: float) -> int:
    """To two digits, so that rounding on another kind of CPU seldom picks another rung."""
    unit = 10 ** max(0, int(math.log10(count)) - 1)
    return unit * math.ceil(round(count / unit, 6))
