"""The tables of a planned test."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from simstudy.document.exports import Tables
from simstudy.document.table import Cell, Number, Row, Table
from simstudy.document.text import LONG_RUN, Span, Text, join, percent
from simstudy.lifetime.describing import model_facts, scheme_facts
from simstudy.lifetime.facts import LifeTestFacts
from simstudy.lifetime.sampling.schemes import SCHEMES
from simstudy.lifetime.vectors import parse_vector, without_arm
from simstudy.notation.names import Names, TypedNames
from simstudy.planning.forecast import DETERMINANT, TRACE
from simstudy.planning.output.planned import Planned
from simstudy.planning.wording import criterion_words

Design = Mapping[str, Any]
SIGNIFICANT, _CHANCE = 4, 0
_LIKELY = 0.001
"""A smaller chance of no failure is not worth a line."""
_DEMONSTRATION = "The demonstration test."
_BRACKETS = join("Monte Carlo standard errors are in brackets.")


def plan_tables(plan: Planned) -> Tables:
    """For a manuscript, where all scenarios share one table."""
    sheet = DesignTables(plan)
    return Tables([sheet.designs(), *sheet.checks()], title_of(plan))


def title_of(plan: Planned) -> str:
    return str(plan.given_grid.get("title") or f"Test plan: {plan.name}".removesuffix(": study"))


def _facts(plan: Planned) -> LifeTestFacts:
    return LifeTestFacts(model_facts(plan.model), schemes=scheme_facts(SCHEMES))


class _Line(NamedTuple):
    """A row of the table of one scenario, and a column of the table of all."""

    group: str
    name: Text
    cells: Callable[[Sequence[Design]], list[Cell]]


class DesignTables:
    """`is_typed` keeps names as the user typed them, for a terminal."""

    def __init__(self, plan: Planned, is_typed: bool = False) -> None:
        self._plan, self._goal, self._is_typed = plan, plan.goal, is_typed
        rows, symbols = plan.designs, plan.given_grid.get("symbols") or {}
        first, factors = rows[0]["factors"], [*{name: 0 for row in rows for name in row["factors"]}]
        self.names = (
            TypedNames()
            if is_typed
            else Names(symbols, [*factors, *rows[0]["se"]], facts=_facts(plan))
        )
        self.axes = [x for x in factors if any(r["factors"].get(x) != first.get(x) for r in rows)]
        self.constants = {name: first[name] for name in factors if name not in self.axes}
        varied = plan.goal.factors
        self.settings = [
            *{
                name: 0
                for row in rows
                for name, value in row.get("optimum", row)["factors"].items()
                if without_arm(name) in varied or value != row["factors"].get(name)
            }
        ]
        if asked := plan.goal.demonstration:
            self.axes = [name for name in self.axes if name != asked.solve]
            self.constants.pop(asked.solve, None)
            self.settings, self._kinds = [asked.solve], ["Smallest"]
            return
        self._kinds = ["Given", "Robust" if plan.goal.robust else "Best"][: 1 + bool(varied)]

    def scenario(self, row: Design) -> Text:
        """What sets it apart from the others."""
        own = {name: row["factors"].get(name, "") for name in self.axes}
        return join(f"Scenario {row['scenario']}: ", self.names.settings(own)) if own else ()

    def comparison(self, row: Design) -> Table:
        """One scenario's given design beside its best."""
        designs = _pair(row)
        rows = [
            Row((join(line.group), line.name), tuple(line.cells(designs)))
            for line in self._lines([row], is_full=True)
        ]
        what = "The given design beside the best." if "optimum" in row else "The given design."
        what = _DEMONSTRATION if self._goal.demonstration else what
        caption = join(self.scenario(row), "." if self.axes else "") or join(what)
        columns = _headings(*self._kinds)
        return Table(f"design-{row['scenario']}", caption, ((), ()), columns, tuple(rows))

    def designs(self, rows: Sequence[Design] = ()) -> Table:
        rows = rows or self._plan.designs
        lines = list(self._lines(rows, is_full=False))
        designs = [one for row in rows for one in _pair(row)]
        cells = zip(*(line.cells(designs) for line in lines), strict=True)
        has_kinds = bool(self._goal.vary or not self.axes)
        labels = [
            (*self._labels(row), *([join(kind)] if has_kinds else []))
            for row in rows
            for kind in self._kinds
        ]
        notes = [
            join(f"The criterion is {criterion_words(self._goal)}."),
            *self._efficiency_notes(),
            *(
                [join("Held throughout: ", self.names.settings(self._held), ".")]
                if self._held
                else []
            ),
            *([_BRACKETS] if any("mcse" in one for one in designs) else []),
        ]
        caption = "Large-sample standard errors, expected failures and expected duration."
        if self._goal.demonstration:
            caption, notes = _DEMONSTRATION, notes[1:]
        return Table(
            "designs",
            join(caption),
            (*self._stub, *([join("Design")] if has_kinds else [])),
            tuple((join(line.group), line.name) for line in lines),
            tuple(map(Row, labels, cells)),
            tuple(notes),
        )

    def checks(self, rows: Sequence[Design] = ()) -> list[Table]:
        rows = rows or self._plan.designs
        if "check" not in rows[0]:
            return []
        body = [
            Row(
                (*self._labels(row), self._checked_name(row, name), join(kind)), _checked(one, name)
            )
            for row in rows
            for name in row["se"]
            for kind, one in zip(self._kinds, _pair(row), strict=True)
        ]
        level, count = self._plan.given_grid.get("level", 0.95), rows[0]["check"]["replicates"]
        note = (
            "The spread is the estimates' standard deviation, and the coverage is that of "
            f"{percent(float(level))} Wald intervals."
        )
        measures = Table(
            "check",
            join(f"The MLE in {count:,} simulated tests of each design."),
            (*self._stub, join("Quantity"), join("Design")),
            _headings("Large-sample SE", "Real spread", "Coverage", "Failed fits"),
            tuple(body),
            (join(note), _BRACKETS),
        )
        has_gains = self._goal.vary and not self._goal.simulation
        return [measures, self._gains(rows)] if has_gains else [measures]

    def _checked_name(self, row: Design, name: str) -> Text:
        return join("log " if name in row["check"]["log_sd"] else "", self.names.quantity(name))

    def _gains(self, rows: Sequence[Design]) -> Table:
        def cells(row: Design) -> tuple[Cell, ...]:
            found, error = row["check"]["efficiency"], row["check"]["mcse"]["efficiency"]
            return Number(row["efficiency"], 3), Number(found, 3, error)

        return Table(
            "gain",
            join("The optimum's criterion over the given design's. Below 1 is better."),
            (*self._stub, join("Criterion")),
            _headings("Large-sample", "Simulated"),
            tuple(Row((*self._labels(row), self._criterion), cells(row)) for row in rows),
        )

    @property
    def _criterion(self) -> Text:
        name, root = self._goal.criterion, len(self._plan.model.parameters)
        if name in (DETERMINANT, TRACE):
            return join(name, (Span(f"1/{root}", "sup"),) * (name == DETERMINANT and root > 1))
        return join("Variance of ", self._checked_name(self._plan.designs[0], name))

    @property
    def _stub(self) -> list[Text]:
        return [*([join("Scenario")] if self.axes else []), *map(self.names.heading, self.axes)]

    @property
    def _held(self) -> dict[str, Any]:
        constants = self.constants.items() if not self._is_typed else ()
        return {name: x for name, x in constants if name not in self.settings}

    def _labels(self, row: Design) -> list[Text]:
        levels = (self.names.level(name, row["factors"].get(name, "")) for name in self.axes)
        return [*([join(str(row["scenario"]))] if self.axes else []), *levels]

    def _efficiency_notes(self) -> Iterator[Text]:
        if self._goal.vary:
            root = f" (its p-th root, with p = {len(self._plan.model.parameters)})"
            yield join(
                "The ratio is the criterion over the given design's"
                f"{root * (self._goal.criterion == DETERMINANT)}."
            )
        if any("robust_efficiency" in row.get("optimum", ()) for row in self._plan.designs):
            yield join("Efficiency is against the best design for that scenario's planning values.")

    def _lines(self, rows: Sequence[Design], is_full: bool) -> Iterator[_Line]:
        first, names, criterion = rows[0], self.names, self._goal.criterion
        for name in self.settings:
            count = max(len(parse_vector(_setting_of(one, name)) or ()) for one in _pair(first))
            if is_full and count > 1 and without_arm(name) != "removals":
                for k in range(count):
                    yield _Line(
                        "Setting", join(names.quantity(name), f" {k + 1}"), self._setting(name, k)
                    )
            else:
                yield _Line("Setting", names.quantity(name), self._setting(name))
        if self._goal.demonstration:
            for key, where in (("passes", "at the planning values"), ("risk", "at the limit")):
                yield _Line(
                    "Chance of passing", join(where), _numbers("demonstration", key, _CHANCE)
                )
            yield _Line("Expected", join("failures"), _numbers("failures"))
            return
        for name in first["se"]:
            yield _Line("Standard error", names.quantity(name), _numbers("se", name))
        for name in first["se"] if any("tends_to" in row for row in rows) else ():
            yield _Line("The MLE tends to", names.quantity(name), _numbers("tends_to", name))
        if self._goal.simulation:
            yield _Line("Criterion", join("simulated"), _simulated)
            yield _Line("Criterion", join("failed fits"), _numbers("simulation", "failed", _CHANCE))
        elif is_full and criterion in (DETERMINANT, TRACE):
            yield _Line("Criterion", join(criterion), _numbers("criterion"))
        elif not is_full:
            yield _Line("Criterion", join("Value"), _numbers("criterion"))
        if self._goal.vary and not is_full:
            yield _Line("Criterion", join("Ratio"), _ratios)
        if any("robust_efficiency" in row.get("optimum", ()) for row in rows):
            yield _Line("Criterion", join("Efficiency"), _robust_efficiencies)
        yield _Line("Expected", join("failures"), _numbers("failures", digits=3))
        for place in first["failures_by"] if is_full and len(first["failures_by"]) > 1 else ():
            yield _Line("Expected", join(f"in {place}"), _numbers("failures_by", place, 3))
        yield _Line("Expected", join("duration"), _numbers("duration"))
        if self._goal.empty or any(one["empty"] >= _LIKELY for row in rows for one in _pair(row)):
            where = "no failure" if len(first["failures_by"]) == 1 else "an empty arm or stage"
            yield _Line("Chance of", join(where), _numbers("empty", digits=_CHANCE))
        if "cost" in first:
            yield _Line("Expected", join("cost"), _numbers("cost"))

    def _setting(self, name: str, k: int | None = None) -> Callable[[Sequence[Design]], list[Cell]]:
        """The whole of it, or its entry `k`."""

        def cell(design: Design) -> Cell:
            value = _setting_of(design, name)
            entries = [f"{x:.5g}" if x % 1 else str(x) for x in parse_vector(value) or ()]
            if len(entries) == 1 or (entries and k is not None):
                number = float(entries[min(k or 0, len(entries) - 1)])
                return Number(number, _places([number], 5, trim=True))
            runs = [(x, len(list(equal))) for x, equal in groupby(entries)]
            text = ",".join(f"{x}*{n}" if n >= LONG_RUN else ",".join([x] * n) for x, n in runs)
            return self.names.level(name, text or value)

        return lambda designs: list(map(cell, designs))


