"""Reads a grid that names Python functions, and offers them to the engine as a study."""

import inspect
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy import values
from simstudy.custom.calls import STATUSES, Calls, Function
from simstudy.custom.program import Program
from simstudy.custom.returns import BadResult, as_columns, per_parameter
from simstudy.engine.disk import checksum
from simstudy.engine.study import Block, Factors, Layout, StreamKey
from simstudy.errors import InputError, Problems, unknown

KEYS = ("study", "parameters", "estimators", "intervals")
_STUDY_KEYS = ("source", "generate", "truth", "known", "files")


@dataclass(frozen=True)
class PythonStudy:
    calls: Calls
    truth_of: Function | None
    """Without it, each parameter's true value is the factor of its name."""
    files: list[str]
    """Checksums of the data files that the code reads."""

    @property
    def layout(self) -> Layout:
        calls = self.calls
        labels = tuple(".".join(pair) for pair in calls.intervals)
        return Layout(tuple(f.name for f in calls.estimators), calls.parameters, labels, STATUSES)

    def check(self, factors: Factors, problems: Problems) -> None:
        calls, before = self.calls, len(problems)
        takers = [calls.generate, *filter(None, [self.truth_of])]
        needed = {name: f"{f.name}() takes" for f in takers for name in f.required}
        needed |= dict.fromkeys(calls.known, "study.known names")
        if self.truth_of is None:
            needed |= dict.fromkeys(calls.parameters, "is that parameter's true value")
        for name in needed.keys() - factors.keys():
            problems.add(f"missing factor {name!r}, which {needed[name]}")
        usable = [*needed, *(name for f in takers for name in f.named)]
        for name in factors if not any(f.takes_any for f in takers) else ():
            if name not in usable:
                problems.add(f"no function takes this {unknown('factor', name, usable)}")
        try:
            if len(problems) == before:
                self.truth(factors)
        except BadResult as error:
            problems.add(str(error))
        except Exception as error:
            problems.add(f"the true value failed: {calls.program.describe(error)}")

    def truth(self, factors: Factors) -> NDArray[np.float64]:
        program, parameters = self.calls.program, self.calls.parameters
        if self.truth_of is None:
            return per_parameter([factors[name] for name in parameters], parameters, "the truth")
        module = program.load()
        with program.active():
            return per_parameter(self.truth_of.call(module, (), factors), parameters, "the truth")

    def identity(self) -> Mapping[str, Any]:
        return {"study": "python", "files": self.files, **self.calls.identity()}

    def method_identity(self, estimator: str) -> Mapping[str, Any]:
        return self.only([estimator]).identity()

    def released_identity(self, estimator: str) -> Mapping[str, Any] | None:
        return self.identity()

    def released_caveat(self, estimator: str) -> str | None:
        return None

    def only(self, estimators: Collection[str]) -> "PythonStudy":
        kept = tuple(one for one in self.calls.estimators if one.name in estimators)
        intervals = tuple(pair for pair in self.calls.intervals if pair[0] in estimators)
        return replace(self, calls=replace(self.calls, estimators=kept, intervals=intervals))

    def notes(self, scenarios: list[Factors]) -> list[str]:
        return []

    def prepare(self) -> None:
        self.calls.program.load()

    def simulate(self, factors: Factors, key: StreamKey, start: int, stop: int) -> Block:
        return self.calls.simulate(factors, key, range(start, stop))

    def sample(self, factors: Factors, key: StreamKey, replicate: int) -> Mapping[str, Any]:
        return as_columns(self.calls.data(factors, key, replicate))


def locate(config: object, folders: Sequence[Path]) -> object:
    """The `study` section with absolute paths, so that a saved config works from anywhere."""

    def absolute(name: object) -> object:
        found = [folder / str(name) for folder in folders if (folder / str(name)).is_file()]
        return str(found[0].resolve()) if found else name

    if isinstance(config, str):
        config = {"source": config}
    if not isinstance(config, Mapping) or "source" not in config:
        return config
    files = (
        {"files": [*map(absolute, values.as_list(config["files"]))]} if "files" in config else {}
    )
    return {**config, "source": absolute(config["source"]), **files}


