"""YAML as people type it, without the surprises of YAML 1.1.

`1e4`, `-.5` and `inf` are numbers, `010` is ten, `1:30:00` is text, and every key is text.
"""

import re
from os import PathLike
from typing import Any

import yaml

from simstudy.errors import InputError
from simstudy.files.text import read_text

MAX_BYTES = 2_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000

_TOO_DEEP = f"nesting is past the limit of {MAX_DEPTH} levels"
_TAG = "tag:yaml.org,2002:"
_INT = re.compile(r"[-+]?\d[\d_]{0,400}$", re.ASCII)
_FLOAT = re.compile(r"[-+]?((\d[\d_]*\.?\d*|\.\d+)(e[-+]?\d+)?|\.?inf)$|\.nan$", re.ASCII | re.I)
_SPLIT_NUMBER = re.compile(r"\d,0\d")
# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans({"\xa0": " ", "\u202f": " ", "\u200b": None, "\u2212": "-"})


class _Loader(getattr(yaml, "CSafeLoader", yaml.SafeLoader)):  # type: ignore[misc]
    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [entry for entry in entries if entry[0].endswith(("null", "bool", "merge"))]
        for first, entries in yaml.SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[str, Any]:
        self.flatten_mapping(node)
        for key, _ in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _mistake("a key must be a plain name", key.start_mark)
        return {key.value: self.construct_object(value, deep) for key, value in node.value}


class _Dumper(yaml.SafeDumper):
    """Quotes whatever text `_Loader`, or any other YAML reader, would take for a number."""

    def ignore_aliases(self, data: Any) -> bool:
        return True


for _kind in (_Loader, _Dumper):
    _kind.add_implicit_resolver(f"{_TAG}int", _INT, list("-+0123456789"))
    _kind.add_implicit_resolver(f"{_TAG}float", _FLOAT, list("-+0123456789.iI"))
_Loader.add_constructor(f"{_TAG}int", lambda _, node: int(node.value.replace("_", "")))
_Loader.add_constructor(
    f"{_TAG}float",
    lambda _, node: float(re.sub(r"_|\.(?=[in])", "", node.value, flags=re.I)),
)
for _name in ("binary", "timestamp", "set", "omap", "pairs"):
    _Loader.add_constructor(f"{_TAG}{_name}", yaml.SafeLoader.construct_undefined)


def read_yaml(path: str | PathLike[str]) -> dict[str, Any]:
    return parse_yaml(read_text(path, MAX_BYTES), str(path))


def parse_yaml(text: str, source: str) -> dict[str, Any]:
    """The mapping in `text`. A mistake raises an `InputError` with `source` and the line."""
    text = text.translate(_TYPOGRAPHY)
    # Tabs are forbidden as indentation, but harmless at the end of a line.
    text = re.sub(r"(?m)(?<![ \t])[ \t]+$", "", text)
    try:
        _inspect(text)
        documents = [d for d in yaml.load_all(text, _Loader) if d is not None]
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{source}, {_describe(error, text)}") from None
    except (yaml.YAMLError, ValueError, KeyError) as error:
        raise InputError(f"{source} is not valid YAML: {str(error).splitlines()[0]}") from None
    if not documents:
        raise InputError(f"{source} is empty")
    if len(documents) > 1:
        raise InputError(f"{source} holds several YAML documents; remove the `---` between them")
    if not isinstance(documents[0], dict):
        raise InputError(f"{source} must hold lines of `key: value`, with a space after the colon")
    return documents[0]


def dump_yaml(content: object) -> str:
    options: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "width": 100}
    return yaml.dump(content, Dumper=_Dumper, default_flow_style=None, **options)


def _inspect(text: str) -> None:
    """Look for what loading would choke on or pass over, without expanding any alias."""
    count = 0
    anchors: dict[str, tuple[int, int]] = {}
    opened: list[_Collection] = []
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionEndEvent):
            closed = opened.pop()
            anchors[closed.anchor] = (count - closed.count_before, closed.height)
            if opened:
                opened[-1].height = max(opened[-1].height, closed.height + 1)
        if not isinstance(event, yaml.NodeEvent):
            continue
        size, height = 1, 0
        if isinstance(event, yaml.AliasEvent):
            if any(event.anchor == outer.anchor for outer in opened):
                raise _mistake(f"the alias *{event.anchor} contains itself", event.start_mark)
            size, height = anchors.get(event.anchor or "", (1, 0))
        elif isinstance(event, yaml.ScalarEvent) and not event.style:
            _refuse_split_number(text, event)
        if opened:
            opened[-1].note(event, height)
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append(_Collection(event, count))
        count += size
        if len(opened) + height > MAX_DEPTH:
            raise _mistake(_TOO_DEEP, event.start_mark)
        if count > MAX_VALUES:
            raise _mistake(f"the file is past the limit of {MAX_VALUES:,} values", event.start_mark)


class _Collection:
    def __init__(self, start: yaml.CollectionStartEvent, count_before: int) -> None:
        self.anchor, self.count_before, self.height = start.anchor or "", count_before, 1
        self._is_mapping = isinstance(start, yaml.MappingStartEvent)
        self._keys: set[str] = set()
        self._items = 0

    def note(self, event: yaml.NodeEvent, height: int) -> None:
        if self._is_mapping and self._items % 2 == 0 and isinstance(event, yaml.ScalarEvent):
            if event.value in self._keys:
                raise _mistake(f"the key {event.value!r} is given twice", event.start_mark)
            self._keys.add(event.value)
        self._items += 1
        self.height = max(self.height, height + 1)


def _refuse_split_number(text: str, event: yaml.ScalarEvent) -> None:
    assert event.start_mark is not None
    if event.value[:1] == "0" and _SPLIT_NUMBER.match(text, max(0, event.start_mark.index - 2)):
        raise _mistake(
            "a comma separates two values here; write numbers as 10000 or 0.05", event.start_mark
        )


def _mistake(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


def _describe(error: yaml.MarkedYAMLError, text: str) -> str:
    lines = text.split("\n")
    number = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    line, problem = lines[number], str(error.problem)
    if re.match(r" *\t", line):
        problem = "YAML is indented with spaces, not tabs"
    elif line.startswith("```"):
        problem = "this is a Markdown fence, not YAML; remove it"
    elif "nesting depth" in problem:  # The parser's own limit, met as it looks ahead.
        problem = _TOO_DEEP
    elif error.context and error.context_mark and error.context_mark.line < number:
        problem += f", {error.context} from line {error.context_mark.line + 1}"
    return f"line {number + 1}: {problem}" + (f"\n    {line.strip()[:120]}" if line.strip() else "")
