"""The random streams of the user's functions.

Each also takes over the global generators, which libraries use when they are given none.
"""

import hashlib
import random
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.random.mtrand import get_bit_generator, set_bit_generator
from numpy.typing import NDArray

from simstudy.engine.keys import digest
from simstudy.engine.study import StreamKey

DATA = 0
"""The purpose of the stream that generates the data."""


def purpose_of(function: str) -> int:
    """A stream follows from an estimator's name, so adding another changes nothing."""
    return int(digest(function)[:8], 16) + 1


def stream(key: StreamKey, replicate: int, purpose: int) -> np.random.Generator:
    """That of a Python study. Changing this recipe changes every result."""
    seed = np.random.SeedSequence(key, spawn_key=(replicate, purpose))
    return _adopted(seed, key[0] << 128 | key[1] << 64 | purpose << 31 | replicate)


def quick_stream(key: StreamKey, replicate: int, purpose: int) -> np.random.Generator:
    """For a function beside compiled methods, which take less time than a `SeedSequence` does."""
    number = key[0] << 192 | key[1] << 128 | purpose << 64 | replicate
    return _adopted(_HashedSeed(number), number)


@contextmanager
def global_generators_kept() -> Iterator[None]:
    of_numpy, of_python = get_bit_generator(), random.getstate()
    try:
        yield
    finally:
        set_bit_generator(of_numpy)
        random.setstate(of_python)


def _adopted(seed: Any, number: int) -> np.random.Generator:
    bits = np.random.PCG64(seed)
    set_bit_generator(bits)
    random.seed(number)
    return np.random.Generator(bits)


class _HashedSeed(ISpawnableSeedSequence):
    def __init__(self, number: int) -> None:
        self._number = number

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[Any]:
        words = hashlib.shake_128(self._number.to_bytes(32)).digest(8 * n_words)
        return np.frombuffer(words, dtype, n_words)

    def spawn(self, n_children: int) -> list[Any]:
        return self._parent.spawn(n_children)

    @cached_property
    def _parent(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._number)
