"""Fills in `${...}`, one way in every key of a config.

The grammar and the resolvers are OmegaConf's. The walk is ours, because OmegaConf resolves a
reference anew at each use, and so hangs on references that multiply.
"""

import os
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

from omegaconf import OmegaConf, grammar_parser
from omegaconf.errors import (
    GrammarParseError,
    OmegaConfBaseException,
    UnsupportedInterpolationType,
)
from omegaconf.grammar_visitor import GrammarVisitor

from simstudy.errors import InputError, nearest
from simstudy.files.yamlfile import MAX_VALUES
from simstudy.values import plain

MAX_REFERENCES = 10_000
MAX_CHAIN = 30
MAX_LENGTH = 1000
LINK = re.compile(r"\$\{grid\.factors\.(?:[^{}]*\.)?(\w+)\}")
"""A factor's reference to an axis stays in this form, to be filled in for each scenario."""

Key = tuple[str | int, ...]

_FACTORS = ("grid", "factors")
_FORMULAS = (("grid", "computed"), ("grid", "exclude"))
_START = re.compile(r"(?<!\\)(\\*)\$\{")
_LOOKS_LIKE_ONE = re.compile(r"\$\{\s*(?:[\w.\[\]/@ -]*(?:\$\{|\Z)|[\w.\[\]/@ -]+[}:])")
_TO_A_KEY = re.compile(r"\$\{\s*([\w.\[\]/@-]+)\s*\}")
_NOT_SHELL = re.compile(r"\$\{(?:\w+\.\w|now:%)")
_BRACES = re.compile(r"""\\.|(?<=[:,])\s*(?:'[^']*'|"[^"]*")|[{}]""")
_TEX = re.compile(r"\$\{(?:\\|.*\$(?!\{))", re.DOTALL)
_MATH_ENDS = re.compile(r"\$\{[^$]*(?<![\s/])\$(?![\w{(])")
_RESOLVERS = ("oc.env", "now", "oc.select", "oc.decode", "oc.dict.keys", "oc.dict.values")


def resolve(
    config: Mapping[str, Any], fallbacks: Mapping[str, Sequence[Any]], now: datetime | None = None
) -> dict[str, Any]:
    """`config` without references. A top-level key that is null takes its first fallback that
    is not. A mistake raises `InputError`."""
    resolver = _Resolver({**dict.fromkeys(fallbacks), **config}, fallbacks, now or datetime.now())
    try:
        resolved: dict[str, Any] = plain(resolver.value_at((), links=True))
    except RecursionError:
        raise InputError("its references are nested too deeply") from None
    return resolved


