"""Reads a grid that names Python functions."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from simstudy import arithmetic, values
from simstudy.custom.calls import Calls, Estimator
from simstudy.custom.code import Code
from simstudy.custom.functions import Function, read_code, read_function
from simstudy.custom.program import UserProgram
from simstudy.custom.returns import RESERVED, WALD, Form
from simstudy.custom.snapshot import Frozen
from simstudy.custom.study import OF_REPLICATE, PythonStudy
from simstudy.custom.trials import tried
from simstudy.engine.study import MESSAGE, P_VALUE
from simstudy.errors import InputError, Problems
from simstudy.measures.definitions import MEASURES

__all__ = ["KEYS", "build_study", "locate", "tried"]

KEYS = ("study", "parameters", "estimators", "intervals", "outputs")
STUDY_KEYS = ("source", "generate", "truth", "known", "files")
_NOT_FOR_OUTPUTS = (
    *(*RESERVED, P_VALUE, MESSAGE, "status", "lower", "upper", "truth", "aic_of_grid", "ess"),
    *("scenario", "replicate", "replicates", "estimator", "interval", "parameter", *MEASURES),
)


def locate(config: object, folders: Sequence[Path]) -> object:
    """The `study` section with absolute paths, so that a saved config works from anywhere."""

    def absolute(name: object, follow: bool) -> object:
        for path in (folder / str(name) for folder in folders):
            if path.is_file():
                # The code opens a data file by its link, which may later point elsewhere.
                return str(path.resolve() if follow else path.parent.resolve() / path.name)
        return name

    if isinstance(config, str):
        config = {"source": config}
    if not isinstance(config, Mapping) or "source" not in config:
        return config
    found = {**config, "source": absolute(config["source"], follow=True)}
    if "files" in config:
        found["files"] = [absolute(name, follow=False) for name in values.as_list(config["files"])]
    return found


def build_study(
    grid: Mapping[str, Any], problems: Problems, frozen: Frozen | None = None
) -> PythonStudy | None:
    """`frozen` are functions that stand in for `study.source`."""
    before = len(problems)
    given = values.section(grid["study"], "study", problems, STUDY_KEYS)
    parameters = _names(grid.get("parameters"), "parameters", problems)
    names = _names(grid.get("estimators"), "estimators", problems, least=1)
    intervals = _intervals(grid.get("intervals"), names, problems)
    outputs = _names(grid.get("outputs"), "outputs", problems)
    known = _names(given.get("known"), "study.known", problems)
    _check_names(parameters, intervals, outputs, known, problems)
    try:
        code = _code(given, frozen)
        with code.running() as namespace:
            has_truth = "truth" in given or callable(namespace.get("truth"))
    except InputError as error:
        problems.add(str(error))
        return None

    generate = read_function(code, str(given.get("generate", "generate")), 1, problems)
    truth = None
    if has_truth and parameters:
        truth = read_function(code, str(given.get("truth", "truth")), 0, problems)
    factors = _keys_within([grid.get("factors"), grid.get("computed")])
    drawn = truth if truth and set(OF_REPLICATE) & set(truth.required) - factors else None
    functions = [read_function(code, name, 1, problems) for name in names]
    for one in functions:
        for name in set(one.required) - {"level", "rng", *known}:
            problems.add(
                f"{one.name}() takes {name!r}, but an estimator gets only the data, `level`, "
                "`rng` and the factors listed in study.known"
            )
    level = values.number(grid.get("level", 0.95), "level", problems, 0, 1) or 0.95
    if len(problems) > before:
        return None
    released = {
        "study": "python",
        "files": code.inputs.checksums,
        "source": getattr(code, "released_digest", None),
        "functions": [generate.name, *names],
        "parameters": parameters,
        "intervals": [(name, kind) for name in names for kind in intervals[name]],
        "known": known,
        "level": level,
    }

    def estimator(function: Function) -> Estimator:
        form = Form(parameters, intervals[function.name], level, outputs)
        digest = code.digest([one.name for one in (generate, function, drawn) if one])
        is_alike = not drawn and _is_read_as_in_format_1(code, function.name, form)
        return Estimator(function, form, digest, released if is_alike else None)

    return PythonStudy(
        Calls(code, generate, tuple(map(estimator, functions)), known, drawn),
        truth,
        parameters,
        outputs,
        arithmetic.factors_in_formulas(grid),
        shares_intervals=not isinstance(grid.get("intervals"), Mapping),
    )


def _keys_within(config: object) -> set[str]:
    if isinstance(config, Mapping):
        return {*config, *_keys_within(list(config.values()))}
    return set().union(*map(_keys_within, config)) if isinstance(config, list) else set()


def _code(given: Mapping[str, Any], frozen: Frozen | None) -> Code:
    if not isinstance(given.get("source"), str):
        raise InputError("study.source must name a Python file, beside the grid file or here")
    try:
        return read_code(frozen or Path(given["source"]), values.as_list(given.get("files")))
    except InputError as error:
        raise InputError(f"study: {error}") from error


def _is_read_as_in_format_1(code: Code, name: str, form: Form) -> bool:
    """That read a named tuple by position, made no Wald limits, and failed a fit with a p-value."""
    if not isinstance(code, UserProgram) or form.outputs or not form.parameters:
        return False
    words, identifiers = code.words(name), code.reach.identifiers(name)
    return not (
        P_VALUE in words
        or (WALD in form.intervals and WALD not in words and "se" in words)
        or identifiers & {"namedtuple", "NamedTuple", "dataclass"}
    )


def _check_names(
    parameters: Sequence[str],
    intervals: Mapping[str, Sequence[str]],
    outputs: Sequence[str],
    known: Sequence[str],
    problems: Problems,
) -> None:
    kinds = {kind for own in intervals.values() for kind in own}
    for name in set(known) & set(parameters):
        problems.add(f"study.known names the parameter {name!r}; an estimator must not see it")
    for name in kinds.intersection(RESERVED):
        problems.add(f"an interval cannot be called {name!r}")
    if kinds and not parameters:
        problems.add("an interval needs a parameter, and the grid has no `parameters`")
    for name in set(outputs) & {*_NOT_FOR_OUTPUTS, *parameters, *kinds}:
        problems.add(f"outputs: the name {name!r} is taken; call that output something else")


def _names(config: object, key: str, problems: Problems, least: int = 0) -> tuple[str, ...]:
    names = values.as_list(config)
    if len(names) < least or not all(isinstance(n, str) and n.isidentifier() for n in names):
        problems.add(f"{key} must be a list of names of letters, digits and underscores")
        return ()
    return tuple(dict.fromkeys(names))


def _intervals(
    config: object, estimators: tuple[str, ...], problems: Problems
) -> dict[str, tuple[str, ...]]:
    """A list goes to every estimator. A mapping may name some that an override has left out."""
    given = config if isinstance(config, Mapping) else dict.fromkeys(estimators, config)
    return {name: _names(given.get(name), "intervals", problems) for name in estimators}
