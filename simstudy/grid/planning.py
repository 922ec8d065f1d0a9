"""Checks a composed config, all its mistakes at once, and makes the plan of its run."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from simstudy import values
from simstudy.engine import keys
from simstudy.engine.plan import Precision, RunPlan, Scenario
from simstudy.engine.study import P_VALUE, Factors, Study
from simstudy.engine.variables import variables, why_not_a_name
from simstudy.errors import InputError, Problems, unknown
from simstudy.files.yamlfile import dump_yaml
from simstudy.grid import formulas, table_layouts
from simstudy.grid.arms import check_designs
from simstudy.grid.composition import DEFAULTS, PLACEMENT, Composed
from simstudy.grid.outline import outline
from simstudy.grid.placement import Placement, read_placement
from simstudy.grid.scenarios import axes, describe, expand
from simstudy.lifetime.vectors import LifeTestVectors
from simstudy.measures import settings
from simstudy.measures.definitions import measure_named
from simstudy.version import own_versions

if TYPE_CHECKING:
    from simstudy.custom.snapshot import Frozen
    from simstudy.lifetime.model.model import Model

MAX_REPLICATES = 10_000_000
MAX_SEED = 2**128 - 1
PRECISION_START = 200

_RUN_KEYS = ("name", *DEFAULTS, *PLACEMENT, "grid")
_GRID_KEYS = ("title", *DEFAULTS, "level", "factors", *formulas.KEYS, "tables", "symbols")
_FOR_PLANNING = ("optimize", "demonstrate")
"""Keys of a life test that a run passes over."""
_LIBRARIES = ("numpy", "scipy", "numba", "sympy", "xarray", "netCDF4", "joblib", "hydra-core")


@dataclass(frozen=True)
class Request:
    plan: RunPlan
    study: Study
    placement: Placement
    config: dict[str, Any]
    """Resolved, with the placement's keys."""
    outline: str
    """The axes and the count of scenarios, in a line or two."""
    warnings: tuple[str, ...] = ()
    """Where the grid may not say what was meant."""
    has_functions: bool = False
    """Whether it runs functions of this session, in place of a source file."""


def make_request(
    composed: Composed, frozen: "Frozen | None" = None, is_planned: bool = False
) -> Request:
    """`frozen` are the functions of a study that has no source file. A test that `is_planned`
    as a demonstration is never fitted, so it need not identify the parameters."""
    problems = Problems()
    config = dict(composed.config)
    grid = config["grid"] = dict(config["grid"])
    if "imported" in grid:
        raise InputError(
            f"{composed.subject} describes imported results, which simstudy cannot compute again. "
            "`simstudy tables` and `simstudy report` read them."
        )
    kind = _kind(is_python="study" in grid)
    _check_keys(config, grid_keys(is_python="study" in grid), problems)
    config["seed"] = values.whole_number(config["seed"], "seed", problems, 0, MAX_SEED)
    config["replicates"] = values.whole_number(
        config["replicates"], "replicates", problems, 1, MAX_REPLICATES
    )
    level = values.number(grid.get("level", 0.95), "level", problems, 0, 1)
    placement = read_placement(config, problems)
    if "study" in grid:
        grid["study"] = kind.locate(grid["study"], [*composed.folders, Path()])
    elif "methods" in grid:
        grid["methods"] = kind.locate(grid["methods"], [*composed.folders, Path()])
    study: Study | None = kind.build_study(grid, problems, frozen)
    if is_planned and grid.get("demonstrate") and isinstance(study, kind.LifeTest):
        study = replace(study, scenarios=replace(study.scenarios, is_fitted=False))
    scenarios, in_words, warnings = _read_scenarios(grid, study, composed.is_stored, problems)
    precision = _read_precision(config, study, problems)
    if study and scenarios:
        _check_scenarios(study, scenarios, problems)
        if "study" not in grid and not problems:
            study = kind.LifeTest.for_scenarios(study, scenarios)
        names = list(dict.fromkeys(name for factors in scenarios for name in factors))
        # Whether a Python study has p-values shows only when it is tried.
        stored = variables(study.layout).keys() - ([P_VALUE] if "study" in grid else [])
        for name in {*stored, "replicate", "truth"}.intersection(names):
            problems.add(
                f"the factor {name!r} has the name of a variable of the results; rename it"
            )
        for reason in filter(None, map(why_not_a_name, [*names, *study.layout.extras])):
            problems.add(reason)
        table_layouts.check(grid, names, study.layout, problems)
        settings.check(grid, study.layout, scenarios, problems)
        if "study" in grid and not problems:
            study = kind.tried(study, scenarios, problems)
    problems.raise_if_any(composed.subject)
    assert study is not None and level is not None

    seed = config["seed"]
    saved = {key: config[key] for key in _RUN_KEYS if key not in PLACEMENT}
    plan = RunPlan(
        name=str(config["name"]),
        seed=seed,
        replicates=config["replicates"],
        precision=precision,
        level=level,
        layout=study.layout,
        scenarios=[
            Scenario(keys.scenario_fingerprint(seed, f), f, study.truth(f).tolist())
            for f in scenarios
        ],
        methods=keys.method_fingerprints(study),
        notes=study.notes(scenarios),
        config=dump_yaml(saved),
        command=composed.command,
        versions=own_versions() | {name: version(name) for name in _LIBRARIES},
        facts=study.facts(),
    )
    placed = {key: config.get(key) for key in PLACEMENT} | {"out": str(placement.out)}
    return Request(plan, study, placement, saved | placed, in_words, warnings, frozen is not None)