def _setting_of(design: Design, name: str) -> Any:
    """The given design may have one factor for all arms, where the best has one for each."""
    return design["factors"].get(name, design["factors"].get(without_arm(name), ""))


def _headings(*words: str) -> tuple[tuple[Text, ...], ...]:
    return tuple((join(one),) for one in words)


def _pair(row: Design) -> list[Design]:
    return [row, row["optimum"]] if "optimum" in row else [row]


def _numbers(
    key: str, name: str | None = None, digits: int = SIGNIFICANT
) -> Callable[[Sequence[Design]], list[Cell]]:
    def entry(design: Design) -> float | None:
        return design.get(key) if name is None else design.get(key, {}).get(name)

    def cells(designs: Sequence[Design]) -> list[Cell]:
        values = [math.nan if (x := entry(one)) is None else x for one in designs]
        places = _places(values) if digits == SIGNIFICANT else 4 if digits == _CHANCE else 1
        errors = [entry(one.get("mcse", {})) for one in designs]
        return [Number(x, places, error) for x, error in zip(values, errors, strict=True)]

    return cells


def _simulated(designs: Sequence[Design]) -> list[Cell]:
    places = _places([one["criterion"] for one in designs], 3)
    return [Number(one["criterion"], places, one["simulation"]["mcse"]) for one in designs]


