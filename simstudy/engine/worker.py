"""Computes shards, in whichever process it is called."""

import json
import pickle
import threading
import time
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from simstudy.engine import keys, shards
from simstudy.engine.shards import Encoded
from simstudy.engine.spans import Span
from simstudy.engine.study import Block, Factors, Study
from simstudy.engine.variables import replicate_bytes
from simstudy.errors import SimstudyError

CHUNK_SECONDS = 0.25
"""Compiled code cannot be interrupted, so it is asked for about this much at a time."""
GROWTH = 64
TASK_BYTES = 32_000_000

# Neither netCDF nor the capture of warnings is safe in threads, which a Dask worker may have.
_ALONE = threading.Lock()


class Outcome(NamedTuple):
    ticket: int
    shards: list[Encoded]


def work(
    ticket: int, pickled: bytes, seed: int, pieces: list[tuple[Span, Factors]], seconds: float
) -> Outcome:
    """Compute the pieces in order, and stop early after about `seconds`."""
    with _ALONE:
        study = _unpickle(pickled)
        layout, identity = study.layout, study.identity()
        room = max(1, TASK_BYTES // replicate_bytes(layout))
        deadline, done, first = time.monotonic() + seconds, [], 1
        for span, factors in pieces:
            if keys.fingerprint(identity, seed, factors) != span.fingerprint:
                raise SimstudyError(
                    "a worker's simstudy would compute other numbers than the one that planned "
                    "this run; install the same version everywhere, then repeat the command"
                )
            span = span._replace(stop=min(span.stop, span.start + room))
            block, spent = _simulate(study, factors, seed, span, deadline, first)
            span = span._replace(stop=span.start + len(block["status"]))
            first = max(1, min(GROWTH**2, int(span.size * CHUNK_SECONDS / max(spent, 1e-6) / 8)))
            attrs = {"seed": str(seed), "factors": json.dumps(dict(factors))}
            done.append(shards.encode(span, block, layout, spent, attrs))
            room -= span.size
            if room <= 0 or time.monotonic() >= deadline:
                break
        return Outcome(ticket, done)


@lru_cache(maxsize=1)
def _unpickle(pickled: bytes) -> Study:
    study: Study = pickle.loads(pickled)
    # Here, so that loading is not mistaken for the cost of the first replicates.
    study.prepare()
    return study


def _simulate(
    study: Study, factors: Factors, seed: int, span: Span, deadline: float, size: int
) -> tuple[Block, float]:
    """At least one replicate, in chunks that grow from `size` as their cost becomes known."""
    key = keys.stream_key(seed, factors)
    blocks: list[Block] = []
    start = span.start
    began = now = time.monotonic()
    while start < span.stop and (not blocks or now < deadline):
        stop = min(span.stop, start + size)
        blocks.append(study.simulate(factors, key, start, stop))
        before, now = now, time.monotonic()
        affordable = (stop - start) * CHUNK_SECONDS / max(now - before, 1e-6)
        start, size = stop, max(1, int(min(affordable, GROWTH * size)))
    return {name: np.concatenate([b[name] for b in blocks]) for name in blocks[0]}, now - began
