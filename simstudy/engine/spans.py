"""Ranges of replicates, and their arithmetic."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

SLICES_A_PART = 32
"""Enough slices of different scenarios that the parts cost about the same."""


class ReplicateSpan(NamedTuple):
    """Replicates `start` to `stop - 1` of some methods in one scenario, all by fingerprint."""

    fingerprint: str
    start: int
    stop: int
    methods: tuple[str, ...]
    """Sorted."""

    @property
    def size(self) -> int:
        return self.stop - self.start

    def between(self, start: int, stop: int) -> "ReplicateSpan":
        return ReplicateSpan(self.fingerprint, start, stop, self.methods)


def total(spans: Iterable[ReplicateSpan]) -> int:
    return sum(span.size for span in spans)


def pieces(
    span: ReplicateSpan, others: Sequence[ReplicateSpan]
) -> Iterator[tuple[ReplicateSpan, list[int]]]:
    """`span`, cut wherever one of `others` starts or stops, with the positions of those on top."""
    changes = defaultdict(list)
    for position, other in enumerate(others):
        start, stop = max(other.start, span.start), min(other.stop, span.stop)
        if start < stop:
            changes[start].append(position)
            changes[stop].append(position)
    on_top: set[int] = set()
    for start, stop in pairwise(sorted({span.start, span.stop, *changes})):
        on_top.symmetric_difference_update(changes[start])
        yield span.between(start, stop), sorted(on_top)


def subtract(
    wanted: Iterable[ReplicateSpan], covered: Iterable[ReplicateSpan]
) -> list[ReplicateSpan]:
    """What is left of `wanted`. Methods that lack the same replicates stay in one span."""
    by_scenario = defaultdict(list)
    for span in covered:
        by_scenario[span.fingerprint].append(span)
    left: list[ReplicateSpan] = []
    for span in wanted:
        others, first = by_scenario[span.fingerprint], len(left)
        for piece, on_top in pieces(span, others):
            held = {method for position in on_top for method in others[position].methods}
            methods = tuple(method for method in span.methods if method not in held)
            if len(left) > first and (left[-1].stop, left[-1].methods) == (piece.start, methods):
                left[-1] = left[-1]._replace(stop=piece.stop)
            elif methods:
                left.append(piece._replace(methods=methods))
    return left


def deal(
    spans: Sequence[ReplicateSpan], parts: int, whole: bool = False
) -> list[list[ReplicateSpan]]:
    """Share the spans among `parts`, in a way that does not depend on their order.

    Sorting by fingerprint shuffles the scenarios, so no part gets all the costly ones.
    With `whole`, no span is cut.
    """
    cuts = 1 if whole else min(parts, math.ceil(SLICES_A_PART * parts / max(1, len(spans))))
    slices = []
    for span in sorted(spans):
        count = min(cuts, span.size)
        edges = [span.start + span.size * i // count for i in range(count + 1)]
        slices += [span.between(start, stop) for start, stop in pairwise(edges)]
    return [slices[part::parts] for part in range(parts)]
