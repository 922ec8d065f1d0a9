"""Sentences and equations, gathered into paragraphs."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby

from simstudy.document.blocks import Paragraph
from simstudy.document.text import Span, Text, join, listed, with_settings
from simstudy.notation.names import Names


@dataclass(frozen=True)
class Equation:
    """It stands on a line of its own."""

    text: Text


Sentence = str | Text | Equation


def paragraphs(heading: str, sentences: Iterable[Sentence]) -> list[Paragraph]:
    """Empty without sentences. The heading runs into the first."""
    given = list(filter(None, sentences))
    if not given:
        return []
    found: list[Paragraph] = []
    start = (Span(f"{heading}.", "bold"),)
    for _, group in groupby([start, *given], lambda one: isinstance(one, Equation)):
        alike = list(group)
        words = listed((one for one in alike if not isinstance(one, Equation)), " ")
        found += [Paragraph(words)] if words else []
        found += [Paragraph(one.text, "equation") for one in alike if isinstance(one, Equation)]
    return found


def filled(template: str, names: Names, **parts: Text) -> Text:
    """With the symbol of each quantity that it names in braces, or else with one of the `parts`."""
    pieces = re.split(r"\{(\w+)\}", template)
    return join(
        *(
            with_settings(piece) if k % 2 == 0 else parts.get(piece) or names.quantity(piece)
            for k, piece in enumerate(pieces)
        )
    )