def grid_keys(is_python: bool) -> list[str]:
    """Those of a study in Python, or of a life test."""
    passed_over = () if is_python else (*_FOR_PLANNING, "guesses")
    return [*_kind(is_python).KEYS, *_GRID_KEYS, *settings.KEYS, *passed_over]


def _kind(is_python: bool) -> ModuleType:
    """Each is slow to load, and a run needs only one."""
    return import_module("simstudy.custom.reading" if is_python else "simstudy.lifetime.study")


def _check_keys(config: Mapping[str, Any], known: list[str], problems: Problems) -> None:
    factors = config["grid"].get("factors")
    for key in config.keys() - set(_RUN_KEYS):
        if key in known:
            problems.add(f"{key} is a key of the grid; write grid.{key}")
        elif isinstance(factors, Mapping) and key in factors:
            problems.add(f"{key} is a factor; write grid.factors.{key}")
        else:
            problems.add(unknown("key", key, [*_RUN_KEYS, *(f"grid.{k}" for k in known)]))
    for key in config["grid"]:
        if key in PLACEMENT:
            problems.add(f"{key} is a key of the command, not of a grid; give it as {key}=...")
        elif key not in known:
            problems.add(unknown("key", key, known))


def _read_scenarios(
    grid: Mapping[str, Any], study: Any, is_stored: bool, problems: Problems
) -> tuple[list[Factors], str, tuple[str, ...]]:
    """The scenarios, their outline, and warnings about them."""
    factors, before = grid.get("factors"), len(problems)
    vectors = None if "study" in grid else LifeTestVectors(grid)
    warnings = check_designs(factors, vectors, problems) if vectors and not is_stored else ()
    crossed = expand(factors, problems, vectors) if len(problems) == before else []
    is_guessed = vectors is not None and grid.get("guesses") is not None
    if is_guessed and study:
        scenarios = _with_guesses(grid, study.analysis.model.whole, crossed, problems)
    else:
        scenarios = formulas.complete(grid, crossed, problems)
    if len(problems) > before:
        return scenarios, "", warnings
    excluded = len(crossed) - len(scenarios)
    in_words = outline(grid, axes(grid["factors"], vectors), len(scenarios), excluded)
    return scenarios, in_words, warnings


def _with_guesses(
    grid: Mapping[str, Any], model: "Model", crossed: list[Factors], problems: Problems
) -> list[Factors]:
    """The solved parameters come before the computed factors, unless they need one."""
    from simstudy.grid.guesses import with_guesses

    computed = grid.get("computed")
    if isinstance(computed, Mapping) and computed.keys() & {*model.parameters, *model.law.uses}:
        completed = formulas.complete(grid, crossed, problems)
        return with_guesses(model, grid["guesses"], completed, problems)
    return formulas.complete(
        grid, with_guesses(model, grid["guesses"], crossed, problems), problems
    )


def _read_precision(
    config: Mapping[str, Any], study: Study | None, problems: Problems
) -> Precision | None:
    if config["precision"] in (None, False):
        return None
    given = values.section(config["precision"], "precision", problems, Precision._fields)
    measure = str(given.get("measure"))
    if "measure" not in given:
        problems.add("precision needs a measure, as in {measure: coverage, mcse: 0.005}")
    elif measure not in (known := settings.measure_names(config["grid"])):
        problems.add(f"precision: {unknown('measure', measure, known)}")
    elif study and measure_named(measure).needs_interval and not study.layout.intervals:
        problems.add(f"precision.measure = {measure} needs an interval, and the grid has none")
    mcse = values.number(given.get("mcse"), "precision.mcse", problems, above=0)
    start = given.get("start", PRECISION_START)
    start = values.whole_number(start, "precision.start", problems, 10, MAX_REPLICATES)
    return Precision(measure, mcse, start) if mcse and start else None


def _check_scenarios(study: Study, scenarios: list[Factors], problems: Problems) -> None:
    """Each mistake is told once, with the first scenario that has it."""
    affected = defaultdict(list)
    for id_, factors in enumerate(scenarios):
        own = Problems()
        study.check(factors, own)
        for message in own:
            affected[message].append(id_)
    if not affected:
        return
    first = scenarios[0]
    varying = {name for s in scenarios for name in s if s[name] != first.get(name)}
    for message, ids in affected.items():
        factors = scenarios[ids[0]]
        shown = describe({k: v for k, v in factors.items() if k in varying} or factors)
        more = f" and {len(ids) - 1:,} more" if len(ids) > 1 else ""
        problems.add(f"{message}; in scenario {ids[0]} ({shown}){more}".replace("?;", "?"))
