"""Computes shards, in whichever process it is called."""

import pickle
import threading
import time
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from simstudy.engine import keys, shards
from simstudy.engine.shards import Contents, Encoded
from simstudy.engine.spans import ReplicateSpan
from simstudy.engine.study import MESSAGE, Block, Factors, Study
from simstudy.engine.variables import replicate_bytes
from simstudy.errors import SimstudyError
from simstudy.faults import raise_if_machine_fault

CHUNK_SECONDS = 0.25
"""Compiled code cannot be interrupted, so it is asked for about this much at a time."""
GROWTH = 64
TASK_BYTES = 32_000_000
SUSPECT_REPLICATES, SUSPECT_SECONDS = 20, 1.0
"""A method that has given nothing but errors for either long is reported at once."""

# Neither netCDF nor the capture of warnings is safe in threads, which a Dask worker may have.
_ALONE = threading.Lock()
_loaded: dict[str, "_Loaded"] = {}


class Call(NamedTuple):
    """Compute the pieces in order, and stop early after about `seconds`."""

    ticket: int
    study_key: str
    study: bytes | None
    """Pickled. Without it, a worker that has not had it before computes nothing."""
    seed: int
    methods: Mapping[str, str]
    pieces: list[tuple[ReplicateSpan, Factors]]
    seconds: float
    unproven: frozenset[str] = frozenset()
    """The labels of the methods that have not been seen to succeed."""
    is_trial: bool = False
    """Whether the pieces are single replicates that come back as trials, and not as shards."""


class Trial(NamedTuple):
    span: ReplicateSpan
    block: Block
    seconds: float


class TaskResult(NamedTuple):
    ticket: int
    shards: list[Encoded]
    proven: frozenset[str] = frozenset()
    suspects: frozenset[str] = frozenset()
    trials: tuple[Trial, ...] = ()


def work(call: Call) -> TaskResult:
    try:
        with _ALONE:
            if call.study_key not in _loaded:
                if call.study is None:
                    return TaskResult(call.ticket, [])
                _loaded.clear()
                _loaded[call.study_key] = _Loaded(call.study)
            task = _RunningTask(call, _loaded[call.study_key])
            return task.trials() if call.is_trial else task.run()
    except Exception as error:
        raise_if_machine_fault(error)
        raise


def trial(study: Study, seed: int, span: ReplicateSpan, factors: Factors) -> Trial:
    began = time.monotonic()
    block = study.trial(factors, keys.stream_key(seed, factors), span.start)
    return Trial(span, block, time.monotonic() - began)


def part_of(study: Study, labels: Collection[str]) -> Study:
    """The study with only these methods, ready to simulate."""
    part = study if len(labels) == len(study.layout.parts) else study.only(labels)
    part.prepare()
    return part


class _Loaded:
    def __init__(self, pickled: bytes) -> None:
        self._study: Study = pickle.loads(pickled)
        self._parts: dict[tuple[str, ...], tuple[Study, Contents]] = {}
        self.methods = keys.method_fingerprints(self._study)

    def part(self, wanted: tuple[str, ...], known: Mapping[str, str]) -> tuple[Study, Contents]:
        if wanted not in self._parts:
            methods = {label: key for label, key in known.items() if key in wanted}
            study = part_of(self._study, methods)
            self._parts[wanted] = study, shards.contents_of(study, methods)
        return self._parts[wanted]


class _RunningTask:
    def __init__(self, call: Call, loaded: _Loaded) -> None:
        if loaded.methods != {label: keys.identity_of(key) for label, key in call.methods.items()}:
            raise SimstudyError(
                "a worker's simstudy would compute other numbers than the one that planned "
                "this run; install the same version everywhere, then repeat the command"
            )
        self._call = call
        # Before the clock starts, so that loading is not mistaken for the cost of replicates.
        self._parts = {s.methods: loaded.part(s.methods, call.methods) for s, _ in call.pieces}
        self._began = time.monotonic()
        self._chunk, self._replicates = 1, 0
        self._proven: set[str] = set()
        self._suspects: set[str] = set()

    def run(self) -> TaskResult:
        call, room, done = self._call, TASK_BYTES, []
        for span, factors in call.pieces:
            study, contents = self._parts[span.methods]
            each = replicate_bytes(contents.layout)
            span = span.between(span.start, min(span.stop, span.start + max(1, room // each)))
            began = time.monotonic()
            block = self._simulate(study, contents.layout.estimators, factors, span)
            spent = time.monotonic() - began
            span = span.between(span.start, span.start + len(block["status"]))
            # The next scenario may cost several times as much.
            affordable = span.size * CHUNK_SECONDS / max(spent, 1e-6)
            self._chunk = max(1, min(GROWTH**2, int(affordable / 8)))
            attrs = shards.attrs_of(call.seed, factors)
            done.append(shards.encode(span, block, contents, spent, attrs))
            room -= span.size * each
            if room < each or self._is_over():
                break
        return TaskResult(call.ticket, done, frozenset(self._proven), frozenset(self._suspects))

    def trials(self) -> TaskResult:
        done = []
        for span, factors in self._call.pieces:
            done.append(trial(self._parts[span.methods][0], self._call.seed, span, factors))
            if self._is_over():
                break
        return TaskResult(self._call.ticket, [], trials=tuple(done))

    def _simulate(
        self, study: Study, labels: tuple[str, ...], factors: Factors, span: ReplicateSpan
    ) -> Block:
        """At least one replicate, in chunks that grow as their cost becomes known."""
        key = keys.stream_key(self._call.seed, factors)
        blocks: list[Block] = []
        start, size = span.start, self._chunk
        while start < span.stop and not (blocks and self._is_over()):
            stop, began = min(span.stop, start + size), time.monotonic()
            blocks.append(dict(study.simulate(factors, key, start, stop)))
            affordable = (stop - start) * CHUNK_SECONDS / max(time.monotonic() - began, 1e-6)
            self._watch(labels, blocks[-1])
            start, size = stop, max(1, int(min(affordable, GROWTH * size)))
        return _joined(blocks)

    def _watch(self, labels: tuple[str, ...], block: Block) -> None:
        self._replicates += len(block["status"])
        for column, label in enumerate(labels):
            if label not in self._call.unproven or label in self._proven:
                continue
            if (block["status"][:, column] == 0).any():
                self._proven.add(label)
                self._suspects.discard(label)
            elif MESSAGE in block and (block[MESSAGE][:, column] != "").any():
                self._suspects.add(label)

    def _is_over(self) -> bool:
        seconds = time.monotonic() - self._began
        has_seen_enough = self._replicates >= SUSPECT_REPLICATES or seconds >= SUSPECT_SECONDS
        return seconds >= self._call.seconds or (bool(self._suspects) and has_seen_enough)


def _joined(blocks: list[Block]) -> Block:
    if len(blocks) == 1:
        return blocks[0]
    if any(MESSAGE in block for block in blocks):
        blocks = [{MESSAGE: np.full(b["status"].shape, "", object)} | b for b in blocks]
    # Each variable's chunks are freed as it is joined.
    return {name: np.concatenate([b.pop(name) for b in blocks]) for name in list(blocks[0])}
