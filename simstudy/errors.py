"""The package's exceptions, and the wording of a user's mistakes."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

MAX_PROBLEMS_SHOWN = 20
_MAX_CHOICES_SHOWN = 60
_EASILY_CONFUSED = (
    "qwertyuiop",
    "asdfghjkl",
    "zxcvbnm",
    "aeiouy",
    "ia",
    "oa",
    "ue",
    "cs",
    "ck",
    "sz",
)
"""Neighbours in any of these, on the keyboard or in sound."""


class SimstudyError(Exception):
    """The root of every error that simstudy raises on purpose."""


class InputError(SimstudyError, ValueError):
    """A user's mistake. The command line prints it without a traceback and exits with 2."""


class Problems:
    """Collects mistakes, so that the user sees all of them at once."""

    def __init__(self) -> None:
        self._messages: dict[str, None] = {}

    def __len__(self) -> int:
        return len(self._messages)

    def __iter__(self) -> Iterator[str]:
        return iter(self._messages)

    def add(self, message: str) -> None:
        self._messages[message] = None

    def raise_if_any(self, subject: str) -> None:
        """Raise one `InputError` that lists the mistakes found in `subject`."""
        messages = list(self._messages)
        if len(messages) == 1:
            raise InputError(f"{subject}: {messages[0]}")
        if messages:
            lines = [f"  - {message}" for message in messages[:MAX_PROBLEMS_SHOWN]]
            if len(messages) > MAX_PROBLEMS_SHOWN:
                lines.append(f"  and {len(messages) - MAX_PROBLEMS_SHOWN} more")
            raise InputError("\n".join([f"{subject} has {len(messages)} problems:", *lines]))


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Say that `name` is no known `kind`, and offer the name that was meant or else all of them."""
    choices = list(dict.fromkeys(known))
    if meant := nearest(name, choices):
        return f"unknown {kind} {name!r}; did you mean {meant!r}?"
    offer = f"; choose from {first_few(choices, _MAX_CHOICES_SHOWN)}" if choices else ""
    return f"unknown {kind} {name!r}{offer}"


def nearest(name: object, known: Iterable[str]) -> str | None:
    """The one known name of which `name` is a slip of the fingers. A likeness is not enough:
    scale is not shape, nor lse mse, nor t_min m_min."""
    return _nearest(str(name), tuple(known))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(items: Sequence[object], most: int = 10) -> str:
    return ", ".join(map(str, items[:most])) + (", ..." if len(items) > most else "")


@lru_cache(maxsize=256)
def _nearest(name: str, known: tuple[str, ...]) -> str | None:
    typed = _words(name)
    spellings = {choice: _words(choice) for choice in known if choice != name}
    for is_match in (_is_respelt, _is_mistyped):
        found = [choice for choice, words in spellings.items() if is_match(typed, words)]
        if found:
            return found[0] if len(found) == 1 else None
    return None


def _words(name: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d_]+|[^\w\s.-]", unicodedata.normalize("NFKC", name).casefold())


def _is_respelt(typed: list[str], words: list[str]) -> bool:
    """Whether they differ only in case, separators or the order of their words."""
    if any(word.isdigit() for word in typed):
        return typed == words
    return "".join(typed) == "".join(words) or sorted(typed) == sorted(words)


def _is_mistyped(typed: list[str], words: list[str]) -> bool:
    if len(typed) != len(words):
        return False
    wrong = [pair for pair in zip(typed, words, strict=True) if pair[0] != pair[1]]
    if len(wrong) != 1 or not "".join(wrong[0]).isalpha():
        return False
    word, meant = wrong[0]
    # Another first letter makes another name, as iweibull and amle are.
    starts_alike = word[0] == meant[0] or word[:2] == meant[:2][::-1] or word == meant[1:]
    shorter, longer = sorted(map(len, wrong[0]))
    return starts_alike and longer >= 3 and _is_within(word, meant, 1 + (shorter >= 8), longer)


def _is_within(a: str, b: str, slips: int, length: int) -> bool:
    """The shorter a word's `length`, the fewer kinds of slip leave it the same word."""
    while a and b and a[0] == b[0]:
        a, b = a[1:], b[1:]
    if a == b or not slips:
        return a == b
    rests = [(a[2:], b[2:])] if a[:2] == b[:2][::-1] else []
    if length >= 4:
        pair = a[:1] + b[:1]
        is_likely = any(pair in row or pair[::-1] in row for row in _EASILY_CONFUSED)
        rests += [(a[1:], b), (a, b[1:]), *([(a[1:], b[1:])] if is_likely or length >= 6 else [])]
    return any(_is_within(*rest, slips - 1, length) for rest in rests)