def escaped(value: Any) -> Any:
    """With every `${` marked as text."""
    if isinstance(value, dict):
        return {key: escaped(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [escaped(entry) for entry in value]
    return _START.sub(r"\1\1\\${", value) if isinstance(value, str) else value


class _Unknown(InputError):
    """The reference being filled in names no key."""


class _Resolver:
    """With `links`, a factor's reference to an axis is left as a `LINK`."""

    def __init__(
        self, config: dict[str, Any], fallbacks: Mapping[str, Sequence[Any]], now: datetime
    ) -> None:
        self._config, self._fallbacks, self._now = config, fallbacks, now
        self._known: dict[tuple[Key, bool], Any] = {}
        self._chain: list[Key] = []
        self._references = self._size = 0

    def value_at(self, key: Key, links: bool) -> Any:
        node: Any = self._config
        for part in key:
            node = node[part]
        return self._value(node, key, links)

    def _value(self, node: Any, key: Key, links: bool) -> Any:
        if isinstance(node, dict):
            return {name: self._value(entry, (*key, name), links) for name, entry in node.items()}
        if isinstance(node, list):
            return [self._value(entry, (*key, i), links) for i, entry in enumerate(node)]
        fallbacks = self._fallbacks.get(str(key[0]), ()) if len(key) == 1 else ()
        if not (fallbacks or _has_reference(node)):
            return node
        if (key, links) not in self._known:
            self._enter(key)
            for option in (node, *fallbacks):
                value = self._text(option, key, links) if _has_reference(option) else option
                if value is not None:
                    break
            # As replicates=1e4 is 10000 in a folder's name.
            is_whole = fallbacks and isinstance(value, float) and value.is_integer()
            self._known[key, links] = int(value) if is_whole else value
            self._chain.pop()
        return self._known[key, links]

    def _enter(self, key: Key) -> None:
        if key in self._chain:
            circle = [*self._chain[self._chain.index(key) :], key]
            raise InputError(f"references go in a circle: {' -> '.join(map(_dotted, circle))}")
        if len(self._chain) >= MAX_CHAIN:
            raise self._mistake(f"a chain of references is past the limit of {MAX_CHAIN}")
        self._chain.append(key)

    def _text(self, text: str, key: Key, links: bool) -> Any:
        if key == ("out",) and os.sep == "\\":
            text = _START.sub(r"\1\1${", text)
        parts, position = [], 0
        while match := _START.search(text, position):
            slashes, start = match[1], match.end() - 2
            parts.append(text[position : match.start()])
            position = match.end()
            if key[:2] == ("cluster", "setup") and not _NOT_SHELL.match(text, start):
                parts.append(match[0])
                continue
            found = None if len(slashes) % 2 else self._reference(text, start, key, links)
            parts.append(slashes[: len(slashes) // 2])
            if found is None:
                parts.append("${")
                continue
            value, position = found
            if (match.start(), start, position) == (0, 0, len(text)):
                return value
            if value is None:
                raise self._mistake(f"{text[start:position]} has no value")
            parts.append(str(value))
        return "".join(parts) + text[position:]

    def _reference(self, text: str, start: int, key: Key, links: bool) -> tuple[Any, int] | None:
        """The value and the end of the reference at `start`. None for TeX, as in ${\\alpha}$."""
        self._references += 1
        if self._references > MAX_REFERENCES:
            raise self._mistake(f"the config is past the limit of {MAX_REFERENCES:,} references")
        rest = text[start : start + MAX_LENGTH]
        if not _LOOKS_LIKE_ONE.match(rest) and _TEX.match(rest):
            return None
        reference = rest[: _end(rest)]
        try:
            simple = _TO_A_KEY.fullmatch(reference)
            value = self._follow(simple[1], key, links) if simple else self._parsed(reference, key)
        except (_Unknown, GrammarParseError) as error:
            if _MATH_ENDS.match(rest):
                return None
            reason = error if isinstance(error, _Unknown) else f"cannot read {reference[:80]!r}."
            raise self._mistake(rf"{reason} For a literal ${{, write \${{") from None
        except OmegaConfBaseException as error:
            cause = re.sub(r"^.* resolving interpolation: ", "", str(error).splitlines()[0])
            raise self._mistake(f"{reference}: " + cause.strip('"')) from None
        return value, start + len(reference)

    def _parsed(self, reference: str, key: Key) -> Any:
        visitor = GrammarVisitor(
            node_interpolation_callback=lambda name, _: self._follow(name, key),
            resolver_interpolation_callback=lambda name, args, **_: self._call(name, args, key),
            memo=None,
        )
        return visitor.visit(grammar_parser.parse(reference))

    def _follow(self, name: str, origin: Key, links: bool = False) -> Any:
        dots = len(name) - len(name.lstrip("."))
        if dots > len(origin):
            raise _Unknown(f"${{{name}}} names no key.")
        node: Any = self._config
        key: Key = ()
        was_followed = False
        for part in (*(origin[:-dots] if dots else ()), *re.findall(r"[^.\[\]]+", name)):
            if _has_reference(node) and not was_followed:
                node, was_followed = self._value(node, key, links=False), True
            if isinstance(node, list) and str(part).isdecimal() and int(part) < len(node):
                part = int(part)
            elif not (isinstance(node, dict) and part in node):
                raise _Unknown(self._no_such_key(name, str(part), node))
            node, key = node[part], (*key, part)
        if was_followed:
            return self._counted(node)
        in_formula = origin[:2] in _FORMULAS and key[:-1] == _FACTORS
        is_factor = key[:2] == _FACTORS and len(key) > 2 and isinstance(key[-1], str)
        links = links and is_factor and (in_formula or origin[: len(key) - 1] == key[:-1])
        value = self._counted(self._value(node, key, links))
        if links and in_formula:
            return key[-1]
        is_axis = isinstance(value, list) and not any(isinstance(one, dict) for one in value)
        return f"${{{_dotted(key)}}}" if links and is_axis else value

    def _no_such_key(self, name: str, part: str, node: object) -> str:
        grid = self._config.get("grid")
        factors = grid.get("factors") if isinstance(grid, dict) else None
        meant = None
        if isinstance(grid, dict) and name in grid:
            meant = f"grid.{name}"
        elif isinstance(factors, dict) and name in factors:
            meant = f"grid.factors.{name}"
        elif name in os.environ or (name.isupper() and name.isidentifier() and len(name) > 1):
            meant = f"oc.env:{name}"
        elif isinstance(node, dict) and (near := nearest(part, node)):
            meant = near.join(name.rsplit(part, 1))
        return f"${{{name}}} names no key" + (f"; did you mean ${{{meant}}}?" if meant else ".")

    def _call(self, name: str, arguments: tuple[Any, ...], key: Key) -> Any:
        match name, arguments:
            case "now", [pattern]:
                return self._now.strftime(str(pattern))
            case "oc.select", [str(target), *default] if len(default) < 2:
                try:
                    return self._follow(target, key)
                except _Unknown:
                    return default[0] if default else None
            case (("oc.dict.keys" | "oc.dict.values"), [str(target)]):
                if not isinstance(mapping := self._follow(target, key), dict):
                    raise self._mistake(f"{name} takes a mapping, and {target} is none")
                return list(mapping if name.endswith("keys") else mapping.values())
        try:
            return self._counted(_by_omegaconf(name, arguments))
        except UnsupportedInterpolationType:
            meant = f"oc.{name}" if f"oc.{name}" in _RESOLVERS else nearest(name, _RESOLVERS)
            hint = f"did you mean {meant!r}?" if meant else f"choose from {', '.join(_RESOLVERS)}."
            raise _Unknown(f"unknown resolver {name!r}; {hint}") from None

    def _counted(self, value: Any) -> Any:
        self._size += _size(value)
        if self._size > MAX_VALUES:
            raise self._mistake(
                f"the references multiply, past the limit of {MAX_VALUES:,} values and characters"
            )
        return value

    def _mistake(self, message: str) -> InputError:
        return InputError(f"{_dotted(self._chain[-1])}: {message}")


def _by_omegaconf(name: str, arguments: tuple[Any, ...]) -> Any:
    given = {f"a{i}": escaped(argument) for i, argument in enumerate(arguments)}
    call = "${" + name + ":" + ",".join("${" + key + "}" for key in given) + "}"
    resolved: Any = OmegaConf.to_container(OmegaConf.create(given | {"call": call}), resolve=True)
    return plain(resolved["call"])


def _end(text: str) -> int:
    """Where the brace that `text` opens is closed."""
    depth = 0
    for token in _BRACES.finditer(text):
        depth += (token[0] == "{") - (token[0] == "}")
        if depth == 0:
            return token.end()
    return len(text)


def _has_reference(node: object) -> bool:
    return isinstance(node, str) and "${" in node


def _size(value: object) -> int:
    if isinstance(value, dict | list):
        return 1 + sum(map(_size, value.values() if isinstance(value, dict) else value))
    return max(1, len(value)) if isinstance(value, str) else 1


def _dotted(key: Key) -> str:
    return ".".join(map(str, key))