def build_study(grid: Mapping[str, Any], problems: Problems) -> PythonStudy | None:
    before = len(problems)
    given = values.section(grid["study"], "study", problems, _STUDY_KEYS)
    parameters = _names(grid.get("parameters"), "parameters", problems, least=1)
    estimators = _names(grid.get("estimators"), "estimators", problems, least=1)
    intervals = _intervals(grid.get("intervals"), estimators, problems)
    known = _names(given.get("known"), "study.known", problems)
    for name in set(known) & set(parameters):
        problems.add(f"study.known names the parameter {name!r}; an estimator must not see it")
    if not isinstance(given.get("source"), str):
        problems.add("study.source must name a Python file, beside the grid file or here")
        return None
    try:
        program = Program(Path(given["source"]))
        module = program.load()
        files = [_checksum(name) for name in values.as_list(given.get("files"))]
    except InputError as error:
        problems.add(f"study: {error}")
        return None

    def function(name: object, leading: int) -> Function:
        return _function(module, str(name), leading, problems)

    generate = function(given.get("generate", "generate"), leading=1)
    has_truth = "truth" in given or callable(getattr(module, "truth", None))
    truth = function(given.get("truth", "truth"), leading=0) if has_truth else None
    functions = tuple(function(name, leading=1) for name in estimators)
    for one in functions:
        for name in set(one.required) - {"level", "rng", *known}:
            problems.add(
                f"{one.name}() takes {name!r}, but an estimator gets only the data, `level`, "
                "`rng` and the factors listed in study.known"
            )
    level = values.number(grid.get("level", 0.95), "level", problems, 0, 1) or 0.95
    calls = Calls(program, generate, functions, parameters, intervals, known, level)
    return PythonStudy(calls, truth, files) if len(problems) == before else None


def _checksum(name: object) -> str:
    try:
        return checksum(Path(str(name)))
    except OSError as error:
        raise InputError(f"cannot read {name}, of study.files: {error.strerror}") from None


def _function(module: Any, name: str, leading: int, problems: Problems) -> Function:
    """`leading` arguments are passed by position, and the rest by name."""
    found = getattr(module, name, None)
    if not callable(found):
        own = [n for n, value in vars(module).items() if inspect.isfunction(value)]
        problems.add(f"{Path(module.__file__).name}: {unknown('function', name, own)}")
        return Function(name)
    try:
        arguments = list(inspect.signature(found).parameters.values())
    except (TypeError, ValueError):
        return Function(name)
    if len(arguments) < leading:
        problems.add(f"{name}() must take the generator or the data as its first argument")
    rest = [a for a in arguments[leading:] if a.kind in (a.POSITIONAL_OR_KEYWORD, a.KEYWORD_ONLY)]
    return Function(
        name,
        named=tuple(a.name for a in rest),
        required=tuple(a.name for a in rest if a.default is a.empty),
        takes_any=any(a.kind == a.VAR_KEYWORD for a in arguments),
    )


def _names(config: object, key: str, problems: Problems, least: int = 0) -> tuple[str, ...]:
    names = values.as_list(config)
    if len(names) < least or not all(isinstance(n, str) and n.isidentifier() for n in names):
        problems.add(f"{key} must be a list of names of letters, digits and underscores")
        return ()
    return tuple(dict.fromkeys(names))


def _intervals(
    config: object, estimators: tuple[str, ...], problems: Problems
) -> tuple[tuple[str, str], ...]:
    """A list goes to every estimator. A mapping may name some that an override has left out."""
    by_estimator = config if isinstance(config, Mapping) else dict.fromkeys(estimators, config)
    pairs = tuple(
        (estimator, name)
        for estimator in estimators
        for name in _names(by_estimator.get(estimator), "intervals", problems)
    )
    for name in {"estimate", "se"} & {name for _, name in pairs}:
        problems.add(f"an interval cannot be called {name!r}")
    return pairs
