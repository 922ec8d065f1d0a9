"""A table's rows as records of units, with an account of the reading."""

from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import InputError, counted, first_few
from simstudy.files.table import DataTable
from simstudy.realdata.reading.claims import Claim, TableState
from simstudy.realdata.reading.column import Column, Roles, columns_of, find_column, sample_of
from simstudy.realdata.reading.counts import Counts, increments, read_counts, unlisted_exits
from simstudy.realdata.reading.groups import (
    Groups,
    StressColumn,
    combined_arms,
    numeric_arms,
    read_causes,
    two_arms,
    unit_of,
)
from simstudy.realdata.reading.layout import PREVIOUS, ROLES, Arms, FileLayout
from simstudy.realdata.reading.notation import Floats
from simstudy.realdata.reading.problems import RowProblems
from simstudy.realdata.reading.roles import classify, unused_warnings
from simstudy.realdata.reading.sides import stacked
from simstudy.realdata.reading.suspect_rows import of_ties, row_warnings
from simstudy.realdata.reading.times import Times, read_ends, with_entry
from simstudy.realdata.reading.totals import without_totals

MAX_FAILURES = 10_000_000


@dataclass(frozen=True)
class Records:
    """The arrays have one entry a row. `count` units failed between `lower` and `upper`, which
    are equal if that was timed; or they outlived `lower`, if `upper` is infinite."""

    lower: Floats
    upper: Floats
    count: Counts
    removed: Counts | None
    """Survivors that left at the row's last time, where the file has such a column."""
    entry: Floats
    arms: Groups | None
    causes: Groups | None
    degrees: str = ""
    """The unit of temperature, if the file names one other than Celsius."""
    stresses: dict[str, StressColumn] = field(default_factory=dict)
    """Several stresses by name. The arms are then their combinations."""

    @property
    def failed(self) -> NDArray[np.bool_]:
        return np.isfinite(self.upper)

    @property
    def time(self) -> Floats:
        """When the row's units were last seen."""
        return np.where(self.failed, self.upper, self.lower)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Records":
        arms, causes = (g and g._replace(codes=g.codes[rows]) for g in (self.arms, self.causes))
        removed = None if self.removed is None else self.removed[rows]
        arrays = (self.lower[rows], self.upper[rows], self.count[rows], removed, self.entry[rows])
        return Records(*arrays, arms, causes, self.degrees, self.stresses)


@dataclass(frozen=True)
class Reading:
    """How a table was read. `columns` maps a role to its column's name, `meanings` to its codes."""

    source: str
    rows: int
    columns: dict[str, str]
    meanings: dict[str, str]
    unused: list[str]
    notes: list[str]
    warnings: list[str]


def read_records(table: DataTable, layout: FileLayout) -> tuple[Records, Reading]:
    table, warnings = without_totals(table)
    columns = columns_of(table)
    _refuse_formulas(columns, layout)
    if not layout.columns and not layout.ignore and (sides := stacked(columns)):
        table, columns = sides, columns_of(sides)
    works = partial(_works, sample_of(table), layout)
    context, guesses = classify(columns, layout, works)
    reader = _ColumnReader(context)
    records = reader.records()
    if records.count[records.failed].sum(dtype=float) > MAX_FAILURES:
        raise InputError(f"{table.name} has more than the limit of {MAX_FAILURES:,} failures")
    roles = context.roles
    titles = {role: roles[role].title for role in ROLES if role in roles}
    if "duration" in roles:
        del titles["time"]
    if context.stresses:
        titles["stresses"] = ", ".join(one.title for one in context.stresses.values())
    used = [*roles.values(), *context.withdrawals, *context.stresses.values()]
    warnings += [
        *reader.warnings,
        *unused_warnings(context, works),
        *guesses,
        *row_warnings(context),
    ]
    reading = Reading(
        source=table.name,
        rows=len(table),
        columns=titles,
        meanings={role: text for role, text in reader.meanings.items() if text},
        unused=[one.title for one in columns if one not in used and one.values],
        notes=list(table.notes),
        warnings=warnings,
    )
    return records, reading


def _works(table: DataTable, layout: FileLayout, claim: Claim) -> bool:
    """Whether the table can be read with the claim's keys, and some value for a placeholder.

    A message offers no others.
    """
    keys, cells = claim.keys, claim.column.cells if claim.columns else []
    if "stresses" in keys:
        return True  # Each of its columns is read as it is now, or by its contents.
    plans = {"cpalt": Arms.TWO, "csalt": Arms.LEVELS, "psalt": Arms.RAMPS}
    layout = replace(
        layout,
        columns={**layout.columns, **{key: keys[key] for key in keys if key in ROLES}},
        arms=plans.get(keys.get("plan", ""), layout.arms),
    )
    layouts, values = [layout], [*dict.fromkeys(cell or "empty" for cell in cells)][:3]
    if keys.get("failure") == "VALUE":
        layouts = [replace(layout, failure=[value]) for value in values]
    elif keys.get("use") == "VALUE":
        layouts = [replace(layout, use=values[0])]
    for one in layouts:
        with suppress(InputError):
            context = classify(columns_of(replace(table, notes=[])), one, lambda _: True)[0]
            return _ColumnReader(context).records().failed.any().item()
    return False


