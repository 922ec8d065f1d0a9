"""The stress on each arm of a file, from its columns and the plan's factors."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.errors import Problems, first_few
from simstudy.lifetime.identifiability import why_confounded
from simstudy.lifetime.model.laws import NamedStress
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Course, Stress
from simstudy.lifetime.sampling.stresses import Stresses, is_in_range, read_stresses, read_use
from simstudy.realdata.reading.records import Records

MAX_RAMPS = MOST_LEVELS = 10_000
MOST_COMBINATIONS = 200
"""With more levels of one stress, or combinations of named ones, the units form no arms."""


def forms_arms(records: Records, model: Model) -> bool:
    """Whether units at the same stress are taken as an arm. If not, each has its own."""
    count = len(records.arms.names) if records.arms else 1
    is_ramp = model.plan.course == Course.RAMP
    return is_ramp or count <= (MOST_COMBINATIONS if model.plan.stresses else MOST_LEVELS)


def stress_columns(records: Records, model: Model) -> list[np.ndarray]:
    """For each stress, its value in each of the records' arms."""
    assert records.arms is not None
    columns = [records.stresses[name].values for name in model.plan.stresses]
    return [np.array(column) for column in columns or [records.arms.values]]


def read_arm_stresses(
    records: Records, model: Model, factors: Mapping[str, Any], problems: Problems
) -> Stresses | None:
    """Where the units form no arms, that of one arm at use."""
    if model.populations or not (records.arms and (records.arms.values or records.stresses)):
        found = read_stresses(model, factors, problems)
        if found and not model.plan.is_preset and len(found.arms) > 1:
            problems.add("ramp must be one rate for all units, or the column with each unit's")
        return found
    if model.plan.course == Course.RAMP:
        return _read_ramps(records.arms.values, model, factors, problems)
    columns, before = stress_columns(records, model), len(problems)
    use = read_use(model, factors, problems)
    for stress, column in zip(_each(model), columns, strict=True):
        if stress.categories:
            _check_failures(records, stress, column, problems)
        else:
            is_in_range(model, stress.law, stress.name, [column.min()], problems)
    if len(problems) > before:
        return None
    if reason := why_confounded(model, model.law.table_of_columns(columns, use, model.degrees)):
        problems.add(reason)
        return None
    if not forms_arms(records, model):
        return Stresses((Stress((use,), use=use),))
    rows = zip(*(column.tolist() for column in columns), strict=True)
    return Stresses(tuple(Stress((x if model.plan.stresses else x[0],), use=use) for x in rows))


def by_population(records: Records, names: Sequence[str], problems: Problems) -> Records:
    """With an arm for each population, in the order of `names`."""
    assert records.arms is not None
    (column,) = records.stresses.values()
    wanted, found = [name.casefold() for name in names], [str(x).casefold() for x in column.values]
    if sorted(wanted) != sorted(found):
        listed = first_few([str(x) for x in column.values])
        problems.add(
            f"populations lists {', '.join(names)}, but the column population has {listed}"
        )
        return records
    codes = np.array([wanted.index(name) for name in found])[records.arms.codes]
    return replace(records, arms=records.arms._replace(names=list(names), codes=codes))


def _each(model: Model) -> tuple[NamedStress, ...]:
    return model.law.stresses or (NamedStress("stress", model.law),)


def _read_ramps(
    rates: Sequence[float], model: Model, factors: Mapping[str, Any], problems: Problems
) -> Stresses | None:
    if len(rates) > MAX_RAMPS:
        problems.add(f"the data have {len(rates):,} stresses, past the limit of {MAX_RAMPS:,}")
        return None
    # A file may have more arms than a grid, and only the lowest can be out of range.
    found = read_stresses(model, {**factors, "ramp": rates[0]}, problems)
    return found and Stresses(tuple(found.arms[0]._replace(levels=(rate,)) for rate in rates))


def _check_failures(
    records: Records, stress: NamedStress, column: np.ndarray, problems: Problems
) -> None:
    """A level whose units all survive has no finite slope, or leaves the others none."""
    assert records.arms is not None
    has_failed = records.failed & (records.count > 0)
    seen = set(column[np.unique(records.arms.codes[has_failed])].tolist())
    if idle := [word for word in stress.categories if word not in seen]:
        problems.add(
            f"stresses: no unit with {stress.name} = {first_few(idle)} failed, so its life cannot "
            "be compared with the others'; leave those units out, or join that level to another"
        )
