"""Writes the source of a model's loops over points. Nothing else is compiled for each model.

A *jet* is a value, its gradient, and the lower triangle of its Hessian, one row of a matrix each.
"""

import re
from collections.abc import Iterator, Sequence

from sympy import Expr, Symbol

from simstudy.kernels.newton import jet_rows
from simstudy.kernels.primitives import Choose, Log1mexp
from simstudy.kernels.program import text
from simstudy.kernels.stable import log_of, stabilise
from simstudy.kernels.writing import Block, indent, module, point_totals
from simstudy.lifetime.model.incidence import cause_share
from simstudy.lifetime.model.latent import path_at
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.symbolic import CAUSE, HERE, Formulas

_IMPORT = "from simstudy.lifetime.model.points import Points\n"
_GATHER = "from simstudy.kernels.gather import gather\n"
_HAS_START, _GROUP = Symbol("opened_failed"), Symbol("exits")
_OF_KNOWN_CAUSE = "- failed * where(is_known, {}, 0.0)"
_NO_ERROR = "error = weight = spread(0.0)"
_COLUMN = re.compile(r"\b(opened_)?(time|log_time|stress|failed|exits|cause|level)\b")
_OF_TABLE = re.compile(r"\b(opened_)?stress_(\d+)\b")


def likelihood(
    model: Model, steps: int, spans: bool, masked: bool, rough: bool = False, entries: bool = False
) -> str:
    """Minus the log-likelihood and its derivatives."""

    def sums(formulas: Formulas, weighed: dict[str, Expr]) -> tuple[list[str], list[str]]:
        jets = [formulas.program.jet(term, formulas.position).flat() for term in weighed.values()]
        before, inside = formulas.program.lines(entry for jet in jets for entry in jet)
        for row, column in enumerate(zip(*jets, strict=True)):
            terms = [w.format(text(x)) for w, x in zip(weighed, column, strict=True) if x != 0]
            inside.append(f"sum{row} = sum{row} {' '.join(terms)}")
        early, late = _error_lines(formulas, weighed)
        return before + early, inside + late

    formulas, dimension = Formulas(model, steps, entries=entries), len(model.parameters)
    before, inside = sums(formulas, _point_terms(formulas, masked))
    body: list[str | Block] = [f"sum{row} = spread(0.0)" for row in range(jet_rows(dimension))]
    body += [_NO_ERROR] if formulas.bounds else []
    body += [*_spread_position(formulas, "point.position"), *before, *_over("points", inside)]
    if spans:
        other = _continued(formulas, model)
        before, inside = sums(other, _span_terms(other))
        body += [*before, *_over("points.closed", inside)]
    if spans and len(formulas.causes) > 1:
        other = _continued(formulas, model)
        early, integrals, share = cause_share(other, other.position)
        other.bounds = None
        before, inside = sums(other, {_OF_KNOWN_CAUSE: share})
        body += [*early, *before, *_over("points.closed", [*integrals, *inside])]
    if formulas.bounds:
        body.append("size = abs(total(sum0)) + total(weight)")
        body.append("sum0 = checked_cost(sum0, spread(total(error)), size)")
    return _source("likelihood", "point: Point", [*body, point_totals(dimension)], formulas, rough)


def score(
    model: Model, steps: int, spans: bool, masked: bool, rough: bool = False, entries: bool = False
) -> str:
    """The log-likelihood at many positions.

    Here the lanes hold positions, not points, so a small sample wastes none of them.
    """

    def loop(
        formulas: Formulas, weighed: dict[str, Expr], points: str, first: Sequence[str] = ()
    ) -> list[str | Block]:
        names = [formulas.program.name(term) for term in weighed.values()]
        before, inside = formulas.program.lines(names)
        terms = " ".join(w.format(text(x)) for w, x in zip(weighed, names, strict=True))
        early, late = _error_lines(formulas, weighed)
        before, inside = before + early, [*first, *inside, f"cost = cost {terms}", *late]
        reads = [f"{name} = spread({column}[i])" for name, column in _columns(points, inside)]
        for name, row, segments in _table_rows(points, inside):
            reads.append(f"{name} = spread({row}[int({segments}[i])])")
        return [*before, f"for i in range({points}.size):", [*reads, *inside]]

    formulas = Formulas(model, steps, entries=entries)
    per_draw: list[str | Block] = [
        *(f"{x} = load(draws[{j}], d)" for j, x in enumerate(formulas.position)),
        "cost = spread(0.0)",
        *([_NO_ERROR] if formulas.bounds else []),
        *loop(formulas, _point_terms(formulas, masked), "points"),
    ]
    if spans:
        other = _continued(formulas, model)
        per_draw += loop(other, _span_terms(other), "points.closed")
    if spans and len(formulas.causes) > 1:
        other = _continued(formulas, model)
        early, integrals, share = cause_share(other, ())
        other.bounds = None
        per_draw += [*early, *loop(other, {_OF_KNOWN_CAUSE: share}, "points.closed", integrals)]
    if formulas.bounds:
        per_draw.append("cost = checked_cost(cost, error, absolute(cost) + weight)")
    body = ["for d in range(0, count, WIDTH):", [*per_draw, "store(scores, d, -cost)"]]
    return _source("score", "draws: Matrix, count: int, scores: Floats", body, formulas, rough)