def _refuse_formulas(columns: list[Column], layout: FileLayout) -> None:
    """A formula without a value may stand only where no value is wanted."""
    ignored = [find_column(columns, "ignore", name) for name in layout.ignore]
    for one in columns:
        is_aside = one.name.is_result or one.name.is_note or one.name.is_label
        is_aside |= not one.header and 2 * len(one.filled) < len(one.cells)
        if one not in ignored and not is_aside:
            one.table.require_values(one.index, f". To do without it, give ignore=[{one.word}]")


def _check_roles(table: DataTable, roles: Roles, layout: FileLayout) -> None:
    def need(role: str, why: str) -> None:
        if role not in roles:
            raise InputError(f"{table.name}: {why}; name it {role}, or give {role}=COLUMN")

    if layout.failure or layout.left:
        need("status", f"{'failure' if layout.failure else 'left'}= needs a status column")
    if layout.use is not None and layout.arms in (Arms.ONE, Arms.STEPS):
        raise InputError("use= applies only to a plan with stresses, such as plan=cpalt or csalt")
    if layout.arms == Arms.TWO or (layout.arms == Arms.ANY and layout.use is not None):
        why = "a two-arm plan needs a column that tells the use condition from the accelerated one"
        need("stress", why)
    if "duration" in roles:
        need("entry", "a duration counts from each unit's entry, which needs a column")
    if layout.arms == Arms.LEVELS and not layout.stresses:
        need("stress", "plan csalt needs a column with each unit's stress")
    if layout.arms == Arms.RAMPS:
        need("ramp", "plan psalt needs a column with the rate at which each unit's stress rose")
    elif "ramp" in roles:
        raise InputError("ramp= applies only to plan=psalt")
    if layout.causes:
        need("cause", "competing causes need a column with the cause of each failure")


