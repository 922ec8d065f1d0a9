"""One replicate of a stored run, computed again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.engine import keys
from simstudy.engine.folder import RunFolder
from simstudy.engine.order import Order
from simstudy.engine.study import Block
from simstudy.errors import InputError, first_few
from simstudy.grid.composition import compose
from simstudy.grid.planning import make_request
from simstudy.sweep.inheriting import changed, inherit

_COMPARED = ("estimate", "se", "status", "lower", "upper")


class Replay:
    def __init__(self, path: Path, scenario: int, replicate: int) -> None:
        self._folder = RunFolder(path)
        stored = self._folder.plan()
        limits = {"scenario": len(stored.scenarios), "replicate": stored.replicates}
        for (name, count), value in zip(limits.items(), (scenario, replicate), strict=True):
            if not 0 <= value < count:
                raise InputError(f"--{name} must be from 0 to {count - 1}, not {value}")
        request = make_request(compose(path, [], []))
        if [s.factors for s in request.plan.scenarios] != [s.factors for s in stored.scenarios]:
            raise InputError(f"the factors in {self._folder.config} were edited after the run")
        order = Order(request.plan, request.study, request.is_users_code)
        self.plan, self._study = inherit(self._folder, order), request.study
        _, self.factors, self.truth = self.plan.scenarios[scenario]
        self._span = self.plan.first(scenario, 0).between(replicate, replicate + 1)
        self._key = keys.stream_key(self.plan.seed, self.factors)
        self._changed = changed(stored, self.plan)

    def sample(self) -> Mapping[str, Any]:
        return self._study.sample(self.factors, self._key, self._span.start)

    def results(self) -> Block:
        return self._study.simulate(self.factors, self._key, self._span.start, self._span.stop)

    def verdict(self, block: Block) -> str:
        """How `block` compares with what the run stored."""
        store, plan = self._folder.store(self.plan), self.plan
        part, stored, _ = next(store.read(self._span, _COMPARED), (None, {}, 0))
        held = plan.labels(part.methods) if part else []
        released = {
            m for s, own in store.intact(self._span).items() if not s.kind for m in own.methods
        }
        redrawn = [label for label in plan.labels(released) if self._study.released_caveat(label)]
        compared = [label for label in held if label not in redrawn]
        absent = [label for label in plan.methods if label not in (*held, *self._changed)]
        lines = [self._likeness(block, stored, compared)] if compared else []
        for labels, text in (
            (redrawn, "An earlier simstudy stored {}, and this one draws other numbers."),
            (
                self._changed,
                "The study has changed since the run. Of {}, these are today's results.",
            ),
            (absent, "The run has no shard with this replicate of {}."),
        ):
            lines += [text.format(first_few(labels))] * bool(labels)
        return "\n".join(lines)

    def _likeness(self, block: Block, stored: Block, labels: list[str]) -> str:
        layout = self.plan.layout
        estimators = [label in labels for label in layout.estimators]
        intervals = [label.rpartition(".")[0] in labels for label in layout.intervals]
        old, new = {}, {}
        for name in _COMPARED:
            columns = np.array(intervals if name in ("lower", "upper") else estimators, bool)
            old[name], new[name] = stored[name][:, columns], block[name][:, columns]
        subject = "These" if all(estimators) else f"Those of {first_few(labels)}"
        if all(np.array_equal(old[name], new[name], equal_nan=True) for name in old):
            return f"{subject} are the stored numbers, bit for bit."
        # A standard error comes from before a fit's last step, and so has fewer sure digits.
        with np.errstate(invalid="ignore"):
            length = old["upper"] - old["lower"]
        scales = {"se": old["se"], "lower": length, "upper": length}
        slack = {name: np.nan_to_num(2e-4 * x, posinf=0) for name, x in scales.items()}
        if all(np.allclose(old[n], new[n], 1e-6, slack.get(n, 0), equal_nan=True) for n in old):
            return f"{subject} are the stored numbers to rounding, as on another CPU or release."
        return f"{subject} DIFFER from the stored numbers."
