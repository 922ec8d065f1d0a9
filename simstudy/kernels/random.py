"""Keyed random streams for compiled code: xoshiro256++ (Blackman and Vigna, 2021)."""

import numpy as np
from numpy import uint64

from simstudy.kernels.jit import compiled, inlined
from simstudy.kernels.lanes import WIDTH, load, rough, sqrt, store
from simstudy.kernels.structs import Floats, Struct, Words
from simstudy.kernels.vector_math import log

State = tuple[uint64, uint64, uint64, uint64]
_GOLDEN = uint64(0x9E3779B97F4A7C15)
_MIX_1, _MIX_2 = uint64(0xBF58476D1CE4E5B9), uint64(0x94D049BB133111EB)


class Stream(Struct):
    key: Words
    state: Words


def new_stream(key: tuple[int, int] = (0, 0)) -> Stream:
    return Stream(key=np.array(key, uint64), state=np.zeros(4, uint64))


@compiled
def seek(stream: Stream, replicate: int, purpose: int) -> None:
    """Start the stream that belongs to the key, `replicate` and `purpose`, and to no other."""
    left = _mix(stream.key[0] + uint64(replicate) * _GOLDEN)
    right = _mix(stream.key[1] + uint64(purpose) * _GOLDEN)
    for word in range(4):
        left, right = right, _mix(left + _mix(right + _GOLDEN))
        stream.state[word] = right


@compiled
def fill_uniform(stream: Stream, out: Floats, count: int) -> None:
    """Draws strictly between 0 and 1."""
    state = stream.state[0], stream.state[1], stream.state[2], stream.state[3]
    for i in range(count):
        out[i], state = _next(state)
    stream.state[0], stream.state[1], stream.state[2], stream.state[3] = state


@compiled
def fill_exponential(stream: Stream, out: Floats, count: int) -> None:
    """Standard exponential draws. `out` needs room for whole lanes."""
    fill_uniform(stream, out, count)
    for i in range(0, count, WIDTH):
        store(out, i, -log(load(out, i)))


@compiled
def fill_normal_pairs(stream: Stream, first: Floats, second: Floats, count: int) -> None:
    """Standard normal draws in single precision, by the polar method.

    Both arrays need room for whole lanes.
    """
    state = stream.state[0], stream.state[1], stream.state[2], stream.state[3]
    kept = 0
    while kept < count:
        u, state = _next(state)
        v, state = _next(state)
        u, v = 2 * u - 1, 2 * v - 1
        first[kept], second[kept] = u, v
        kept += u * u + v * v < 1
    stream.state[0], stream.state[1], stream.state[2], stream.state[3] = state
    for i in range(0, count, WIDTH):
        x, y = load(first, i), load(second, i)
        square = rough(x * x + y * y)
        stretch = sqrt(-2.0 * log(square) / square)
        store(first, i, x * stretch)
        store(second, i, y * stretch)


@inlined
def _next(state: State) -> tuple[float, State]:
    a, b, c, d = state
    word = _rotate(a + d, uint64(23)) + a
    c, d = c ^ a, d ^ b
    following = (a ^ d, b ^ c, c ^ (b << uint64(17)), _rotate(d, uint64(45)))
    return (float(np.int64(word >> uint64(12))) + 0.5) * 2.0**-52, following


@inlined
def _rotate(word: uint64, bits: uint64) -> uint64:
    return (word << bits) | (word >> (uint64(64) - bits))


@inlined
def _mix(word: uint64) -> uint64:
    """The SplitMix64 finaliser, a bijection."""
    word = (word ^ (word >> uint64(30))) * _MIX_1
    word = (word ^ (word >> uint64(27))) * _MIX_2
    return word ^ (word >> uint64(31))