def _ratios(designs: Sequence[Design]) -> list[Cell]:
    return [cell for row in designs[::2] for cell in ((), Number(row["efficiency"], 3))]


def _robust_efficiencies(designs: Sequence[Design]) -> list[Cell]:
    cells: list[Cell] = []
    for row in designs[::2]:
        best = row["optimum"].get("robust_efficiency", math.nan)
        cells += [Number(best * row["efficiency"], 3), Number(best, 3)]
    return cells


def _checked(design: Design, name: str) -> tuple[Cell, ...]:
    found, errors = design["check"], design["check"]["mcse"]
    scale, size = ("log_", design["values"][name]) if name in found["log_sd"] else ("", 1)
    se, spread = design["se"][name] / size, found[f"{scale}sd"][name]
    return (
        Number(se, _places([se])),
        Number(spread, _places([max(se, spread)]), errors[f"{scale}sd"][name]),
        Number(found[f"{scale}coverage"][name], 3, errors[f"{scale}coverage"][name]),
        Number(found["failed"], 3),
    )


def _places(values: Sequence[float], significant: int = SIGNIFICANT, trim: bool = False) -> int:
    """The decimal places that give the least of them so many digits, or none that end in 0."""
    least = min((abs(x) for x in values if 0 < abs(x) < math.inf), default=1.0)
    places = max(0, significant - 1 - math.floor(math.log10(least)))
    while trim and places and all(round(x, places - 1) == x for x in values):
        places -= 1
    return places