def hazard(model: Model, steps: int, rough: bool = False) -> str:
    """The jet of the whole unit's H at each point."""
    formulas = Formulas(model, steps)
    return _pointwise(
        "hazard", formulas, _checked_jet(formulas, formulas.cumulative_hazard()), rough=rough
    )


def log_density(model: Model, steps: int) -> str:
    """The jet of the log of the whole unit's density at each point."""
    formulas = Formulas(model, steps)
    density = formulas.log_hazard() - formulas.program.name(formulas.cumulative_hazard())
    return _pointwise("log_density", formulas, _checked_jet(formulas, density))


def cause_hazard(model: Model, steps: int) -> str:
    """The jet of H at each point, for that point's cause alone."""
    formulas = Formulas(model, steps)
    H = Choose(CAUSE, *(cause.cumulative_hazard for cause in formulas.causes))
    return _pointwise("cause_hazard", formulas, _checked_jet(formulas, H))


def curves(model: Model, steps: int) -> str:
    """At each point, the whole unit's H and log h, then each cause's log h, then each one's H."""
    formulas = Formulas(model, steps)
    rows = [formulas.cumulative_hazard(), formulas.log_hazard()]
    rows += [cause.log_hazard() for cause in formulas.causes]
    rows += [cause.cumulative_hazard for cause in formulas.causes]
    return _pointwise(
        "curves", formulas, [formulas.checked(formulas.program.name(x)) for x in rows]
    )


def slopes(model: Model, steps: int) -> str:
    """At each point, log h and then its gradient, for one cause after another."""
    formulas, rows = Formulas(model, steps), []
    for cause in formulas.causes:
        name = formulas.program.name(cause.log_hazard())
        rows += [name, *(formulas.program.derivative(name, x) for x in formulas.position)]
    return _pointwise("slopes", formulas, rows)


def acceleration(model: Model, _steps: int) -> str:
    """log A for each cause, at each point's constant stress."""
    formulas = Formulas(model)
    rows = [formulas.program.name(cause.log_factor()) for cause in formulas.causes]
    return _pointwise("acceleration", formulas, rows)


def path(model: Model, _steps: int) -> str:
    """The stress along a ramp's path."""
    formulas = Formulas(model)
    stress = stabilise(path_at(model, formulas.setting, HERE.time), HERE.time)
    return _pointwise("path", formulas, [formulas.program.name(stress)])


def inverse(model: Model, steps: int) -> str:
    """Fills in each point's time from its level, and its stage under step stress."""
    formulas = Formulas(model, steps)
    time = formulas.time_at_level()
    results = {"time": time, "log_time": log_of(time), **({"stress": HERE.stress} if steps else {})}
    names = {column: formulas.program.name(result) for column, result in results.items()}
    before, inside = _from_levels(formulas, list(names.values()))
    inside += [f"store(points.{column}, i, {name})" for column, name in names.items()]
    body = [*_spread_position(formulas, "position"), *before, *_over("points", inside)]
    return _source("inverse", "position: Floats", body, formulas)


def quantile(model: Model, steps: int) -> str:
    """The jet of the time at which H reaches each point's level."""
    formulas = Formulas(model, steps)
    rows = _jet(formulas, formulas.time_at_level())
    return _pointwise("quantile", formulas, rows, _from_levels(formulas, rows))


def _point_terms(formulas: Formulas, masked: bool) -> dict[str, Expr]:
    """The terms of minus the log-likelihood, each under the source that weighs it."""
    events = [formulas.program.name(cause.log_hazard()) for cause in formulas.causes]
    event = Choose(CAUSE, *events, *([formulas.log_hazard()] if masked else []))
    return {
        "+ exits * {}": formulas.cumulative_hazard(),
        "- failed * where(failed == 0.0, 0.0, {})": event,
    }


def _span_terms(formulas: Formulas) -> dict[str, Expr]:
    """-log(S(a) - S(b)) is H(a) - log(1 - exp(H(a) - H(b)))."""
    H, name = formulas.cumulative_hazard(), formulas.program.name
    formulas.program.vary(_HAS_START, _GROUP)
    start = name(Choose(_HAS_START, 0, H.xreplace(formulas.at_opening)))
    term = _GROUP * start - Log1mexp(_GROUP * (name(H) - start))
    return {"+ failed * where(failed == 0.0, 0.0, {})": term}


