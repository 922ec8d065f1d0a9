"""Shares the problems of a grid among the cores, once they are seen to be worth it."""

import os
import sys
import time
import warnings
from collections.abc import Iterator, Sequence

from simstudy.engine.places import lifeline
from simstudy.engine.places.local import WORTH_WORKERS, usable_cores
from simstudy.errors import InputError
from simstudy.grid.scenarios import describe
from simstudy.planning.problem import Problem
from simstudy.planning.search.watching import OnDesign, accept
from simstudy.planning.solving import Solution, solve

_PATIENCE, _LOG_SECONDS = 0.5, 10


def solve_all(
    problems: Sequence[Problem], subject: str, jobs: int | None, progress: bool
) -> list[Solution]:
    """If the user stops it, those that have an answer by then."""
    from tqdm import tqdm

    everyone = [factors for problem in problems for factors in problem.members.values()]
    varying = {name for one in everyone for name in one if one[name] != everyone[0].get(name)}
    is_alone = len(problems) == 1
    bar = tqdm(
        total=None if is_alone else len(everyone),
        desc="Searching" if is_alone else "Planning",
        unit=" designs" if is_alone else "scenario",
        delay=_PATIENCE * (4 if is_alone else 1),
        mininterval=0.1 if sys.stderr is not None and sys.stderr.isatty() else _LOG_SECONDS,
        miniters=0,
        disable=not progress,
    )

    def on_design(best: str) -> None:
        bar.set_postfix_str(f"{best}; Ctrl-C stops with it" if best else "", refresh=False)
        bar.update(int(is_alone))

    found: list[Solution] = []
    try:
        for problem, answer in zip(problems, _answers(problems, jobs, on_design), strict=True):
            if isinstance(answer, InputError):
                number, factors = next(iter(problem.members.items()))
                shown = describe({name: x for name, x in factors.items() if name in varying})
                where = "" if is_alone else f"; in scenario {number} ({shown})"
                raise InputError(f"{subject}: {answer}{where}")
            found.append(answer)
            if answer.is_stopped:
                break
            bar.update(0 if is_alone else len(problem.members))
    except KeyboardInterrupt as stop:
        if not found:
            raise
        accept(stop)
    finally:
        bar.close()
    return found


def _answers(
    problems: Sequence[Problem], jobs: int | None, on_design: OnDesign
) -> Iterator[Solution | InputError]:
    """The first also loads the kernels, so the pace is judged by those after it."""
    yield _answer(problems[0], on_design)
    began = time.monotonic()
    for done, problem in enumerate(problems[1:], 1):
        yield _answer(problem, on_design)
        rest = problems[done + 1 :]
        is_long = (time.monotonic() - began) / done * len(rest) > 2 * WORTH_WORKERS
        if is_long and (workers := min(jobs or usable_cores(), len(rest))) > 1:
            yield from _in_processes(rest, workers)
            return


def _in_processes(problems: Sequence[Problem], workers: int) -> Iterator[Solution | InputError]:
    from joblib import Parallel, delayed, parallel_config

    backend = parallel_config("loky", initializer=lifeline.attach, initargs=(os.getpid(),))
    with backend, warnings.catch_warnings():
        # joblib warns of the tasks that an error or an interruption leaves unread.
        warnings.filterwarnings("ignore", module="joblib")
        yield from Parallel(workers, return_as="generator")(map(delayed(_answer), problems))


def _answer(problem: Problem, on_design: OnDesign = lambda _: None) -> Solution | InputError:
    try:
        return solve(problem, on_design)
    except InputError as error:
        return error