class _ColumnReader:
    """Reads the columns that have roles, and drops from `roles` those that turn out idle."""

    def __init__(self, context: TableState) -> None:
        table, roles, layout = context.columns[0].table, context.roles, context.layout
        _check_roles(table, roles, layout)
        for one in [*roles.values(), *context.stresses.values()]:
            table.require_values(one.index)
        self._context, self._table, self._roles = context, table, roles
        self._problems = RowProblems(table)
        self._stresses: dict[str, StressColumn] = {}
        is_shared = "cause" in roles and roles["cause"] is roles.get("status")
        self._layout = replace(layout, causes=True) if is_shared else layout
        self._pools = layout.causes is False
        self.meanings: dict[str, str] = {}
        self.warnings: list[str] = []

    def records(self) -> Records:
        roles, rows, arms = self._roles, len(self._table), self._arms()
        arm = arms.codes if arms else np.zeros(rows, np.intp)
        count, removed = self._counts("count"), self._counts("removed")
        count = np.ones(rows, np.int64) if count is None else count
        self._problems.raise_if_any()
        empty = (count + (0 if removed is None else removed) == 0) & ("inspected" not in roles)
        times = read_ends(roles, self._layout, arm, empty)
        entry = np.zeros(rows)
        if "entry" in roles:
            entry, times = with_entry(roles, times)
        self.meanings |= times.meanings
        if "count" in roles and roles["count"].name.is_cumulative:
            seen = np.where(np.isinf(times.upper), times.lower, times.upper)
            count = increments(roles["count"], count, seen, arm, self._problems)
            self.meanings["count"] = "a running total, so each row has what it adds"
        degrees = unit_of(roles["stress"]) if "stress" in roles else ""
        causes = self._causes(times, count)
        records = Records(times.lower, times.upper, count, removed, entry, arms, causes, degrees)
        records = replace(records, stresses=self._stresses)
        self._describe_counts(records)
        if "at_risk" in roles:
            records = self._life_table(records, arm)
        if "inspected" in roles:
            records = self._batches(records)
        self._problems.raise_if_any()
        records = self._watched(records)
        telling = {"status", "removed", "at_risk", "inspected"} & roles.keys()
        is_told = telling or self._context.failures or self._layout.censored_at
        if not is_told and (records.lower == records.upper).all():
            codes = records.arms.codes if records.arms else np.zeros(len(records.count), np.intp)
            self.warnings += of_ties(
                records.upper, records.count, np.unique(codes, return_inverse=True)[1]
            )
        return records

    def _counts(self, role: str) -> Counts | None:
        if role not in self._roles:
            return None
        parts = [self._roles[role], *(self._context.withdrawals if role == "removed" else ())]
        if len(parts) > 1:
            added = " and ".join(map(str, parts))
            self._table.notes.append(f"{added} are added up, as survivors that left")
        total: Counts = np.sum([read_counts(one, role, self._problems) for one in parts], axis=0)
        return total

    def _arms(self) -> Groups | None:
        roles, wanted = self._roles, self._layout.arms
        role = "ramp" if wanted == Arms.RAMPS else "stress"
        if self._layout.stresses:
            arms, self._stresses = combined_arms(self._context.stresses, self._layout.stresses)
            self.meanings["stresses"] = arms.meaning
            return arms
        if role not in roles:
            return None
        if wanted in (Arms.LEVELS, Arms.RAMPS):
            arms = numeric_arms(roles[role], role)
        elif wanted in (Arms.ONE, Arms.STEPS) or (
            wanted == Arms.ANY and len(roles[role].values) == 1
        ):
            column = roles.pop(role)
            if role in self._layout.columns and len(column.values) > 1:
                self.warnings.append(f"the plan has one arm, so the levels of {column} are pooled")
            return None
        else:
            arms = two_arms(roles[role], self._layout.use)
        self.meanings[role] = arms.meaning
        return arms

    def _causes(self, times: Times, count: Counts) -> Groups | None:
        roles, status = self._roles, self._roles.get("status")
        if "cause" not in roles:
            modes = times.status.modes if times.status and not self._layout.failure else []
            is_open = not self._pools and "cause" not in self._layout.columns
            if status and is_open and len(modes) > 1 and status.name.match("cause"):
                self.warnings.append(
                    f"the modes of failure in {status} are pooled. Give cause={status.word} to fit "
                    "each, or causes=none to pool them"
                )
            return None
        if self._pools:
            self.meanings["cause"] = "pooled"
            return None
        causes = read_causes(roles["cause"], np.isfinite(times.upper) & (count > 0))
        self.meanings["cause"] = causes.meaning
        if (len(causes.names) < 2 and not self._layout.causes) or not causes.names:
            self.meanings["cause"] += "; so there are no competing causes"
            return None
        return causes

    def _describe_counts(self, records: Records) -> None:
        count, removed = self._roles.get("count"), self._roles.get("removed")
        if count and count.name.of_failures and "status" not in self._roles:
            self.meanings["count"] = "the failures of each row"
            if (
                not {"lower", "inspected"} & {*self._roles, *self._layout.columns}
                and (records.lower == records.upper).all()
            ):
                self.meanings["count"] += (
                    f", at just its time (lower={PREVIOUS} if found by inspection)"
                )
        if removed and (records.lower < records.upper)[records.failed].any():
            self.meanings["removed"] = "survivors that left at the end of the row's interval"

    def _life_table(self, records: Records, arm: NDArray[np.intp]) -> Records:
        column = self._roles["at_risk"]
        removed = np.zeros_like(records.count) if records.removed is None else records.removed
        gone = unlisted_exits(column, records.time, records.count + removed, arm, self._problems)
        self.meanings["at_risk"] = "agrees with the counts"
        if (gone > 0).any():
            self.meanings["at_risk"] = "those who are not at risk in the next row left at this one"
            ends = [records.time[arm == code].max() for code in np.unique(arm)]
            if early := int(gone[~np.isin(records.time, ends)].sum()):
                self.warnings.append(
                    f"by {column}, {counted(early, 'unit')} left between two rows, and the table "
                    "does not say when. They are taken to have left at the earlier one"
                )
        return replace(records, removed=removed + gone)

    def _batches(self, records: Records) -> Records:
        """Each row's units were inspected once, so its failures came at any time before."""
        column = self._roles["inspected"]
        intact = read_counts(column, "inspected", self._problems) - records.count
        self._problems.add(intact < 0, f"more units failed than {column} counts")
        self.meanings["inspected"] = "units that were inspected only at that time"
        return replace(records, lower=np.where(records.failed, 0, records.lower), removed=intact)

    def _watched(self, records: Records) -> Records:
        """Without rows that hold no unit, or whose units leave as they enter."""
        units = records.count + (0 if records.removed is None else records.removed)
        unseen = (records.entry >= records.time) & (units > 0) & (records.entry > 0)
        if unseen.any():
            lines = first_few(self._table.lines[unseen].tolist())
            noun = "rows" if unseen.sum() > 1 else "row"
            text = f"left out, as they leave when they enter: {noun} {lines}"
            (self.warnings if records.failed[unseen].any() else self._table.notes).append(text)
        records = replace(records, lower=np.maximum(records.lower, records.entry))
        kept = (units > 0) & ~unseen
        if not kept.any():
            raise InputError(f"{self._table.name} has no units")
        return records if kept.all() else records.take(kept)
