"""What a table or a figure prints for the names in a run."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.document.text import (
    GREEK,
    Span,
    Text,
    is_word,
    join,
    listed,
    percent,
    plain,
    tupled,
    vector,
    with_settings,
)
from simstudy.lifetime.facts import LifeTestFacts
from simstudy.measures.definitions import measure_named
from simstudy.measures.settings import alpha_of
from simstudy.notation.headings import CUSTOMARY, method_headings

_LETTERS = {
    "stress": "s",
    "use": "s_0",
    "ramp": "nu",
    "step_after": "r",
    "removals": "R",
    "removal_p": "p",
    "group_size": "k",
}
"""The symbols that papers use for a life test's factors."""
_SPARE = "GKQUVWYZBEJMNPXvwqyzjlobdr"
"""Letters for the notation, where a run has taken the usual one."""
_AT_A_STRESS = re.compile(
    r"(reliability|hazard|quantile|mean|sd|entropy)_(?:accel|at_([-+.\de]+))(\(.*\))?"
)
_WORDS = {"relative_risk": "relative risk"}


class Names:
    """What to print for a factor, parameter, estimator, interval or measure."""

    def __init__(
        self,
        symbols: Mapping[str, str],
        quantities: Iterable[str] = (),
        methods: Mapping[str, Mapping[str, Any]] | None = None,
        endings: Iterable[str] = (),
        life_test: bool = True,
        estimators: Iterable[str] | None = None,
        facts: LifeTestFacts | None = None,
    ) -> None:
        """`symbols` is the grid's key of that name. One that would make two of the run's
        `quantities` look alike, as it can after a change of family, is set aside.

        `methods` and `estimators` are as in a study's layout. `facts` are those of a life test,
        and `endings` name its causes where there are no facts.
        Outside a `life_test`, text such as 2*3 is no vector.
        """
        self.quantities, self._facts = set(quantities), facts
        self.symbols, self._life_test = {**self._usual_letters(symbols), **symbols}, life_test
        self._endings = {*endings, *(("use", "accel") if life_test else ())}
        self._endings |= {*facts.model.causes, *facts.model.populations} if facts else set()
        self._methods, self._as_typed = methods or {}, set[str]()
        self._letters: dict[str, str] = {}
        self._taken: set[str] = set()
        for name in self._alike():
            self.symbols.pop(name if name in symbols else self.split(name)[0], None)
        self._as_typed |= set(self._alike())
        self._taken = {self.quantity(x)[0].text for x in self.quantities if "(" not in x}
        self._letters = {}
        schemes = facts.schemes.items() if facts else ()
        self._values = {name: scheme.label for name, scheme in schemes} | self.symbols
        self._headings = method_headings(self._methods, facts, estimators)
        for name, heading in self._headings.items():
            heading = self.with_own_letter(name, heading)
            for tested in self._methods.get(name, {}).get("hypothesis") or ():
                heading = heading.replace(f" {tested} = ", f" {plain(self.quantity(tested))} = ")
            self._headings[name] = heading

    def _usual_letters(self, symbols: Mapping[str, str]) -> dict[str, str]:
        """For the factors of a life test that the grid gives no symbol."""
        if self._facts is None:
            return {}
        model = self._facts.model
        own = {*model.family.parameters, *(model.law.parameters if model.law else ())}
        taken = {symbols.get(name, name) for name in {*self.quantities, *own}}
        return {k: letter for k, letter in _LETTERS.items() if k not in own and letter not in taken}

    def _alike(self) -> list[str]:
        printed = {name: self.quantity(name) for name in self.quantities}
        count = Counter(printed.values())
        return [name for name, text in printed.items() if count[text] > 1]

    def letter(self, usual: str) -> str:
        """One of the notation, such as H for a cumulative hazard. It is another if a factor or a
        parameter has the usual one, so that no symbol means two things."""
        if usual in self._taken and usual not in self._letters:
            spare = sorted(_SPARE, key=lambda one: one.isupper() != usual.isupper())
            used = {*self._taken, *self._letters.values()}
            self._letters[usual] = next((one for one in spare if one not in used), usual)
        return self._letters.get(usual, usual)

    def with_own_letter(self, estimator: str, words: str) -> str:
        """Words on a method, with the constant of its loss under a letter that is free."""
        has_constant = "c" in self._methods.get(estimator, {}).get("loss", {})
        return re.sub(r"\bc = ", f"{self.letter('c')} = ", words) if has_constant else words

    def is_at_a_stress(self, name: str) -> bool:
        """Whether it is a derived quantity whose name gives another stress than that of use."""
        return "_at_" in name or name.partition("(")[0].endswith("_accel")

    def quantity(self, name: str) -> Text:
        """A factor or a parameter. An arm's or a cause's ending becomes a subscript."""
        if name in self._as_typed:
            return join(name)
        known = self._facts.quantities.get(name) if self._facts else None
        if self._facts and known and known.family and name not in self.symbols:
            family = self._facts.families.get(known.family)
            own = self.quantity(name.removeprefix(f"{known.family}."))
            return join(own, f" ({family.title if family else known.family})")
        base, ending = self.split(name)
        if name in self.symbols:
            return symbol(self.symbols[name])
        if not ending or _AT_A_STRESS.fullmatch(name):
            # Papers write R for a removal scheme too, and then S for the reliability.
            reliability = self.letter("S") if "R" in self._taken else "R"
            return symbol(name, reliability, self.letter("h"))
        *first, last = self.quantity(base)
        if last.style == "sub":
            return (*first, Span(f"{last.text},{ending}", "sub"))
        return (*first, last, Span(ending, "sub"))

    def split(self, name: str) -> tuple[str, str]:
        """`scale_wear` as `scale` and `wear`. The ending is empty where there is none."""
        for ending in sorted(self._endings, key=len, reverse=True):
            if name.endswith(f"_{ending}") and (base := name.removesuffix(f"_{ending}")):
                return base, ending
        base, _, ending = name.rpartition("_")
        return (base, ending) if base and ending.isdecimal() else (name, "")

    def method(self, estimator: str, interval: str = "") -> str:
        """An estimator, a kind of interval, or the two together."""
        heading = self._headings.get(estimator, CUSTOMARY.get(estimator, estimator))
        heading = self.symbols.get(estimator, heading)
        wording = self._facts.intervals.get(interval) if self._facts else None
        kind = wording.short if wording else CUSTOMARY.get(interval, interval)
        kind = self.symbols.get(interval, kind)
        return (", " if "," in heading else " ").join(filter(None, [heading, kind]))

    def method_text(self, estimator: str, interval: str = "") -> Text:
        """The same, with a setting such as c = 2 set as mathematics."""
        return with_settings(self.method(estimator, interval))

    def measure(self, name: str) -> str:
        return self.symbols.get(name, measure_named(name).label)

    def value(self, value: object) -> str:
        """A factor's value. A factor that a scenario lacks is a dash."""
        if value == "" or value != value:
            return "-"
        if isinstance(value, float):
            return f"{value:.12g}"
        return self._values.get(value, value) if isinstance(value, str) else str(value)

    def heading(self, dimension: str) -> Text:
        if dimension in ("estimator", "interval", "parameter", "measure"):
            return join(self.symbols.get(dimension, dimension.title()))
        return self.quantity(dimension)

    def level(self, dimension: str, value: object) -> Text:
        """One value of any of the summary's columns."""
        if dimension == "estimator":
            return self.method_text(str(value))
        if dimension == "interval":
            return join(self.method("", str(value)))
        if dimension == "measure":
            return join(self.measure(str(value)))
        if dimension == "parameter":
            alpha = alpha_of(str(value))
            return join(percent(alpha)) if alpha else self.quantity(str(value))
        may_be_vector = self._life_test or dimension.startswith("removals")
        if may_be_vector and isinstance(value, str) and value not in self._values:
            if dimension == "censoring":
                return tupled([join(self.value(scheme)) for scheme in value.split(",")])
            return vector(value) or join(self.value(value))
        return join(self.value(value))

    def levels(self, axis: Iterable[str], values: Iterable[object]) -> Text:
        """One value of dimensions that are printed together, as in `(20, 15)`."""
        return tupled(list(map(self.level, axis, values)))

    def headings(self, axis: Iterable[str]) -> Text:
        return tupled(list(map(self.heading, axis)))

    def settings(self, values: Mapping[str, object]) -> Text:
        """As in `a = 1.2, b = 1.5`."""
        return listed(
            join(self.quantity(name), ": " if is_word(value) else " = ", self.level(name, value))
            for name, value in values.items()
            if value != "" and value == value
        )


