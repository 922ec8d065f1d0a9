"""The survival, hazard and quantiles of a fitted life, at any times or shares."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from simstudy import values
from simstudy.errors import InputError, Problems, unknown
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.quantities.derived import Derived
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.sampling.stresses import read_level
from simstudy.realdata.answer.confidence import KNOWN, NONE, Estimated
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.answer.rows import row_of
from simstudy.realdata.extrapolation import HeldLife
from simstudy.realdata.options import ARMS

if TYPE_CHECKING:
    import pandas as pd

MOST_WITH_LIMITS = 10_000
_FIRST_SHARES = (1e-40, 1e-20)


class Query(NamedTuple):
    name: str
    kind: str
    """Of derived quantity."""
    argument: str
    below: float
    inside: Callable[[HeldLife, Floats], Floats]
    at_zero: Callable[[HeldLife], float]


def _hazard_at_zero(life: HeldLife) -> float:
    """Its limit, by how it moves between two very early times."""
    earlier, later = life.log_hazard(np.maximum(life.quantile(_FIRST_SHARES), (1e-300, 1e-290)))
    if life.level([1e-300])[0] <= 0 and not life.log_hazard([1e-300])[0] > -math.inf:
        return 0.0
    return (
        math.exp(earlier) if abs(earlier - later) < 1e-9 else math.inf if earlier > later else 0.0
    )


SURVIVAL = Query(
    "survival", "reliability", "time", math.inf, lambda life, t: np.exp(-life.level(t)), lambda _: 1
)
HAZARD = Query(
    "hazard",
    "hazard",
    "time",
    math.inf,
    lambda life, t: np.exp(life.log_hazard(t)),
    _hazard_at_zero,
)
QUANTILE = Query("quantile", "quantile", "share", 1, HeldLife.quantile, lambda _: 0)


def estimates(query: Query, findings: Findings, at: ArrayLike, stress: object) -> Any:
    """A number for a number, and else an array of the same shape."""
    points, level, fit = _points(query, at), _level(query, findings, stress), findings.fit
    if fit.mle is None:
        advice = "; limits=True gives its bounds" if findings.confidence else ""
        raise InputError(f"there is no {query.name}, as {_why_none(findings)}{advice}")
    life = HeldLife.at(findings.model, fit.mle, level, findings.observed.use)
    found, is_inside = np.empty(points.shape), points > 0
    with np.errstate(all="ignore"):
        if is_inside.any():
            found[is_inside] = query.inside(life, points[is_inside])
        if np.isnan(found[is_inside]).any():
            # A formula may be no number before its threshold.
            is_early = is_inside & np.isnan(found) & (points < life.quantile(_FIRST_SHARES)[1])
            found[is_early] = float(query is SURVIVAL)
        if (missing := is_inside & np.isnan(found)).any():
            raise InputError(f"{query.name}: the formula is no number at {points[missing][0]:g}")
        if not is_inside.all():
            found[~is_inside] = query.at_zero(life)
    return found if found.ndim else float(found)


def with_limits(
    query: Query, findings: Findings, at: ArrayLike, stress: object, level: object
) -> "pd.DataFrame":
    import pandas as pd

    points, held, problems = _points(query, at).ravel(), _level(query, findings, stress), Problems()
    given = findings.fit.analysis.level if level is None else level
    chance = values.number(given, "level", problems, 0, 1)
    if len(points) > MOST_WITH_LIMITS:
        problems.add(f"limits are found at up to {MOST_WITH_LIMITS:,} points, not {len(points):,}")
    if findings.confidence is None:
        problems.add(f"there are no limits, as {_why_none(findings)}")
    problems.raise_if_any(query.name)
    assert findings.confidence and chance

    def at_zero(_: object, chances: Any) -> Estimated:
        if query is not HAZARD:
            return Estimated(value := float(query is SURVIVAL), [value] * len(chances), KNOWN)
        value = math.nan if findings.fit.mle is None else estimates(query, findings, 0, stress)
        return Estimated(value, [math.nan] * len(chances), NONE)

    rows = []
    for point in points.tolist():
        quantity = Derived(query.kind, point, stress=held)
        of = findings.confidence.of if point else at_zero
        rows.append(row_of(quantity, of, chance, quantity.is_risk))
    columns = ["estimate", "lower", "upper", "bound", "side", "level", "interval"]
    return pd.DataFrame(rows, pd.Index(points, name=query.argument), columns)


def _points(query: Query, at: ArrayLike) -> Floats:
    try:
        points = np.array(at, float) if np.asarray(at).dtype.kind in "iufO" else None
    except (TypeError, ValueError):
        points = None
    if points is None:
        raise InputError(f"{query.name} takes a number or an array of numbers, not {at!r:.60}")
    if (wrong := ~((points >= 0) & (points < query.below))).any():
        limit = "finite" if query.below == math.inf else f"below {query.below:g}"
        raise InputError(
            f"{query.name}: a {query.argument} must be at least 0 and {limit}, not "
            f"{points[wrong][0]:g}"
        )
    return points


def _level(query: Query, findings: Findings, stress: object) -> Level:
    model, problems = findings.model, Problems()
    if model.populations:
        if stress not in model.plan.endings:
            names = " or ".join(map(repr, model.plan.endings))
            raise InputError(f"{query.name}: say which population is meant, with stress={names}")
        return model.plan.levels[model.plan.endings.index(str(stress))]
    if stress is None or (isinstance(stress, str) and stress == ARMS[0]):
        return findings.observed.use
    if not model.plan.is_preset:
        level = read_level(model, values.plain(stress), "stress", problems)
    elif len(model.plan.levels) == 1:
        problems.add("the fit is of one sample, so it knows no other stress")
    elif isinstance(stress, str) and stress in (ARMS[1], "accel"):
        level = model.plan.levels[1]
    else:
        problems.add(f"plan {model.plan_name} has no law: {unknown('stress', stress, ARMS)}")
    problems.raise_if_any(query.name)
    return level


def _why_none(findings: Findings) -> str:
    return f"the fit has no estimate: {findings.fit.fitted.status[0].explanation}"
