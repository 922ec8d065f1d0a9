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
from simstudy.lifetime.model.families import FAMILIES
from simstudy.measures.definitions import measure_named
from simstudy.measures.settings import alpha_of
from simstudy.notation.headings import METHOD_LABELS, method_headings

SCHEME_LABELS = {
    "type1": "Type-I",
    "type2": "Type-II",
    "hybrid1": "Type-I hybrid",
    "hybrid2": "Type-II hybrid",
    "generalized_hybrid1": "generalized Type-I hybrid",
    "generalized_hybrid2": "generalized Type-II hybrid",
    "unified_hybrid": "unified hybrid",
    "progressive_first_failure": "progressive first-failure",
    "progressive_hybrid": "progressive hybrid",
    "adaptive_progressive": "adaptive progressive",
    "progressive_hybrid2": "progressive Type-II hybrid",
    "generalized_progressive_hybrid1": "generalized progressive Type-I hybrid",
    "generalized_progressive_hybrid2": "generalized progressive Type-II hybrid",
    "unified_progressive_hybrid": "unified progressive hybrid",
    "improved_adaptive_progressive": "improved adaptive progressive",
    "general_progressive": "general progressive",
    "progressive_type1": "progressive Type-I",
}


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
    ) -> None:
        """`symbols` is the grid's key of that name. One that would make two of the run's
        `quantities` look alike, as it can after a change of family, is set aside.

        `methods` and `estimators` are as in a study's layout, and `endings` name its causes.
        Outside a `life_test`, text such as 2*3 is no vector.
        """
        self.symbols, self._life_test = dict(symbols), life_test
        self._endings = {*endings, *("use", "accel") * life_test}
        printed = {name: self.quantity(name) for name in quantities}
        count = Counter(printed.values())
        for name in [name for name, text in printed.items() if count[text] > 1]:
            self.symbols.pop(name if name in symbols else self.split(name)[0], None)
        self._values = SCHEME_LABELS | self.symbols
        self._headings = method_headings(methods or {}, estimators)
        for name, heading in self._headings.items():
            for tested in (methods or {}).get(name, {}).get("hypothesis") or ():
                heading = heading.replace(f" {tested} = ", f" {plain(self.quantity(tested))} = ")
            self._headings[name] = heading

    def quantity(self, name: str) -> Text:
        """A factor or a parameter. An arm's or a cause's ending becomes a subscript."""
        base, ending = self.split(name)
        if "." in name and "(" not in name and name not in self.symbols:
            family, _, own = name.partition(".")
            if family in FAMILIES:
                return join(self.quantity(own), f" ({FAMILIES[family].description})")
        if name in self.symbols or not ending or _AT_A_STRESS.fullmatch(name):
            return symbol(self.symbols.get(name, name))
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
        heading = self._headings.get(estimator, METHOD_LABELS.get(estimator, estimator))
        heading = self.symbols.get(estimator, heading)
        kind = self.symbols.get(interval, METHOD_LABELS.get(interval, interval))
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
        self._values = {}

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


def symbol(name: str) -> Text:
    """`lam` as λ, `n_use` and `beta0` with subscripts, `hazard(1)` as h(1); words stay words."""
    if match := _AT_A_STRESS.fullmatch(name):
        place = f" at {match[2]}" if match[2] else ", accelerated"
        return join(symbol(match[1] + (match[3] or "")), place)
    if match := re.fullmatch(r"(reliability|hazard|quantile)\((.*)\)", name):
        if match[1] == "quantile":
            return (Span("t", "math"), Span(match[2], "sub"))
        return (Span("h" if match[1] == "hazard" else "R", "math"), Span(f"({match[2]})"))
    if match := re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))?", name):
        letter = GREEK.get("lambda" if match[1] == "lam" else match[1], match[1])
        if len(letter) == 1:
            index = match[2] or match[3]
            return (Span(letter, "math"), *([Span(index, "sub")] if index else []))
    return join(_WORDS.get(name, name))