class TypedNames(Names):
    """Names as the user typed them, which any terminal can show."""

    def __init__(self) -> None:
        super().__init__({})

    def quantity(self, name: str) -> Text:
        return join(name)

    def method(self, estimator: str, interval: str = "") -> str:
        return ".".join(filter(None, [estimator, interval]))

    def heading(self, dimension: str) -> Text:
        return join(dimension)

    def level(self, dimension: str, value: object) -> Text:
        if dimension in ("estimator", "interval", "parameter"):
            return join(str(value))
        return join(self.measure(str(value)) if dimension == "measure" else self.value(value))


def symbol(name: str, reliability: str = "R", hazard: str = "h") -> Text:
    """`lam` as λ, `n_use` and `beta0` with subscripts, `hazard(1)` as h(1); words stay words."""
    if match := _AT_A_STRESS.fullmatch(name):
        place = f" at {match[2]}" if match[2] else ", accelerated"
        return join(symbol(match[1] + (match[3] or ""), reliability, hazard), place)
    if match := re.fullmatch(r"(reliability|hazard|quantile)\((.*)\)", name):
        if match[1] == "quantile":
            return (Span("t", "math"), Span(match[2], "sub"))
        return (
            Span(hazard if match[1] == "hazard" else reliability, "math"),
            Span(f"({match[2]})"),
        )
    if match := re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))?", name):
        letter = GREEK.get("lambda" if match[1] == "lam" else match[1], match[1])
        if len(letter) == 1:
            index = match[2] or match[3]
            return (Span(letter, "math"), *([Span(index, "sub")] if index else []))
    return join(_WORDS.get(name, name))
