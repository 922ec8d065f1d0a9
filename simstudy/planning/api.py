"""`simstudy.design`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from simstudy.errors import InputError, Problems
from simstudy.grid.composition import DEFAULTS, Composed
from simstudy.grid.planning import make_request
from simstudy.grid.sources import compose_call
from simstudy.lifetime.study import LifeTest
from simstudy.planning import wording
from simstudy.planning.demonstration import complete_grid, read_demonstration
from simstudy.planning.goal import read_goal
from simstudy.planning.problem import Problem, split
from simstudy.planning.result import Designs
from simstudy.planning.sharing import solve_all
from simstudy.values import keywords


def design(
    grid: str | PathLike[str] | Mapping[str, Any],
    *overrides: str,
    optimize: Mapping[str, Any] | None = None,
    check: bool = False,
    replicates: int | None = None,
    out: str | PathLike[str] | None = None,
    seed: int | None = None,
    jobs: int | None = None,
    config_dir: str | PathLike[str] | None = None,
    progress: bool = True,
    **keys: Any,
) -> Designs:
    """Plan a life test, as `simstudy design` does.

    The grid's true parameters are read as planning values. Each scenario gets its large-sample
    standard errors, its expected failures and its expected duration.

    Parameters
    ----------
    grid : str, path or mapping
        A grid's name, a grid file, a run folder, or the grid itself.
    *overrides : str
        The command line's words, such as "grid.factors.accel=[2,3]".
    optimize : mapping, optional
        Also search for the best design. It is merged into the grid's own `optimize`. `criterion` is
        "D", "A" or a quantity. `vary` lists the settings to choose, such as "tau", "stress",
        "allocation" and "n". `bounds`, `region`, `spacing`, `limits`, `target`, `robust` and `by`
        say which designs will do. Ctrl-C ends the search with the best design so far.
    check : bool, default False
        Also simulate the designs, to show the real spread of the estimates.
    replicates : int, optional
        For each design in the check, and under `by: simulation`. The default is the grid's, or
        else 1000.
    out : path, optional
        A folder in which to keep the check's run.
    seed : int, optional
        For all that is simulated. The default is the grid's, or else 1.
    jobs : int, optional
        The number of processes. The default is one for each core.
    config_dir : path, optional
        A further folder of configs, in whose `grid` folder a name is looked up.
    progress : bool, default True
        Whether to show a progress bar.
    **keys
        Other keys of a run, such as `name`.

    Returns
    -------
    Designs
        A row for each scenario, with tables, figures and a report.

    Raises
    ------
    InputError
        If the grid is not valid, or no design meets the limits.

    Examples
    --------
    >>> import simstudy
    >>> factors = {"rate": 0.01, "n": 40, "censoring": "type2", "m": 25}
    >>> plan = simstudy.design({"family": "exponential", "plan": "single", "factors": factors})
    >>> round(plan.designs[0]["se"]["rate"], 6)
    0.002
    """
    keys |= keywords({"replicates": replicates, "out": out, "seed": seed, "jobs": jobs})
    keys |= keywords({"grid.optimize": optimize})
    return plan(compose_call(grid, overrides, config_dir, keys), check, progress)


def plan(composed: Composed, check: bool = False, progress: bool = True) -> Designs:
    grid, subject = composed.config["grid"], composed.subject
    if "study" in grid:
        raise InputError(f"{subject} is a study in Python, but only a life test can be planned")
    if "estimators" not in grid and "methods" not in grid:
        grid["estimators"] = ["mle"]
    complete_grid(grid)
    request, problems = make_request(composed, is_planned=True), Problems()
    study, config, placement = request.study, request.config, request.placement
    assert isinstance(study, LifeTest)
    goal = read_goal(grid.get("optimize"), study.analysis, config["replicates"], problems)
    goal = replace(goal, demonstration=read_demonstration(grid, study.analysis, problems))
    if check and goal.demonstration:
        problems.add("a demonstration's chances are exact, so there is nothing for --check to do")
    if placement.cluster or placement.shard:
        problems.add("a test is planned on this machine, so cluster and shard do not apply")
    if any(study.scenarios.truth(one.factors).model.outliers for one in request.plan.scenarios):
        problems.add("a plan's errors assume that the model is right; simulate outliers in a run")
    problems.raise_if_any(subject)
    members = {number: one.factors for number, one in enumerate(request.plan.scenarios)}
    computed, derived = grid.get("computed") or {}, study.analysis.derived
    parts = split(Problem(study.scenarios, derived, goal, computed, config["seed"], members))
    solved = list(zip(parts, solve_all(parts, subject, placement.jobs, progress), strict=False))
    is_stopped = len(solved) < len(parts) or solved[-1][1].is_stopped
    notes = study.scenarios.notes([*members.values()])
    if goal.robust and len(parts) == len(members):
        notes.append(
            "No two scenarios differ only in their planning values, so robust changes nothing."
        )
    own = {key: config[key] for key, default in DEFAULTS.items() if config[key] != default}
    rows = sorted((row for _, one in solved for row in one.rows), key=lambda row: row["scenario"])
    if len(rows) < len(members):
        notes.append(f"Stopped, with {len(rows):,} of the {len(members):,} scenarios planned.")
    for row in rows:
        if "demonstration" in row:
            row |= wording.of_demonstration(row, study.analysis.model)
            continue
        if "optimum" in row:
            row["verdict"] = wording.verdict(goal, row)
        row["warnings"] = list(wording.warnings_of(row))
        row["notes"] = list(wording.notes_of(goal, row))
    if check and not is_stopped:
        from simstudy.planning import checking

        keys: dict[str, Any] = {key: config[key] for key in ("replicates", "seed", "jobs")}
        # The grid's own run folder is not the place for other designs.
        if placement.out != Path("runs", config["name"]) and not composed.is_stored:
            keys["out"] = placement.out
        checking.check(rows, goal, study.analysis, grid, progress=progress, **keys)
        for row in rows:
            row["warnings"][:0] = checking.warnings_of(goal, row)
    asked = {number: (one, found.choice) for one, found in solved for number in one.members}
    return Designs(
        config["name"], rows, notes, config["grid"] | own, _files(composed), asked, is_stopped
    )


def _files(composed: Composed) -> Sequence[Path]:
    path = Path(composed.subject)
    return [path] if path.is_file() else []
