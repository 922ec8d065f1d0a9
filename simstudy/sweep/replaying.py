"""One replicate of a stored run, computed again."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.engine import keys
from simstudy.engine.folder import RunFolder
from simstudy.engine.spans import Span
from simstudy.engine.store import Store
from simstudy.engine.study import Block
from simstudy.errors import InputError
from simstudy.grid.composition import compose
from simstudy.grid.planning import make_request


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
        self.plan, self._study = request.plan, request.study
        fingerprint, self.factors, self.truth = self.plan.scenarios[scenario]
        self._is_current = fingerprint == stored.scenarios[scenario].fingerprint
        self._span = Span(fingerprint, replicate, replicate + 1)
        self._key = keys.stream_key(self.plan.seed, self.factors)

    def sample(self) -> Mapping[str, Any]:
        return self._study.sample(self.factors, self._key, self._span.start)

    def results(self) -> Block:
        return self._study.simulate(self.factors, self._key, self._span.start, self._span.stop)

    def verdict(self, block: Block) -> str:
        """How `block` compares with what the run stored."""
        if not self._is_current:
            return "The study has changed since the run. These are the results of today's study."
        names = ("estimate", "se", "status", "lower", "upper")
        for _, stored, _ in Store(self._folder.shards).read(self._span, names):
            pairs = [(values, block[name]) for name, values in stored.items()]
            if all(np.array_equal(*pair, equal_nan=True) for pair in pairs):
                return "These are the stored numbers, bit for bit."
            if all(np.allclose(*pair, rtol=1e-6, atol=0, equal_nan=True) for pair in pairs):
                return "These are the stored numbers to rounding, as on another kind of CPU."
            return "These DIFFER from the stored numbers."
        return "The run has no shard with this replicate."
