"""Finds a list that was meant as a value for each arm, and would be an axis."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

from simstudy.errors import Problems
from simstudy.lifetime.vectors import LifeTestVectors, vector_text
from simstudy.values import as_list

log = logging.getLogger(__name__)


def check_designs(factors: object, vectors: LifeTestVectors, problems: Problems) -> tuple[str, ...]:
    """Refuse such a list where the arms are plainly meant. Where either may be, say which it is.

    Returns the warnings.
    """
    warnings = []
    for name, entries in factors.items() if isinstance(factors, Mapping) else ():
        # Outside a design a list is an axis as a rule, and only its order can give it away.
        is_suspect = isinstance(entries, list) and vectors.could_be_by_arm(name, entries)
        if is_suspect and entries != sorted(entries):
            warnings.append(_warning("factors", name, entries))
    for where, designs in _design_axes(factors, "factors"):
        suspects = [
            (name, entries)
            for design in designs
            for name, entries in design.items()
            if isinstance(entries, list) and vectors.could_be_by_arm(name, entries)
        ]
        if not suspects:
            continue
        repeating = [(name, one) for name, one in suspects if len(set(one)) < len(one)]
        name, entries = (repeating or suspects)[0]
        if repeating or _are_arm_sizes(designs, [one for key, one in suspects if key == "n"]):
            advice = _advice(name, entries)
            problems.add(f"{where}: {name}: {entries} would be an axis, with equal arms. {advice}")
        else:
            warnings.append(_warning(where, name, entries))
    for warning in warnings:
        log.warning(warning)
    return tuple(warnings)


def _warning(where: str, name: str, entries: list[float]) -> str:
    advice = _advice(name, entries)
    return f"WARNING: {where}: {name}: {entries} is an axis, with equal arms. {advice}."


def _advice(name: str, entries: list[float]) -> str:
    return (
        f'For a value in each arm, write {name}: "{vector_text(entries)}". For an axis, write '
        f"{name}: {[[entry] for entry in entries]} or a design for each value"
    )


def _are_arm_sizes(designs: list[Mapping[str, Any]], sizes: list[list[float]]) -> bool:
    """An axis of sizes rises, and needs no designs if they set nothing else."""
    all_fall = all(one == sorted(one, reverse=True) for one in sizes)
    return len(sizes) == len(designs) and (all_fall or all(len(one) == 1 for one in designs))


def _design_axes(factors: object, where: str) -> Iterator[tuple[str, list[Mapping[str, Any]]]]:
    for label, axis in factors.items() if isinstance(factors, Mapping) else ():
        designs = [entry for entry in as_list(axis) if isinstance(entry, Mapping)]
        if designs:
            yield f"{where}.{label}", designs
        for design in designs:
            yield from _design_axes(design, f"{where}.{label}")
