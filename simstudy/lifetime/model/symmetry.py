"""Finds the ways in which a family's parameters can be swapped without changing it.

A mixture of two Weibulls is the same when its components change places, with the weight p turned
into 1 - p. Every such swap is tried on H, at two unrelated sets of values.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from simstudy.kernels.ranges import POSITIVE, Range
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.model.curves import UNSTRESSED, points_at
from simstudy.lifetime.model.families import FAMILIES, Family
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import kernel

_TIMES = (0.11, 0.3, 0.7, 1.9)
_MOST_TRIED = 20_000
_found: dict[str, list["Swap"]] = {}


class Swap(NamedTuple):
    pairs: tuple[tuple[str, str], ...]
    """The parameters that change places."""
    weight: str | None = None
    """One that is reflected with them, as p into 1 - p."""

    @property
    def names(self) -> list[str]:
        return [*(name for pair in self.pairs for name in pair), *filter(None, [self.weight])]

    def renamed(self, names: Mapping[str, str]) -> "Swap":
        pairs = tuple((names[a], names[b]) for a, b in self.pairs)
        return Swap(pairs, self.weight and names[self.weight])

    def applied(self, values: Mapping[str, float], ranges: Mapping[str, Range]) -> dict[str, float]:
        swapped = dict(values)
        for a, b in self.pairs:
            swapped[a], swapped[b] = values[b], values[a]
        if self.weight:
            swapped[self.weight] = mirror(ranges[self.weight]) - values[self.weight]
        return swapped


def mirror(bounds: Range) -> float:
    """What a weight and its reflection add up to."""
    return 1.0 if bounds == POSITIVE else bounds.lower + bounds.upper


def swaps(model: Model) -> list[Swap]:
    """Those of each cause's family that the plan does not tell apart."""
    told_apart = {model.acts_on, *model.varies, *model.shared}
    told_apart |= {one.model.acts_on for one in model.populations}
    found = [
        _among_free(model, swap.renamed(names))
        for _, family, names in model.components
        for swap in _of_family(family)
        if not told_apart.intersection(swap.names)
    ]
    return [swap for swap in found if swap and swap.pairs]


def _among_free(model: Model, swap: Swap) -> Swap | None:
    """Its part that moves free parameters. None if it would change what the model assumes."""
    known = {name: one.value for name, one in model.known.items()}
    ranges = model.ranges
    for a, b in swap.pairs:
        is_same = known.get(a) is not None and known.get(a) == known.get(b)
        if ranges[a] != ranges[b] or ((a in known or b in known) and not is_same):
            return None
    weight = swap.weight
    if weight in model.restricted:
        return None
    if weight in known and known[weight] != mirror(ranges[weight]) / 2:
        return None
    pairs = tuple(pair for pair in swap.pairs if pair[0] not in known)
    return Swap(pairs, None if weight in known else weight)


def describe(model: Model) -> str | None:
    """A sentence for the reader, if there is a swap."""
    changes = []
    for swap in swaps(model):
        pairs = " and ".join(f"{a} with {b}" for a, b in swap.pairs)
        weight = f", and turn {swap.weight} into its complement" if swap.weight else ""
        changes.append(f"swap {pairs}{weight}")
    if not changes:
        return None
    return f"The model is symmetric: it stays the same if you {'; or '.join(changes)}."


def _of_family(family: Family) -> list[Swap]:
    if family in FAMILIES.values():
        return []
    if (key := repr(family.identity())) in _found:
        return _found[key]
    model, ranges = Model(family, "single"), family.parameters
    points = points_at(model, _TIMES, UNSTRESSED)
    curves, rows = kernel("curves", model, points), floats(4, len(points.time))

    def hazard(values: Mapping[str, float]) -> Floats:
        curves(points, model.position([values[name] for name in ranges]), rows)
        return rows[0, : len(_TIMES)].copy()

    trials = [(values, hazard(values)) for values in _trial_values(ranges)]
    trials = [(values, H) for values, H in trials if (H > 0).sum() > 1][:2]
    if not trials:
        return []
    _found[key] = [
        swap
        for swap in islice(_candidates(ranges), _MOST_TRIED)
        if all(
            np.allclose(hazard(swap.applied(values, ranges)), H, 1e-9, 0, equal_nan=True)
            for values, H in trials
        )
    ]
    return _found[key]


def _trial_values(ranges: Mapping[str, Range]) -> Iterator[dict[str, float]]:
    """A positive one is below a half, as it may be one of several weights."""
    for coordinates in np.random.default_rng(0).uniform(-1.6, -0.7, (6, len(ranges))):
        yield {name: ranges[name].value(x) for name, x in zip(ranges, coordinates, strict=True)}


def _candidates(ranges: Mapping[str, Range]) -> Iterator[Swap]:
    """The simplest first."""
    weights = [name for name, bounds in ranges.items() if np.isfinite(mirror(bounds))]
    for count in range(1, len(ranges) // 2 + 1):
        for pairs in _pairings(list(ranges), count, ranges):
            rest = [name for name in weights if not any(name in pair for pair in pairs)]
            yield from (Swap(pairs, weight) for weight in (None, *rest))


def _pairings(
    names: Sequence[str], count: int, ranges: Mapping[str, Range]
) -> Iterator[tuple[tuple[str, str], ...]]:
    if count == 0:
        yield ()
        return
    for i, a in enumerate(names):
        for b in names[i + 1 :]:
            if ranges[a] == ranges[b]:
                rest = [name for name in names[i + 1 :] if name != b]
                yield from (((a, b), *others) for others in _pairings(rest, count - 1, ranges))
