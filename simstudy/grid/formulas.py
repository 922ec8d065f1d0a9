"""Factors from factors: a grid's `computed` and `exclude`."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from simstudy import arithmetic
from simstudy.arithmetic import Formula
from simstudy.engine.study import Factors
from simstudy.errors import InputError, Problems, unknown
from simstudy.grid.scenarios import describe
from simstudy.lifetime.vectors import parse_vector, vector_text
from simstudy.values import as_list

KEYS = ("computed", "exclude")
MAX_FORMULAS = 100
_MAX_ENTRIES = 10_000


def complete(
    grid: Mapping[str, Any], scenarios: list[Factors], problems: Problems
) -> list[Factors]:
    """The scenarios that `exclude` leaves, with their computed factors. Empty after a mistake."""
    before = len(problems)
    computed, conditions = _read_computed(grid, problems), _read_conditions(grid, problems)
    if len(computed) + len(conditions) > MAX_FORMULAS:
        problems.add(f"computed and exclude are past the limit of {MAX_FORMULAS} formulas")
    if len(problems) == before and scenarios and (computed or conditions):
        given = dict.fromkeys(name for scenario in scenarios for name in scenario)
        _check_names(computed, conditions, given, problems)
        computed = _in_order(computed, problems)
        if len(problems) == before:
            scenarios = _apply(computed, conditions, scenarios, problems)
    return scenarios if len(problems) == before else []


class _GridFormula:
    """A formula under its key. It is evaluated once for each set of values that it reads."""

    def __init__(self, key: str, formula: Formula) -> None:
        self.key, self.formula = key, formula
        self._known: dict[tuple[Any, ...], Any] = {}

    def __call__(self, factors: Factors) -> Any:
        """Its value, or the `InputError` that says why it has none."""
        inputs = tuple(map(factors.get, self.formula.names))
        if inputs not in self._known:
            self._known[inputs] = self._evaluate(factors)
        return self._known[inputs]

    def _evaluate(self, factors: Factors) -> Any:
        try:
            value = self.formula.evaluate(factors, _as_vector)
        except InputError as error:
            return InputError(f"{self.key}: {error}")
        if self.key == "exclude" and not isinstance(value, bool):
            return InputError(f"exclude: {self.formula.text!r} is no condition, as m < 20 is")
        if not isinstance(value, tuple):
            return value
        if any(isinstance(entry, tuple) for entry in value):
            return InputError(f"{self.key}: {self.formula.text!r} puts a vector inside a vector")
        return vector_text(value) if len(value) > 1 else value[0]


def _as_vector(text: str) -> tuple[float, ...] | None:
    try:
        return parse_vector(text, _MAX_ENTRIES)
    except InputError as error:
        raise InputError(f"a vector in a formula {error}") from None


def _read_computed(grid: Mapping[str, Any], problems: Problems) -> dict[str, _GridFormula]:
    given = grid.get("computed") or {}
    if not isinstance(given, Mapping):
        problems.add("computed must map each factor to a formula, as in {m: floor(share * n)}")
        return {}
    for name in given:
        if not name.isidentifier():
            problems.add(f"computed.{name}: a factor's name is letters, digits and underscores")
    rules = {name: _rule(f"computed.{name}", text, problems) for name, text in given.items()}
    return {name: rule for name, rule in rules.items() if rule}


def _read_conditions(grid: Mapping[str, Any], problems: Problems) -> list[_GridFormula]:
    rules = [_rule("exclude", text, problems) for text in as_list(grid.get("exclude"))]
    return [rule for rule in rules if rule]


def _rule(key: str, text: object, problems: Problems) -> _GridFormula | None:
    if not isinstance(text, str | int | float):
        example = "m < 20 and n == 30" if key == "exclude" else '"floor(share * n)"'
        problems.add(f"{key} must be a formula, such as {example}, not {text!r}")
        return None
    try:
        return _GridFormula(key, arithmetic.parse(text))
    except InputError as error:
        is_cut = str(text).count("(") > str(text).count(")")
        hint = "; inside YAML's brackets, quote a formula that has a comma" if is_cut else ""
        problems.add(f"{key}: {error}{hint}")
        return None


def _check_names(
    computed: Mapping[str, _GridFormula],
    conditions: list[_GridFormula],
    given: Iterable[str],
    problems: Problems,
) -> None:
    known = [*given, *computed]
    for name in computed:
        if name in given:
            problems.add(
                f"factor {name!r} is set by both factors and computed; keep one, or remove the "
                f"formula with '~grid.computed.{name}'"
            )
    for rule in (*computed.values(), *conditions):
        for name in rule.formula.missing(known):
            is_compared = any(word in rule.formula.text for word in ("==", "!=", " in "))
            hint = f'. A text value goes in quotes, as "{name}"' if is_compared else ""
            problems.add(f"{rule.key}: {unknown('factor', name, known)}{hint}".replace("?.", "?"))


def _in_order(computed: dict[str, _GridFormula], problems: Problems) -> dict[str, _GridFormula]:
    """Each after those that it reads."""
    needs = {
        name: [n for n in rule.formula.names if n in computed] for name, rule in computed.items()
    }
    try:
        return {name: computed[name] for name in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        problems.add(f"computed: the factors go in a circle: {circle}")
        return {}


def _apply(
    computed: Mapping[str, _GridFormula],
    conditions: list[_GridFormula],
    given: list[Factors],
    problems: Problems,
) -> list[Factors]:
    kept: list[Factors] = []
    orders: dict[tuple[str, ...], list[str]] = {}
    for scenario in given:
        factors, errors = dict(scenario), []
        for name, rule in computed.items():
            if isinstance(value := rule(factors), InputError):
                errors.append(value)
            else:
                factors[name] = value
        verdicts = [condition(factors) for condition in conditions]
        # What is excluded need not be computable, so a condition can guard a formula.
        if True in verdicts:
            continue
        if errors := errors + [verdict for verdict in verdicts if verdict]:
            problems.add(f"{errors[0]}; in the scenario with {describe(scenario)}")
            return []
        if (names := tuple(scenario)) not in orders:
            orders[names] = _placed(names, computed)
        kept.append({name: factors[name] for name in orders[names]})
    if not kept:
        texts = "; ".join(condition.formula.text for condition in conditions)
        problems.add(
            f"exclude leaves no scenario of the {len(given):,}: it drops those with {texts}"
        )
    return kept


def _placed(names: Iterable[str], computed: Mapping[str, _GridFormula]) -> list[str]:
    """A computed factor follows the last of its inputs, so that tables print it beside them."""
    order = list(names)
    for name, rule in computed.items():
        inputs = [order.index(one) for one in rule.formula.names if one in order]
        place = max(inputs, default=len(order) - 1) + 1
        while place < len(order) and order[place] in computed:
            place += 1
        order.insert(place, name)
    return order
