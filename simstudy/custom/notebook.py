"""A grid that holds functions where a grid file holds their names."""

import functools
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy import values
from simstudy.custom.freezing import freeze
from simstudy.custom.snapshot import FILE_NAME, Frozen, read_frozen, thawed
from simstudy.errors import InputError

_ROLES = ("generate", "truth")
_UNDER_STUDY = (*_ROLES, "known", "files")


def with_names(grid: Mapping[str, Any]) -> tuple[dict[str, Any], Frozen | None]:
    """The grid as plain data, and its functions if it has any."""
    if not grid.keys() & {"study", "parameters", *_ROLES}:
        return _of_life_test(grid)
    section = grid.get("study", {})
    study = dict(section) if isinstance(section, Mapping) else {"source": section}
    if callable(section):
        study = {"generate": section}
    study |= {key: grid[key] for key in _UNDER_STUDY if key in grid}
    given = grid.get("estimators")
    estimators = list(given.values()) if isinstance(given, Mapping) else values.as_list(given)
    if not any(map(callable, [*estimators, *study.values()])):
        return dict(grid), None
    if "source" in study:
        raise InputError("give either study.source and the functions' names, or the functions")
    roles = {role: study[role] for role in _ROLES if study.get(role) is not None}
    if not callable(study.get("generate")):
        raise InputError("`generate` must be a function that takes a generator, then the factors")
    if not estimators or not all(map(callable, [*estimators, *roles.values()])):
        raise InputError(
            "with `generate` as a function, `estimators` and `truth` must be functions"
        )
    names = list(map(str, given)) if isinstance(given, Mapping) else list(map(_name, estimators))
    for name in names:
        if not name.isidentifier() or name in _ROLES or names.count(name) > 1:
            raise _unnamed(name)
    section = {"source": FILE_NAME, **{k: v for k, v in study.items() if k not in _ROLES}}
    rest = {key: value for key, value in grid.items() if key not in _UNDER_STUDY}
    frozen = freeze(roles | dict(zip(names, estimators, strict=True)))
    return {**rest, "study": section, "estimators": names}, frozen


def _of_life_test(grid: Mapping[str, Any]) -> tuple[dict[str, Any], Frozen | None]:
    """A function may stand in `estimators`, as an entry of `methods`, or as its `function`."""
    given, section = grid.get("estimators"), grid.get("methods")
    methods = dict(section) if isinstance(section, Mapping) else {}
    if isinstance(given, Mapping):
        named = [(str(label), entry) for label, entry in given.items()]
    else:
        named = [(_name(one) if callable(one) else one, one) for one in values.as_list(given)]
    for label, entry in named:
        if callable(entry) and (label in methods or not label.replace("-", "_").isidentifier()):
            raise _unnamed(label)
        if entry != label:
            methods[label] = entry
    functions = {}
    for label, entry in methods.items():
        own = {"function": entry} if callable(entry) else entry
        if isinstance(own, Mapping) and callable(own.get("function")):
            if "source" in own:
                raise InputError(f"methods.{label}: give either `source` or the function itself")
            functions[label] = own["function"]
            methods[label] = {**own, "source": FILE_NAME, "function": label}
    if not functions:
        return dict(grid), None
    labels = {"estimators": [label for label, _ in named]} if named else {}
    return {**grid, "methods": methods, **labels}, freeze(functions)


def as_stored(frozen: Frozen, folder: Path) -> Frozen:
    """With the digests that the folder's shards have for the functions that are the same."""
    with suppress(Exception):
        old, new = read_frozen(folder / FILE_NAME), frozen
        digests = old.digests
        if old.checksums is None:
            # An earlier release made its digests otherwise, so the functions are compared.
            old, new = (freeze(thawed(one)) for one in (old, new))
        same = dict((old.checksums or {}).items() & (new.checksums or {}).items())
        return frozen._replace(digests=frozen.digests | {name: digests[name] for name in same})
    return frozen


def _unnamed(name: str) -> InputError:
    return InputError(
        f"an estimator needs a name of its own, of letters, digits and underscores, not "
        f'{name!r}. Name each as in estimators={{"mean": lambda data: data.mean()}}'
    )


def _name(function: Callable[..., Any]) -> str:
    if isinstance(function, functools.partial):
        return _name(function.func)
    return str(getattr(function, "__name__", type(function).__name__))
