"""The package's exceptions, and the wording of a user's mistakes."""

from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches

MAX_PROBLEMS_SHOWN = 20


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
    """Say that `name` is no known `kind`, and offer the nearest name or else all of them."""
    choices = list(known)
    by_lower_case = {choice.lower(): choice for choice in choices}
    nearest = get_close_matches(str(name).lower(), by_lower_case, n=1)
    if nearest:
        return f"unknown {kind} {name!r}; did you mean {by_lower_case[nearest[0]]!r}?"
    return f"unknown {kind} {name!r}" + (f"; choose from {', '.join(choices)}" if choices else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def first_few(items: Sequence[object], most: int = 10) -> str:
    return ", ".join(map(str, items[:most])) + ", ..." * (len(items) > most)
