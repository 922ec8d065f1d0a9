"""One replicate of a stored run, computed again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.engine import keys
from simstudy.engine.agreement import differences, of_method
from simstudy.engine.folder import RunFolder
from simstudy.engine.order import Order
from simstudy.engine.study import Block
from simstudy.errors import InputError, first_few
from simstudy.grid.composition import compose
from simstudy.grid.planning import make_request
from simstudy.sweep.inheriting import changed, inherit, uncorrected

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
        order = Order.of(request.plan, request.study)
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
        lacking = uncorrected(self._folder, plan, self._study, self._span)
        redrawn = [
            label
            for label in held
            if label in lacking and differences(*self._of(label, stored, block))
        ]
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
            if labels:
                lines.append(text.format(first_few(labels)))
        return "\n".join(lines)

    def _likeness(self, block: Block, stored: Block, labels: list[str]) -> str:
        pairs = [self._of(label, stored, block) for label in labels]
        is_all = len(labels) == len(self.plan.methods)
        subject = "These" if is_all else f"Those of {first_few(labels)}"
        if all(np.array_equal(old[n], new[n], equal_nan=True) for old, new in pairs for n in old):
            return f"{subject} are the stored numbers, bit for bit."
        if not any(differences(*pair) for pair in pairs):
            return f"{subject} are the stored numbers to rounding, as on another CPU or release."
        return f"{subject} DIFFER from the stored numbers."

    def _of(self, label: str, *blocks: Block) -> list[Block]:
        return [of_method(block, self.plan.layout, label, _COMPARED) for block in blocks]
