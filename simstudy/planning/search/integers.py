"""The settings that count: units, their allocation, failures and removals."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from simstudy.errors import InputError
from simstudy.lifetime.scenario import MAX_SAMPLE_SIZE
from simstudy.lifetime.vectors import parse_vector, without_arm
from simstudy.planning.search.given import Draft, GivenDesign, Slot
from simstudy.planning.search.lattice import Counts, Lattice

Writer = Callable[[Draft, Counts], None]
IN_PROPORTION = ("m", "m_min", "unseen", "step_after")
"""Counts of failures. They keep their share of n in the search for the smallest test."""
_ROUNDING = 1e-9


@dataclass(frozen=True)
class IntegerVariable:
    """Its values may depend on the settings that are written before it."""

    name: str
    label: str
    given: Counts
    lattice: Callable[[Draft], Lattice]
    write: Writer
    is_free: bool = True
    """If not, it only keeps in proportion to the others."""
    arm: int = 0
    """Whose removals they are."""


def integer_variables(given: GivenDesign) -> Iterator[IntegerVariable]:
    """In the order that they are written."""
    goal = given.goal
    if "n" in goal.vary:
        yield _size(given)
    if "allocation" in goal.vary:
        sizes = tuple(arm.n for arm in given.design.arms)
        lattice, write = partial(_allocations, given), partial(_write_sizes, given)
        yield IntegerVariable("allocation", "allocation", sizes, lattice, write)
    for name in IN_PROPORTION:
        if name in goal.vary:
            yield from (_failures(given, *pair) for pair in given.slots(name).items())
        elif goal.target:
            yield from _in_proportion(given, name)
    yield from _removals(given)


def _is_one_size(given: GivenDesign) -> bool:
    return len(given.slots("n")) == 1 and "allocation" not in given.goal.vary


def _fewest_units(given: GivenDesign, arm: int) -> int:
    design = given.design.arms[arm]
    if given.goal.target or given.design.joint:
        return 1
    is_held = "m" not in given.goal.vary and arm in given.holding("m")
    return design.m if is_held else 1


def _size(given: GivenDesign) -> IntegerVariable:
    """The factor n where one value serves all arms, and else their total."""
    goal, is_each = given.goal, _is_one_size(given)
    most = goal.cost.budget / goal.cost.unit + 1 if goal.cost and goal.cost.unit else math.inf
    why = "more units are always more precise; a target or a budget would also do"
    ((low, high),) = given.bounds("n", 1, why * (not goal.target and most == math.inf))
    if MAX_SAMPLE_SIZE < high < math.inf:
        raise InputError(f"optimize.bounds.n is past the limit of {MAX_SAMPLE_SIZE:,}")
    fewest = tuple(_fewest_units(given, arm) for arm in given.arms)
    low = max(math.ceil(low), max(fewest) if is_each else sum(fewest))
    high = min(high, MAX_SAMPLE_SIZE, math.inf if goal.target else max(low, most))
    if low > high:
        raise InputError(f"optimize.bounds.n leaves no size, as n must be at least {low:,}")
    sizes, lattice = tuple(arm.n for arm in given.design.arms), Lattice((low,), (int(high),))
    if is_each:
        return IntegerVariable("n", "n", sizes[:1], lambda _: lattice, given.slot("n", 0).write)

    def write(draft: Draft, total: Counts) -> None:
        _write_sizes(given, draft, Lattice(fewest, total * len(sizes), total[0]).nearest(sizes))

    return IntegerVariable("n", "n", (sum(sizes),), lambda _: lattice, write)


def _allocations(given: GivenDesign, draft: Draft) -> Lattice:
    """Bounds up to 1 are shares of the total."""
    total = sum(given.count("n", arm, draft) for arm in given.arms)
    ranges = given.bounds("allocation", len(given.arms))
    unit = total if max(high for _, high in ranges) <= 1 else 1
    lows = [math.ceil(low * unit - _ROUNDING) for low, _ in ranges]
    return Lattice(
        tuple(max(low, _fewest_units(given, arm)) for arm, low in enumerate(lows)),
        tuple(int(min(high * unit + _ROUNDING, total)) for _, high in ranges),
        total,
    )


def _write_sizes(given: GivenDesign, draft: Draft, sizes: Counts) -> None:
    for arm, size in enumerate(sizes):
        _write_own(given, "n", arm, draft, (size,))


def _write_own(given: GivenDesign, name: str, arm: int, draft: Draft, count: Counts) -> None:
    """For this arm alone. A value that served several becomes a vector."""
    if name in draft:
        if not isinstance(draft[name], tuple):
            draft[name] = (draft[name],) * len(given.arms)
        Slot(name, arm).write(draft, count)
    given.slot(name, arm, draft).write(draft, count)


def _failures(given: GivenDesign, slot: Slot, arms: list[int]) -> IntegerVariable:
    ((low, high),) = given.bounds("m", 1)
    joint = given.design.joint
    designs = [joint or given.design.arms[arm] for arm in arms]
    if not given.goal.target:
        low = max(low, *(max(one.m_min, one.unseen + 1) for one in designs))

    def lattice(draft: Draft) -> Lattice:
        sizes = [given.count("n", arm, draft) for arm in arms]
        most = min(high, sum(sizes) if joint else min(sizes))
        return Lattice((max(1, math.ceil(low)),), (int(most),))

    return IntegerVariable("m", slot.label, (designs[0].m,), lattice, slot.write)


def _in_proportion(given: GivenDesign, name: str) -> Iterator[IntegerVariable]:
    def integer(arm: int, count: int, write: Writer) -> IntegerVariable:
        def lattice(draft: Draft) -> Lattice:
            scaled = count * given.count("n", arm, draft) / given.design.arms[arm].n
            nearest = (max(int(scaled + 0.5), min(count, 1)),)
            return Lattice(nearest, nearest)

        return IntegerVariable(name, name, (count,), lattice, write, is_free=False)

    def write_step(k: int, draft: Draft, count: Counts) -> None:
        steps = parse_vector(draft[name]) or ()
        Slot(name).write(draft, (*steps[:k], *count, *steps[k + 1 :]))

    if name == "step_after" and name not in given.computed:
        for k, count in enumerate(given.design.step_after):
            yield integer(0, count, partial(write_step, k))
    for arm in given.holding(name):
        write = given.slot(name, arm).write
        own = write if _is_one_size(given) else partial(_write_own, given, name, arm)
        yield integer(arm, getattr(given.design.arms[arm], name), own)


def _removals(given: GivenDesign) -> Iterator[IntegerVariable]:
    """Removals that are spelt out must be refitted whenever n or m changes."""
    vary, is_free = given.goal.vary, "removals" in given.goal.vary
    texts = {
        arm: given.factors[given.slot("removals", arm).key] for arm in given.holding("removals")
    }
    arms = [arm for arm, text in texts.items() if is_free or parse_vector(text)]
    if not arms or not {"n", "allocation", "m", "removals"} & set(vary):
        return
    ((low, high),) = given.bounds("removals", 1)
    # Each arm gets its own, so a factor for all arms goes, unless one of them still reads it.
    others = set(given.having("removals")) - set(arms)
    is_read = any(given.slot("removals", arm).key == "removals" for arm in others)
    unused = ["removals"] if len(given.arms) > 1 and not is_read else []
    unused += [name for name in given.factors if is_free and without_arm(name) == "removal_p"]

    def lattice(arm: int, draft: Draft) -> Lattice:
        n, m, unseen = (given.count(name, arm, draft) for name in ("n", "m", "unseen"))
        timed = max(m - unseen, 1)
        return Lattice((math.ceil(low),) * timed, (int(min(high, n - m)),) * timed, n - m)

    def write(key: str, draft: Draft, counts: Counts) -> None:
        for name in unused:
            draft.pop(name, None)
        Slot(key).write(draft, counts)

    for arm in arms:
        key = given.slot("removals", arm).key
        key += given.ending(arm) * (key == "removals" and len(given.arms) > 1)
        counts = given.design.arms[arm].removals or (1,)
        yield IntegerVariable(
            "removals", key, counts, partial(lattice, arm), partial(write, key), is_free, arm
        )
