"""Ranges of replicates, and their arithmetic."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

SLICES_A_PART = 32
"""Enough slices of different scenarios that the parts cost about the same."""


class Span(NamedTuple):
    """Replicates `start` to `stop - 1` of the scenario with this fingerprint."""

    fingerprint: str
    start: int
    stop: int

    @property
    def size(self) -> int:
        return self.stop - self.start


def total(spans: Iterable[Span]) -> int:
    return sum(span.size for span in spans)


def subtract(wanted: Iterable[Span], covered: Iterable[Span]) -> list[Span]:
    """What is left of `wanted`. The spans that cover may overlap."""
    by_scenario = defaultdict(list)
    for span in sorted(covered):
        by_scenario[span.fingerprint].append(span)
    left = []
    for name, start, stop in wanted:
        for span in by_scenario[name]:
            if start < min(span.start, stop):
                left.append(Span(name, start, min(span.start, stop)))
            start = max(start, span.stop)
        if start < stop:
            left.append(Span(name, start, stop))
    return left


def deal(spans: Sequence[Span], parts: int, whole: bool = False) -> list[list[Span]]:
    """Share the spans among `parts`, in a way that does not depend on their order.

    Sorting by fingerprint shuffles the scenarios, so no part gets all the costly ones.
    With `whole`, no span is cut.
    """
    cuts = 1 if whole else min(parts, math.ceil(SLICES_A_PART * parts / max(1, len(spans))))
    slices = []
    for span in sorted(spans):
        count = min(cuts, span.size)
        edges = [span.start + span.size * i // count for i in range(count + 1)]
        slices += [Span(span.fingerprint, edges[i], edges[i + 1]) for i in range(count)]
    return [slices[part::parts] for part in range(parts)]
