"""Turns away a sample that plainly cannot identify the parameters, before any search."""

import math
from collections.abc import Collection

import numpy as np

from simstudy.kernels.jit import inlined
from simstudy.kernels.structs import Ints, Struct
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.model import Component, Model
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.model.points import dot
from simstudy.lifetime.sampling.sample import Sample


class Needs(Struct):
    """At how many different stresses a sample must have failures."""

    in_all: int
    of_each_cause: int
    shortfall: int
    """The status of a sample that has failures, but too few."""
    bits: Ints
    """For each segment, a bit that it shares with those at the same stress."""
    varies_by_row: bool
    """Whether the failures of one arm can differ in their stress or their cause."""
    seen: Ints
    """For each cause, and then for any, the bits at which it has failures."""


def new_needs(model: Model, sample: Sample, carries: Ints) -> Needs:
    """`carries` says of each parameter whether it changes with the unit of time."""
    scales = {name for name, carried in zip(model.parameters, carries, strict=True) if carried}
    counts = [_unknowns(model, component, scales) for component in model.components]
    stresses, of_each = (min(column) for column in zip(*counts, strict=True))
    if model.populations:
        stresses, of_each = 1 if model.shared else sum(own > 0 for _, own in counts), 1
    distinct = np.arange(sample.stresses.shape[1])
    has_own_stresses = len(distinct) > max(sample.arms * (sample.steps + 1), len(model.plan.levels))
    if not has_own_stresses:
        distinct = np.unique(sample.stresses, axis=1, return_inverse=True)[1].ravel()
    is_plain = model.plan.is_preset and not model.causes
    return Needs(
        in_all=stresses,
        of_each_cause=min(of_each, stresses),
        shortfall=Status.NO_FAILURES if is_plain else Status.NOT_IDENTIFIED,
        bits=np.left_shift(1, distinct % 62, dtype=np.int64),
        varies_by_row=has_own_stresses or sample.steps > 0 or sample.causes > 1,
        seen=np.zeros(sample.causes + 1, np.int64),
    )


def _unknowns(model: Model, component: Component, scales: Collection[str]) -> tuple[int, int]:
    """How many stresses its level and its law take to estimate, and how many of those are not
    shared. Where some of the family is known, the level is open only if a scale is."""
    _, family, names = component
    roles = [role for role in family.parameters if role not in family.constants]
    free = [role for role in roles if names[role] in model.parameters]
    level = free if len(free) == len(roles) else [x for x in free if names[x] in scales]
    law = [role for role in model.law.parameters if names.get(role) in model.parameters]
    own_level, own_law = ([x for x in part if x not in model.shared] for part in (level, law))
    # Along a ramp, one arm passes through all stresses.
    in_all = 1 if model.plan.course == Course.RAMP else bool(level) + len(law)
    return in_all, bool(own_level) + len(own_law)


@inlined
def screen(sample: Sample, needs: Needs) -> int:
    if not math.isfinite(dot(sample.exits, sample.time, sample.size)):
        return Status.ENDLESS_TEST.value
    if not math.isfinite(dot(sample.exits, sample.log_time, sample.size)):
        return Status.OUT_OF_RANGE.value
    seen, causes, bits = needs.seen, sample.causes, needs.bits
    for cause in range(causes + 1):
        seen[cause] = 0
    for arm in range(sample.arms):
        failures = sample.failures[arm] if needs.varies_by_row else min(sample.failures[arm], 1)
        for i in range(sample.first[arm], sample.first[arm] + failures):
            seen[int(sample.cause[i])] |= bits[int(sample.stress[i])]
        for i in range(sample.first_span[arm], sample.first_span[arm + 1]):
            is_late = sample.opened.failed[i] or not sample.steps
            low = sample.opened.stress[i] if is_late else sample.first_segment[arm]
            for segment in range(int(low), int(sample.closed.stress[i]) + 1):
                seen[int(sample.closed.cause[i])] |= bits[segment]
    anywhere, enough = 0, True
    for cause in range(causes):
        anywhere |= seen[cause] | seen[causes]
        enough &= _count_bits(seen[cause] | seen[causes]) >= needs.of_each_cause
    if anywhere == 0:
        return Status.NO_FAILURES.value
    return Status.OK.value if enough and _count_bits(anywhere) >= needs.in_all else needs.shortfall


@inlined
def has_distinct_failures(sample: Sample, wanted: int) -> bool:
    """A distance sees F at the failures alone. With too few, a whole curve of fits is perfect."""
    for arm in range(sample.arms):
        previous = 0.0
        for i in range(sample.first[arm], sample.first[arm] + sample.failures[arm]):
            wanted, previous = wanted - (sample.time[i] > previous), sample.time[i]
            if wanted == 0:
                return True
    return False


@inlined
def _count_bits(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count
