"""Text with symbols in it, held apart from any markup so that a user's words stay words."""

import re
import unicodedata
from collections.abc import Iterable
from itertools import groupby
from typing import Literal, NamedTuple

from simstudy.document.mathematics import Math


class Span(NamedTuple):
    text: str
    style: Literal["", "bold", "math", "figures", "sub", "sup", "break", "formula"] = ""
    """`math` is a letter in italics. `figures` are the digits and signs of a vector. `break`
    is a space at which a heading goes on in a new line."""
    math: Math = ()
    """A `formula` as it is laid out. `text` then has it on one line."""


Text = tuple[Span, ...]
BREAK = Span(" ", "break")

GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
GREEK |= {name.title(): letter.upper() for name, letter in GREEK.items()}

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("0123456789−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻")
_NUMBER = r"-?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_RUN = re.compile(rf"\s*({_NUMBER})\s*(?:[*^×]\s*(\d{{1,9}})\s*)?", re.ASCII)
_SETTING = re.compile(rf"(?<![\w'])([A-Za-z]) = ({_NUMBER})(?!\w|\.\d)", re.ASCII)
LONG_RUN = 5
"""So many equal entries of a vector are set as one, with their count as an exponent."""


def runs(text: str) -> list[tuple[str, int]]:
    """A vector's entries, each with how often it is repeated. Empty if `text` is no vector."""
    matches = [_RUN.fullmatch(part) for part in text.strip(" ()[]").split(",")]
    return [(m[1], int(m[2] or 1)) for m in matches if m] if all(matches) else []


def vector(text: str) -> Text:
    """`0*9,5` as (0⁹,5). Empty if `text` is no vector of several entries."""
    entries: list[tuple[str, int]] = []
    for (number, count), equal in groupby(runs(text)):
        size = len(list(equal))
        entries += [(number, size)] if count == 1 and size >= LONG_RUN else [(number, count)] * size
    entries = [entry for entry in entries if entry[1]]
    if sum(count for _, count in entries) < 2:
        return ()
    spans, figures = [], "("
    for number, count in entries:
        figures += number
        if count > 1:
            spans += [Span(figures, "figures"), Span(str(count), "sup")]
            figures = ""
        figures += ","
    return (*spans, Span(f"{figures[:-1]})", "figures"))


def is_word(value: object) -> bool:
    return isinstance(value, str) and not runs(value)


def with_settings(words: str) -> Text:
    """`LINEX, c = -2` with its letter in italics and a real minus sign."""
    first, *rest = _SETTING.split(words)
    parts = [
        join((Span(letter, "math"),), " = ", (Span(number, "figures"),), after)
        for letter, number, after in zip(rest[::3], rest[1::3], rest[2::3], strict=True)
    ]
    return join(first, *parts)


def join(*parts: str | Text) -> Text:
    """Plain strings and texts, one after the other."""
    spans = (span for part in parts for span in ([Span(part)] if isinstance(part, str) else part))
    return tuple(span for span in spans if span.text)


def merged(text: Text) -> Text:
    """With neighbours that have no style as one span."""
    spans: list[Span] = []
    for style, group in groupby(text, lambda span: span.style):
        alike = list(group)
        spans += alike if style else [Span("".join(span.text for span in alike))]
    return tuple(spans)


def listed(items: Iterable[str | Text], separator: str = ", ", last: str = "") -> Text:
    """`last` stands in for the last separator, as " and " can."""
    parts = [part for item in items if item for part in (separator, item)][1:]
    if last and len(parts) > 1:
        parts[-2] = last
    return join(*parts)


def lines(text: Text) -> list[Text]:
    return [tuple(spans) for is_break, spans in groupby(text, BREAK.__eq__) if not is_break]


def in_words(items: Iterable[str]) -> str:
    """As in `a, b and c`. Items that have commas of their own are parted by semicolons."""
    words = list(items)
    if any("," in word for word in words):
        return plain(listed(words, "; ", last="; and "))
    return plain(listed(words, last=" and "))


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def tupled(items: list[Text]) -> Text:
    """One item as it is, and several as `(20, 15)`."""
    return items[0] if len(items) == 1 else join("(", listed(items), ")")


def plain(text: Text) -> str:
    """The text with no styles."""
    return "".join(_plain_span(span) for span in text)


def typeset(span: Span) -> str:
    """Its characters, for a format that has styles but no mathematics of its own."""
    return span.text.replace("-", "−") if span.style == "figures" else printable(span.text)


def printable(words: str) -> str:
    """Without line breaks and control characters, which no table format can hold."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+", " ", words)


def _plain_span(span: Span) -> str:
    if span.style == "sub":
        return span.text.translate(_SUBSCRIPTS) if span.text.isdigit() else f"_{span.text}"
    if span.style != "sup":
        return printable(span.text)
    if span.text.removeprefix("−").isdigit():
        return span.text.translate(_SUPERSCRIPTS)
    return f"^{span.text}" if span.text.isalnum() else f"^({span.text})"
