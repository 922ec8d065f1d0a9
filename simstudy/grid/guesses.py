"""True parameters from an engineer's guesses, such as "1% fail by 1000 hours at 85 degrees"."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from itertools import islice, product
from typing import Any, NamedTuple

import numpy as np

from simstudy import values
from simstudy.engine.study import Factors
from simstudy.errors import InputError, Problems, counted, unknown
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model import curves
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.stresses import read_level, read_use

DIGITS = 10
"""The values enter each scenario's seed, so they keep only the digits that all machines share."""
_KEYS = ("stress", "time", "failed", "cause")
_PRESET = {"use": 0.0, "accel": 1.0, "accelerated": 1.0}
_MET, _SINGULAR, _MOST_STARTS = 1e-9, 1e-7, 30


class Guess(NamedTuple):
    time: float
    failed: float
    stress: Level | None
    """None for the use stress."""
    cause: int | None
    """The cause that is taken to act alone, if any."""


def with_guesses(
    model: Model, config: object, scenarios: Sequence[Factors], problems: Problems
) -> list[Factors]:
    """The scenarios, each with the parameters that it lacked. Empty after a mistake."""
    before, model = len(problems), model.whole
    if model.populations:
        problems.add("guesses are about one kind of unit, so they do not go with populations")
    entries = enumerate(values.as_list(config), 1)
    guesses = [_read_guess(model, entry, f"guess {k}", problems) for k, entry in entries]

    @cache
    def solved(use: Level, *given: tuple[str, float]) -> dict[str, float]:
        return _solve(model, guesses, use, dict(given))

    found: list[Factors] = []
    for factors in scenarios:
        use = 0.0 if model.plan.is_preset else read_use(model, factors, problems)
        given = {
            name: factors[name]
            if factors[name] == model.closed_ends.get(name)
            else values.number(factors[name], name, problems, *bounds)
            for name, bounds in model.parameters.items()
            if name in factors
        }
        if len(problems) > before:
            return []
        try:
            found.append({**solved(use, *given.items()), **factors})
        except InputError as error:
            problems.add(f"guesses: {error}")
            return []
    return found


def _read_guess(model: Model, entry: Any, key: str, problems: Problems) -> Guess:
    is_mapping = isinstance(entry, Mapping)
    if not (is_mapping and {"time", "failed"} <= entry.keys()):
        problems.add(f"{key} must be like {{stress: 85, time: 1000, failed: 0.01}}, not {entry!r}")
        return Guess(1, 0.5, None, None)
    given = values.section(entry, key, problems, _KEYS)
    time = values.number(given.get("time"), f"{key}: time", problems, 0)
    failed = values.number(given.get("failed"), f"{key}: failed", problems, 0, 1)
    stress, cause = given.get("stress"), given.get("cause")
    if stress is not None and model.plan.is_preset:
        names = [name for name, level in _PRESET.items() if level in model.plan.levels]
        if stress not in names:
            problems.add(f"{key}: {unknown('stress', stress, names)}")
        stress = _PRESET.get(str(stress))
    elif stress is not None:
        stress = None if stress == "use" else read_level(model, stress, f"{key}: stress", problems)
    if cause is not None and str(cause) not in model.causes:
        problems.add(f"{key}: {unknown('cause', cause, model.causes)}")
    place = model.causes.index(str(cause)) if str(cause) in model.causes else None
    return Guess(time or 1, failed or 0.5, stress, place)


def _solve(
    model: Model, guesses: Sequence[Guess], use: Level, given: Mapping[str, float]
) -> dict[str, float]:
    from scipy.optimize import least_squares

    names = [name for name in model.parameters if name not in given]
    if len(names) != len(guesses):
        raise InputError(
            f"each parameter that factors lacks needs one guess, but there "
            f"{'is' if len(guesses) == 1 else 'are'} {len(guesses)} for "
            f"{counted(len(names), 'parameter')}{': ' if names else ''}{', '.join(names)}"
        )

    def parameters(position: Floats) -> dict[str, float]:
        own = {
            name: model.parameters[name].value(x) for name, x in zip(names, position, strict=True)
        }
        return {name: given[name] if name in given else own[name] for name in model.parameters}

    def misses(position: Floats) -> Floats:
        """On the scale of log H, where the usual families and laws are straight."""
        true, found = [*parameters(position).values()], []
        for time, failed, stress, cause in guesses:
            at = Stress((use if stress is None else stress,), use=use)
            if cause is None:
                level = curves.cumulative_hazard(model.held, true, time, at)[0]
            else:
                level = curves.by_cause(model.held, true, time, at)[0][cause, 0]
            found.append(level / -math.log1p(-failed))
        return np.nan_to_num(np.log(found), nan=1e3, posinf=1e3, neginf=-1e3)

    with np.errstate(all="ignore"):
        ranked = sorted(_starts(guesses, len(names)), key=lambda x: np.abs(misses(x)).max())
        for start in ranked[:_MOST_STARTS]:
            end = least_squares(misses, start, "3-point", x_scale="jac", xtol=1e-15, gtol=1e-15)
            if np.abs(end.fun).max() > _MET:
                continue
            sizes = np.maximum(np.linalg.norm(end.jac, axis=0), _SINGULAR**0.5)
            if np.linalg.svd(end.jac / sizes, compute_uv=False).min() < _SINGULAR:
                raise InputError(
                    f"they do not settle {' and '.join(names)}, as many values meet them; let "
                    "them differ in time for a shape, and in stress for a slope"
                )
            found = parameters(end.x)
            return {name: float(f"{found[name]:.{DIGITS}g}") for name in names}
    raise InputError(
        f"no values of {' and '.join(names)} meet them. At one stress more must have failed by a "
        "later time, and a slope needs guesses at two stresses"
    )


def _starts(guesses: Sequence[Guess], count: int) -> Iterator[Floats]:
    """A coordinate is seldom far from 0, or from the logarithm of a life or of a rate."""
    life = float(np.mean([math.log(guess.time) for guess in guesses]))
    choices = (0.0, life, -life, 1.0, -1.0)
    return map(np.array, islice(product(choices, repeat=count), 200))
