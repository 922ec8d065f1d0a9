"""The random streams of the user's functions.

Each also takes over the global generators, which libraries use when they are given none. Seeding
those costs more than a quick replicate does, so it is left out while nothing draws from them.
"""

import hashlib
import os
import random
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence
from numpy.random.mtrand import get_bit_generator, set_bit_generator
from numpy.typing import NDArray

from simstudy.engine.keys import digest
from simstudy.engine.study import StreamKey

DATA = 0
"""The purpose of the stream that generates the data."""
NUMPY, PYTHON, NUMBA = GLOBAL_GENERATORS = ("numpy", "python", "numba")
MANY = 32
"""Fewer replicates than this may be slow ones, which must not be computed twice."""

Stream = Callable[[int], np.random.Generator]
"""Gives a replicate's generator, and seeds the global ones."""
Result = TypeVar("Result")

_forks: list[None] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: _forks.append(None))


def purpose_of(function: str) -> int:
    """A stream follows from an estimator's name, so adding another changes nothing."""
    return int(digest(function)[:8], 16) + 1


def stream(key: StreamKey, replicates: range, purpose: int, seeded: Collection[str]) -> Stream:
    """That of a Python study. Changing this recipe changes every result."""
    number, adopted = key[0] << 128 | key[1] << 64 | purpose << 31, _adopter(seeded)
    states = list(_states(key, replicates, purpose)) if len(replicates) >= MANY else None

    def of(replicate: int) -> np.random.Generator:
        seed: Any
        if states:
            seed = _KnownSeed(states[replicate - replicates.start], key, (replicate, purpose))
        else:
            seed = np.random.SeedSequence(key, spawn_key=(replicate, purpose))
        return adopted(seed, number | replicate)

    return of


def quick_stream(key: StreamKey, purpose: int, seeded: Collection[str]) -> Stream:
    """That of a function beside compiled methods."""
    number, adopted = key[0] << 192 | key[1] << 128 | purpose << 64, _adopter(seeded)
    return lambda replicate: adopted(_HashedSeed(number | replicate), number | replicate)


def seeded_as_needed(
    compute: Callable[[Collection[str]], Result], count: int, in_use: set[str]
) -> Result:
    """`compute` gets the global generators to seed for each of its `count` replicates.

    If it draws from another, that joins `in_use` and it starts again. So the numbers are those
    that seeding them all would give.
    """
    with global_generators_kept():
        while True:
            seeded = _present() if count < MANY else _present() & in_use
            for name in _present() - seeded:
                _scramble(name)
            before, forks = {name: _state(name) for name in _present() - seeded}, len(_forks)
            result = compute(seeded)
            # A forked process draws from its own copy, and Numba may have been imported just now.
            drawn = {
                name
                for name in _present() - seeded
                if before.get(name) != _state(name) or len(_forks) > forks
            }
            if not drawn:
                return result
            in_use |= drawn


@contextmanager
def global_generators_kept() -> Iterator[None]:
    of_numpy, of_python = get_bit_generator(), random.getstate()
    of_numba = _state(NUMBA) if NUMBA in _present() else ()
    try:
        yield
    finally:
        set_bit_generator(of_numpy)
        random.setstate(of_python)
        for place, state in zip(_numba_places() if of_numba else (), of_numba, strict=True):
            _numba().rnd_set_state(place, state)


def _adopter(seeded: Collection[str]) -> Callable[[Any, int], np.random.Generator]:
    of_numpy, of_python = NUMPY in seeded, PYTHON in seeded
    places = list(enumerate(_numba_places())) if NUMBA in seeded else []
    seed_numba = _numba().rnd_seed if places else None

    def adopted(seed: Any, number: int) -> np.random.Generator:
        bits = np.random.PCG64(seed)
        if of_numpy:
            set_bit_generator(bits)
        if of_python:
            random.seed(number)
        if seed_numba:
            for position, place in places:
                seed_numba(place, (number << 32 | position).to_bytes(36))
        return np.random.Generator(bits)

    return adopted


def _present() -> set[str]:
    return {NUMPY, PYTHON, NUMBA} if "numba._helperlib" in sys.modules else {NUMPY, PYTHON}


def _scramble(name: str) -> None:
    """Into a state that no seed of the user's would leave it in."""
    if name == NUMPY:
        set_bit_generator(np.random.PCG64())
    elif name == PYTHON:
        random.seed(os.urandom(16))
    else:
        for place in _numba_places():
            _numba().rnd_seed(place, os.urandom(16))


def _state(name: str) -> Any:
    if name == NUMBA:
        return [_numba().rnd_get_state(place) for place in _numba_places()]
    return random.getstate() if name == PYTHON else repr(get_bit_generator().state)


def _numba() -> Any:
    return sys.modules["numba._helperlib"]


def _numba_places() -> tuple[int, int]:
    """Of this thread's generators, behind `np.random` and `random` in compiled code."""
    return _numba().rnd_get_np_state_ptr(), _numba().rnd_get_py_state_ptr()


def _states(key: StreamKey, replicates: range, purpose: int) -> NDArray[np.uint64]:
    """`SeedSequence(key, spawn_key=(replicate, purpose)).generate_state(4, uint64)` for each.

    NumPy promises never to change that hash, but takes ten times as long for one at a time.
    """

    def hashed(words: Any, start: int, factor: int, first: int, count: int) -> Any:
        steps = [start * pow(factor, first + k, 2**32) % 2**32 for k in range(count + 1)]
        constants = np.array(steps, np.uint32)
        return folded((words ^ constants[:-1]) * constants[1:])

    def folded(words: Any) -> Any:
        return words ^ words >> 16

    pool = np.random.SeedSequence(key).pool
    spawn_key = [np.array(replicates, np.uint32)[:, None], np.uint32(purpose % 2**32)]
    for place, word in enumerate([*spawn_key, np.uint32(1)] if purpose >> 32 else spawn_key):
        word = hashed(word, 0x43B0D7E5, 0x931E8875, 16 + 4 * place, 4)
        pool = folded(pool * np.uint32(0xCA01F9DD) - word * np.uint32(0x4973F715))
    words = hashed(np.tile(pool, 2), 0x8B51F9DD, 0x58F38DED, 0, 8)
    return words.astype("<u4").view("<u8").astype(np.uint64)


class _KnownSeed(ISpawnableSeedSequence):
    """A `SeedSequence` that is made only if more is asked of it than a generator's state."""

    def __init__(self, state: NDArray[np.uint64], key: StreamKey, spawn_key: Any) -> None:
        self._state, self._key, self._spawn_key = state, key, spawn_key

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> NDArray[Any]:
        if n_words == 4 and dtype is np.uint64:
            return self._state
        return self._whole.generate_state(n_words, dtype)

    def spawn(self, n_children: int) -> list[Any]:
        return self._whole.spawn(n_children)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._whole, name)

    def __reduce__(self) -> Any:
        return self._whole.__reduce__()

    @cached_property
    def _whole(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self._key, spawn_key=self._spawn_key)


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
