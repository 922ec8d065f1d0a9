"""How many replicates each scenario needs: a fixed number, or enough for a precision."""

import math
from collections.abc import Collection, Iterable

import numpy as np
import xarray as xr

from simstudy.engine.plan import Plan, Precision
from simstudy.engine.spans import Span
from simstudy.engine.store import Store
from simstudy.engine.variables import variables
from simstudy.measures.definitions import MEASURES, Estimates, Intervals
from simstudy.measures.replicates import Replicates

LEAST_GROWTH, MOST_GROWTH = 1.1, 10.0
_SHARES = ("coverage", "failed")
_NEEDED = ("estimate", "se", "status", "lower", "upper")


class Goal:
    """With a precision, a scenario climbs a ladder on which each count follows from the replicates
    below the one before. What else the store holds plays no part, so every run ends alike."""

    def __init__(self, plan: Plan, store: Store) -> None:
        self._plan, self._store = plan, store
        first = min(plan.precision.start, plan.replicates) if plan.precision else plan.replicates
        self.counts = [first] * len(plan.scenarios)
        self.unmet: list[int] = []
        """The scenarios that stopped short of the precision."""
        self._settled: set[int] = set()

    def missing(self, only: Collection[str] | None = None) -> list[Span]:
        """What to compute next, of all scenarios or of those with `only` these fingerprints."""
        gaps: list[Span] = []
        for id_, scenario in enumerate(self._plan.scenarios):
            while id_ not in self._settled and (only is None or scenario.fingerprint in only):
                if found := self._store.missing([scenario.first(self.counts[id_])]):
                    gaps += found
                    break
                self._climb(id_)
        return gaps

    def missing_of(self, share: Iterable[Span]) -> list[Span]:
        """The same, within one part of the work. With a precision, a part has whole scenarios."""
        if self._plan.precision:
            return self.missing({span.fingerprint for span in share})
        return self._store.missing(share)

    def _climb(self, id_: int) -> None:
        precision, count = self._plan.precision, self.counts[id_]
        excess = self._worst_error(id_, precision) / precision.mcse if precision else 0.0
        if excess > 1 and count < self._plan.replicates:
            growth = min(MOST_GROWTH, max(LEAST_GROWTH, min(excess, MOST_GROWTH) ** 2))
            self.counts[id_] = min(self._plan.replicates, _round_up(count * growth))
            return
        self._settled.add(id_)
        if not excess <= 1:
            self.unmet.append(id_)

    def _worst_error(self, id_: int, precision: Precision) -> float:
        """Over the estimators, intervals and parameters that have one. NaN if none has."""
        source, measure = self._replicates(id_), MEASURES[precision.measure]
        errors: list[float] = []
        with np.errstate(all="ignore"):
            for kind, read in ((Estimates, source.estimates), (Intervals, source.limits)):
                if kind in measure.of and (kind is Estimates or source.intervals):
                    _, mcse, used = measure.compute(read(slice(0, 1)))
                    # A share of 0 or 1 has an estimated error of 0, which proves little.
                    floor = 1 / used if measure.name in _SHARES else 0
                    errors += np.maximum(mcse, floor).tolist()
        return max((error for error in errors if not math.isnan(error)), default=math.nan)

    def _replicates(self, id_: int) -> Replicates:
        layout, scenario = self._plan.layout, self._plan.scenarios[id_]
        parts = self._store.read(scenario.first(self.counts[id_]), _NEEDED)
        blocks, known = [block for _, block, _ in parts], variables(layout)
        data = {
            name: (("replicate", *known[name].dims), np.concatenate([b[name] for b in blocks]))
            for name in blocks[0]
        }
        labels = {"estimator": list(layout.estimators), "interval": list(layout.intervals)}
        return Replicates(xr.Dataset({**data, "truth": ("parameter", scenario.truth)}, labels))


def _round_up(count: float) -> int:
    """To two digits, so that rounding on another kind of CPU seldom picks another rung."""
    unit = 10 ** max(0, int(math.log10(count)) - 1)
    return unit * math.ceil(round(count / unit, 6))
