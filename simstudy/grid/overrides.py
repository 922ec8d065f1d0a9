"""The `key=value` words of a command, in Hydra's grammar."""

import re
from collections.abc import Collection, Iterable
from itertools import islice, product
from math import prod
from typing import Any, NamedTuple

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override as HydraOverride
from hydra.core.override_parser.types import Transformer
from hydra.errors import HydraException

from simstudy.errors import InputError
from simstudy.values import merged, plain

MAX_RUNS = 1000
_WORD = re.compile(r"(~|\+{0,2})([^\W\d][\w./@-]*)(?:=(.*))?", re.DOTALL)
_QUOTED = r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*\""""
_PIECE = re.compile(rf"{_QUOTED}|\\.|.", re.DOTALL)


class Override(NamedTuple):
    key: str
    value: Any
    word: str
    """As it could be typed."""
    deletes: bool = False


def parse(word: str, verbatim: Collection[str] = ()) -> Override:
    """The values of `verbatim` keys, such as paths, are text whatever they hold."""
    choices = _choices(word, verbatim)
    if len(choices) > 1 or choices[0].word != word:
        key, _, text = word.partition("=")
        raise InputError(
            f"{word}: commas separate several values. Write a number without them, a list as "
            f"{key}=[{text}], and text as \"{key}='{text}'\". Or add --multirun for a run each."
        )
    return choices[0]


def sweep(
    words: Iterable[str], verbatim: Collection[str]
) -> list[tuple[list[Override], list[str]]]:
    """The overrides of each run of a --multirun, and which of their words vary."""
    axes = [_choices(word, verbatim) for word in words]
    if prod(map(len, axes)) > MAX_RUNS:
        raise InputError(f"--multirun is past the limit of {MAX_RUNS:,} runs; use a grid's axes")
    return [
        (list(run), [one.word for one, axis in zip(run, axes, strict=True) if len(axis) > 1])
        for run in product(*axes)
    ]


def from_keyword(key: str, value: object) -> Override:
    """A Python keyword argument."""
    value = plain(value)
    return Override(key, value, f"{key}={_spell(value)}")


def apply(config: dict[str, Any], override: Override) -> None:
    """As Hydra does, but a key needs no `+` to be added, as validation knows the real keys."""
    *parents, last = override.key.split(".")
    node: Any = config
    for name in parents:
        key = _key_in(node, name, override)
        if not isinstance(node.get(key) if isinstance(node, dict) else node[key], dict | list):
            node[key] = {}
        node = node[key]
    key = _key_in(node, last, override)
    old = node.get(key) if isinstance(node, dict) else node[key]
    if not override.deletes:
        node[key] = merged(old, override.value, (*parents, last))
    elif isinstance(node, list) or key in node:
        del node[key]
    else:
        raise InputError(f"{override.word}: there is no such key to remove")


def _key_in(node: Any, name: str, override: Override) -> Any:
    if isinstance(node, dict):
        return name
    if name.isdecimal() and int(name) < len(node):
        return int(name)
    raise InputError(
        f"{override.word}: {name!r} is no position in a list of {len(node)}, counted from 0"
    )


def _choices(word: str, verbatim: Collection[str]) -> list[Override]:
    match = _WORD.fullmatch(word)
    if match and match[1] == "~":
        return [Override(match[2], None, word, deletes=True)]
    if match is None or match[3] is None:
        raise InputError(f"cannot read {word!r}: write key=value, with no space around the =")
    sign, key, text = match.groups()
    if key in verbatim and text != "null" and not re.fullmatch(r"(['\"]).*\1", text, re.DOTALL):
        return [Override(key, text, word)]
    parsed = _by_hydra(text, word)
    if parsed is None:
        return [Override(key, text, word)]
    if not parsed.is_sweep_override():
        return [Override(key, parsed.value(), word)]
    if parsed.is_interval_sweep() or text.startswith("glob("):
        raise InputError(f"{word}: list the values with commas, or give a range(start,stop)")
    found = islice(parsed.sweep_iterator(Transformer.str), MAX_RUNS + 1)
    return [parse(f"{sign}{key}={choice}") for choice in found]


def _by_hydra(text: str, word: str) -> HydraOverride | None:
    """None for text that is outside the grammar, such as a formula or an accented title."""
    parsed = _parsed(text)
    if parsed is None and text.lstrip()[:1] in ("[", "{"):
        parsed = _parsed(_with_quotes(text))
        if parsed is None:
            raise InputError(
                f"cannot read {word[:200]!r}: close each bracket, put text with symbols in "
                "quotes, and quote the whole word for the shell if it has spaces"
            )
    return parsed


def _parsed(text: str) -> HydraOverride | None:
    try:
        return OverridesParser.create().parse_override(f"key={text}")
    except (HydraException, RecursionError):
        return None


def _with_quotes(text: str) -> str:
    """Quotes the entries of a list or mapping that Hydra would refuse, as in [--qos=short]."""
    entry, depth = "", 0
    done: list[str] = []
    opened: list[str] = []
    for piece in _PIECE.findall(text):
        ends_key = piece == ":" and opened[-1:] == ["{"] and done[-1] != ":"
        opens = piece in ("[", "{") and not entry.strip()
        if depth or not (piece in (",", "]", "}") or ends_key or opens):
            entry += piece
            depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
            continue
        is_readable = ends_key or not entry.strip() or _parsed(f"[{entry}]")
        done += [entry if is_readable else _spell(entry.strip()), piece]
        opened = [*opened, piece] if opens else opened[:-1] if piece in "]}" else opened
        entry = ""
    return "".join(done) + entry


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_spell(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ",".join(map(_spell, value)) + "]"
    if isinstance(value, str):
        return value if value.isidentifier() else "'" + value.replace("'", "\\'") + "'"
    return "null" if value is None else str(value).lower()
