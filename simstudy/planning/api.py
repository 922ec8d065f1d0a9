"""`simstudy.design`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, Problems
from simstudy.grid.composition import DEFAULTS, Composed
from simstudy.grid.planning import make_request
from simstudy.grid.sources import compose_call
from simstudy.lifetime.study import LifeTest
from simstudy.planning.goal import read_goal
from simstudy.planning.problem import Problem, split
from simstudy.planning.result import Designs
from simstudy.planning.sharing import solve_all


def design(
    grid: str | PathLike[str] | Mapping[str, Any],
    *overrides: str,
    check: bool = False,
    config_dir: str | PathLike[str] | None = None,
    progress: bool = True,
    **keys: Any,
) -> Designs:
    """The large-sample standard errors, failures and duration of each scenario of a life-test
    grid, whose true parameters are read as planning values. With `optimize`, the best design too.

    `grid` and `overrides` are as for `simstudy.run`. `check` also simulates the designs. `keys`
    are `optimize`, which is merged into the grid's, `jobs` and `seed`, and for the check
    `replicates` and `out`, a folder in which to keep its run.
    """
    if "optimize" in keys:
        keys["grid.optimize"] = keys.pop("optimize")
    return plan(compose_call(grid, overrides, config_dir, keys), check, progress)


def plan(composed: Composed, check: bool = False, progress: bool = True) -> Designs:
    grid, subject = composed.config["grid"], composed.subject
    if "study" in grid:
        raise InputError(f"{subject} is a study in Python, but only a life test can be planned")
    if "estimators" not in grid and "methods" not in grid:
        grid["estimators"] = ["mle"]
    request, problems = make_request(composed), Problems()
    study, config, placement = request.study, request.config, request.placement
    assert isinstance(study, LifeTest)
    goal = read_goal(grid.get("optimize"), _quantities(study), problems)
    if placement.cluster or placement.shard:
        problems.add("a test is planned on this machine, so cluster and shard do not apply")
    problems.raise_if_any(subject)
    members = {number: one.factors for number, one in enumerate(request.plan.scenarios)}
    computed, derived = grid.get("computed") or {}, study.analysis.derived
    parts = split(Problem(study.scenarios, derived, goal, computed, config["seed"], members))
    solved = list(zip(parts, solve_all(parts, subject, placement.jobs, progress), strict=True))
    notes = study.scenarios.notes([*members.values()])
    if goal.robust and len(parts) == len(members):
        notes.append(
            "No two scenarios differ only in their planning values, so robust changes nothing."
        )
    own = {key: config[key] for key, default in DEFAULTS.items() if config[key] != default}
    found = Designs(config["name"], config["grid"] | own, solved, notes, _files(composed))
    if check:
        from simstudy.planning import checking

        keys: dict[str, Any] = {key: config[key] for key in ("replicates", "seed", "jobs")}
        # The grid's own run folder is not the place for other designs.
        if placement.out != Path("runs", config["name"]) and not composed.is_stored:
            keys["out"] = placement.out
        checking.check(found.designs, goal, found.model, grid, progress=progress, **keys)
        for row in found.designs:
            row["warnings"][:0] = checking.warnings_of(goal, row)
    return found


def _quantities(study: LifeTest) -> list[str]:
    return [*study.analysis.model.parameters, *(item.label for item in study.analysis.derived)]


def _files(composed: Composed) -> Sequence[Path]:
    path = Path(composed.subject)
    return [path] if path.is_file() else []
