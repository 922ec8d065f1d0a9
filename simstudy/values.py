"""Config values. Each check returns the clean value, or None and notes the problem."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

from simstudy.errors import InputError, Problems, unknown


def number(
    value: object, key: str, problems: Problems, above: float = -math.inf, below: float = math.inf
) -> float | None:
    """A finite number strictly between `above` and `below`."""
    result = _as_float(value)
    if above < result < below:
        return result
    limits = ([f" above {above:g}"] if above > -math.inf else []) + (
        [f" below {below:g}"] if below < math.inf else []
    )
    problems.add(f"{key} must be a number{' and'.join(limits)}, not {value!r}")
    return None


def whole_number(value: object, key: str, problems: Problems, least: int, most: int) -> int | None:
    """A whole number from `least` to `most`. YAML reads 1e4 as a float, which is accepted."""
    result = _as_float(value)
    if result.is_integer() and least <= result <= most:
        return value if isinstance(value, int) else int(result)
    problems.add(f"{key} must be a whole number from {least:,} to {most:,}, not {value!r}")
    return None


def section(value: object, key: str, problems: Problems, known: Iterable[str]) -> dict[str, Any]:
    """The entries of an optional mapping whose keys must all be `known`."""
    names = list(known)
    if value is None:
        return {}
    if not isinstance(value, Mapping):
        problems.add(f"{key} must be a mapping with keys from {', '.join(names)}, not {value!r}")
        return {}
    for name in value:
        if name not in names:
            problems.add(f"{key}: {unknown('key', name, names)}")
    return {name: entry for name, entry in value.items() if name in names}


def keywords(arguments: Mapping[str, Any], but: Iterable[str] = ()) -> dict[str, Any]:
    """Those of a function's `locals()` that its caller gave."""
    return {key: x for key, x in arguments.items() if x is not None and key not in but}


def as_list(value: object) -> list[Any]:
    """A list as it is, nothing as an empty list, and one value as a list of one."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


def plain(value: Any) -> Any:
    """Python values as YAML would give them: lists, mappings, numbers and text."""
    if isinstance(value, Mapping):
        return {str(key): plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(entry) for entry in value]
    if hasattr(value, "tolist"):
        return plain(value.tolist())
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    raise InputError(f"a config holds numbers, text, lists and mappings, not {value!r}")


def merged(old: Any, new: Any, path: tuple[str, ...] = ()) -> Any:
    """Mappings are merged key by key, and anything else is replaced. `path` is the keys so far.

    A prior with another `dist` is replaced too, as the old one's settings mean nothing to it.
    """
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return plain(new)
    if path[-2:-1] == ("prior",) and new.get("dist", old.get("dist")) != old.get("dist"):
        return plain(new)
    return old | {key: merged(old.get(key), value, (*path, key)) for key, value in new.items()}


def _as_float(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real | str):
        return math.nan
    try:
        return float(value)
    except (ValueError, OverflowError):
        return math.nan
