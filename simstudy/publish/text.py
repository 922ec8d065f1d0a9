"""Text with symbols in it, held apart from any markup so that a user's words stay words."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

from simstudy.measures.definitions import MEASURES


class Span(NamedTuple):
    text: str
    style: Literal["", "math", "sub", "sup"] = ""


Text = tuple[Span, ...]

GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
GREEK |= {name.title(): letter.upper() for name, letter in GREEK.items()}

METHOD_LABELS = {
    "mle": "MLE",
    "mps": "MPS",
    "ols": "OLS",
    "wls": "WLS",
    "cvm": "CvM",
    "ad": "AD",
    "rad": "RAD",
    "percentile": "Percentile",
    "bayes": "Bayes",
    "boot_p": "Boot-p",
    "boot_t": "Boot-t",
    "wald": "Wald",
    "log_wald": "Log-Wald",
    "profile": "Profile",
    "credible": "Credible",
    "hpd": "HPD",
}
"""How journals abbreviate them. Any other name is printed as it is."""

_SCHEME_LABELS = {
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
}
_SUBSCRIPT_DIGITS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


class Names:
    """What to print for a factor, parameter, estimator, interval or measure."""

    def __init__(self, symbols: Mapping[str, str], quantities: Iterable[str] = ()) -> None:
        """`symbols` is the grid's key of that name. One that would make two of the run's
        `quantities` look alike, as it can after a change of family, is set aside."""
        printed = {name: symbol(symbols.get(name, name)) for name in quantities}
        count = Counter(printed.values())
        clashes = {name for name, text in printed.items() if count[text] > 1}
        self._symbols = {name: text for name, text in symbols.items() if name not in clashes}
        self._values = _SCHEME_LABELS | self._symbols

    def quantity(self, name: str) -> Text:
        """A factor or a parameter."""
        return symbol(self._symbols.get(name, name))

    def method(self, *names: str) -> str:
        """An estimator, a kind of interval, or the two together."""
        return " ".join(self._symbols.get(n, METHOD_LABELS.get(n, n)) for n in names if n)

    def measure(self, name: str) -> str:
        return self._symbols.get(name, MEASURES[name].label)

    def value(self, value: object) -> str:
        """A factor's value. A factor that a scenario lacks is a dash."""
        if value == "" or value != value:
            return "-"
        if isinstance(value, float):
            return f"{value:.12g}"
        return self._values.get(value, value) if isinstance(value, str) else str(value)

    def heading(self, dimension: str) -> Text:
        if dimension in ("estimator", "interval", "parameter", "measure"):
            return join(self._symbols.get(dimension, dimension.title()))
        return self.quantity(dimension)

    def level(self, dimension: str, value: object) -> Text:
        """One value of any of the summary's columns."""
        if dimension in ("estimator", "interval"):
            return join(self.method(str(value)))
        if dimension == "measure":
            return join(self.measure(str(value)))
        if dimension == "parameter":
            return self.quantity(str(value))
        return join(self.value(value))

    def settings(self, values: Mapping[str, object]) -> Text:
        """As in `a = 1.2, b = 1.5`."""
        return listed(
            join(self.quantity(name), ": " if isinstance(value, str) else " = ", self.value(value))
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

    def method(self, *names: str) -> str:
        return ".".join(filter(None, names))

    def heading(self, dimension: str) -> Text:
        return join(dimension)


def symbol(name: str) -> Text:
    """`lam` as λ, `n_use` and `beta0` with subscripts, `hazard(1)` as h(1); words stay words."""
    if match := re.fullmatch(r"(reliability|hazard|quantile)_accel(\(.*\))", name):
        return join(symbol(match[1] + match[2]), ", accelerated")
    if match := re.fullmatch(r"(reliability|hazard|quantile)\((.*)\)", name):
        if match[1] == "quantile":
            return (Span("t", "math"), Span(match[2], "sub"))
        return (Span("h" if match[1] == "hazard" else "R", "math"), Span(f"({match[2]})"))
    if match := re.fullmatch(r"([^\W\d_]+)(?:_([^\W_]+)|(\d+))?", name):
        letter = GREEK.get("lambda" if match[1] == "lam" else match[1], match[1])
        if len(letter) == 1:
            index = match[2] or match[3]
            return (Span(letter, "math"), *([Span(index, "sub")] if index else []))
    return join(name)


def join(*parts: str | Text) -> Text:
    """Plain strings and texts, one after the other."""
    spans = (span for part in parts for span in ([Span(part)] if isinstance(part, str) else part))
    return tuple(span for span in spans if span.text)


def listed(items: Iterable[str | Text], separator: str = ", ") -> Text:
    return join(*[part for item in items if item for part in (separator, item)][1:])


def tupled(items: list[Text]) -> Text:
    """One item as it is, and several as `(20, 15)`."""
    return items[0] if len(items) == 1 else join("(", listed(items), ")")


def plain(text: Text) -> str:
    """The text with no styles."""
    return "".join(_plain_span(span) for span in text)


def printable(words: str) -> str:
    """Without line breaks and control characters, which no table format can hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]+", " ", words)


def _plain_span(span: Span) -> str:
    if span.style == "sub":
        return span.text.translate(_SUBSCRIPT_DIGITS) if span.text.isdigit() else f"_{span.text}"
    return f"^{span.text}" if span.style == "sup" else printable(span.text)