def _continued(formulas: Formulas, model: Model) -> Formulas:
    """Formulas for a second loop, which cannot use what the first computed at its points."""
    other = Formulas(model, len(formulas.tau), entries=formulas.bounds is not None)
    other.program.helpers = formulas.program.helpers
    return other


def _from_levels(formulas: Formulas, wanted: list[Expr]) -> tuple[list[str], list[str]]:
    """The lines for what follows from a level, which under step stress decides the stage."""
    program = formulas.program
    steps = [program.name(formulas.level_at_step(k)) for k in range(len(formulas.tau))]
    before, inside = program.lines([*steps, *wanted])
    stage = " + ".join(f"where(level > {step}, 1.0, 0.0)" for step in steps)
    return before, ([f"stress = {stage}"] if steps else []) + inside


def _jet(formulas: Formulas, expression: Expr) -> list[Expr]:
    return formulas.program.jet(expression, formulas.position).flat()


def _checked_jet(formulas: Formulas, expression: Expr) -> list[Expr]:
    value, *derivatives = _jet(formulas, expression)
    return [formulas.checked(value), *derivatives]


def _error_lines(formulas: Formulas, weighed: dict[str, Expr]) -> tuple[list[str], list[str]]:
    """The lines that add up the terms' rounding errors and weights, where those are watched."""
    if formulas.bounds is None:
        return [], []
    errors = [formulas.bounds.of(formulas.program.name(term)) for term in weighed.values()]
    before, inside = formulas.program.lines(errors)
    for weighing, error in zip(weighed, errors, strict=True):
        inside.append(f"error += absolute(0.0 {weighing.format(text(error))})")
        inside.append(f"weight += absolute(0.0 {weighing.format(1.0)})")
    return before, inside


def _pointwise(
    name: str,
    formulas: Formulas,
    rows: list[Expr],
    lines: tuple[list[str], list[str]] | None = None,
    rough: bool = False,
) -> str:
    before, inside = lines or formulas.program.lines(rows)
    inside += [f"store_jet(out[{row}], i, {text(entry)})" for row, entry in enumerate(rows)]
    body = [*_spread_position(formulas, "position"), *before, *_over("points", inside)]
    return _source(name, "position: Floats, out: Matrix", body, formulas, rough)


def _over(points: str, lines: list[str]) -> list[str | Block]:
    loads = [f"{name} = load({column}, i)" for name, column in _columns(points, lines)]
    for name, row, segments in _table_rows(points, lines):
        loads.append(f"{name} = spread(gather({row}, {segments}, i))")
    return [f"for i in range(0, {points}.size, WIDTH):", [*loads, *lines]]


def _columns(points: str, lines: list[str]) -> Iterator[tuple[str, str]]:
    """Each column that the lines read, with where it is."""
    reads = re.sub(r"points\.\w+", "", "\n".join(lines))
    for prefix, column in sorted(set(_COLUMN.findall(reads))):
        yield prefix + column, f"{'points.opened' if prefix else points}.{column}"


def _table_rows(points: str, lines: list[str]) -> Iterator[tuple[str, str, str]]:
    """Each row of the stress table that the lines read, with where it and the segments are."""
    for prefix, row in sorted(set(_OF_TABLE.findall("\n".join(lines)))):
        segments = f"{'points.opened' if prefix else points}.stress"
        yield f"{prefix}stress_{row}", f"points.stresses[{row}]", segments


def _spread_position(formulas: Formulas, array: str) -> list[str]:
    return [f"{x} = spread({array}[{j}])" for j, x in enumerate(formulas.position)]


def _source(name: str, arguments: str, body: Block, formulas: Formulas, rough: bool = False) -> str:
    plan = {str(x): f"constants[{k}]" for k, x in enumerate(formulas.constants)}
    plan |= {str(x): f"known[{slot}]" for x, slot in formulas.known.items()}
    plan |= {str(tau): f"tau[{k}]" for k, tau in enumerate(formulas.tau)}
    for k, column in enumerate(formulas.levels):
        plan |= {str(x): f"stresses[{row}][{k}]" for row, x in enumerate(column)}
    words = set(re.findall(r"\w+", "\n".join(indent(body))))
    reads = [f"{word} = spread(points.{field})" for word, field in plan.items() if word in words]
    helpers = formulas.program.helpers
    return module(
        name, f"points: Points, {arguments}", [*reads, *body], helpers, _IMPORT + _GATHER, rough
    )
