"""Puts together the fitter of a sample, and the criteria that it minimises."""

import math

import numpy as np

from simstudy.kernels.cache import generated, routine
from simstudy.kernels.lanes import WIDTH, padded
from simstudy.kernels.newton import (
    jet_rows,
    new_point,
    new_search,
)
from simstudy.kernels.simplex import new_simplex, polish
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.classical.boundary import new_boundary
from simstudy.lifetime.methods.classical.components import Convention, new_naming
from simstudy.lifetime.methods.classical.descent import LEG, exact_objective, rough_objective
from simstudy.lifetime.methods.classical.estimators import CLASSICAL, Classical
from simstudy.lifetime.methods.classical.fitter import (
    Criterion,
    Effort,
    Fitter,
    Hazards,
    Objective,
    Terms,
)
from simstudy.lifetime.methods.classical.objectives import over_quantiles, over_spacings
from simstudy.lifetime.methods.classical.plot import plot_size
from simstudy.lifetime.methods.classical.record import new_record
from simstudy.lifetime.methods.classical.sandwich import new_sandwich
from simstudy.lifetime.methods.classical.screening import new_needs
from simstudy.lifetime.methods.classical.solver import fit
from simstudy.lifetime.methods.classical.start import add_start
from simstudy.lifetime.methods.classical.time_unit import new_time_unit
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.model.points import kernel, points_like
from simstudy.lifetime.model.validity import new_validity
from simstudy.lifetime.sampling.sample import Sample

# Newton's error is the square of its last step.
_STEP_TOLERANCE, _FOR_ONE_SAMPLE, _ROUGH_TOLERANCE = 1e-4, 1e-7, 5e-3
_ROUGH_STEPS = 8
# Single precision cannot tell whether a step this short gained.
_UNJUDGED = 0.05
_STARTS_A_PARAMETER = 2


def new_fitter(
    model: Model,
    sample: Sample,
    effort: Effort = Effort.USUAL,
    convention: Convention | None = None,
) -> Fitter:
    exhaustive = effort == Effort.THOROUGH
    dimension = len(model.parameters)
    room = max(len(sample.time), padded(plot_size(sample))) + 2 * WIDTH
    search = new_search(dimension, _FOR_ONE_SAMPLE if exhaustive else _STEP_TOLERANCE)
    search.iterations = LEG
    rough_search = new_search(dimension, _ROUGH_TOLERANCE, gain_tolerance=math.inf)
    rough_search.unit, rough_search.near, rough_search.iterations = (
        search.unit,
        _UNJUDGED,
        _ROUGH_STEPS,
    )
    time_unit = new_time_unit(model)
    fitter = Fitter(
        sample=sample,
        dimension=dimension,
        lower=np.array([bounds.lower for bounds in model.parameters.values()]),
        upper=np.array([bounds.upper for bounds in model.parameters.values()]),
        needs=new_needs(model, sample, time_unit.carries),
        effort=effort,
        naming=new_naming(model, convention or {}),
        is_regular=model.is_regular and not sample.has_masked,
        one_optimum=has_one_optimum(model),
        axis_range=_axis_range(model, sample),
        time_unit=time_unit,
        exact_objective=routine(exact_objective),
        rough_objective=routine(rough_objective),
        likelihood=kernel("likelihood", model, sample),
        fit=routine(fit),
        search=search,
        rough_search=rough_search,
        boundary=new_boundary(model, sample),
        ends=np.zeros(dimension, np.int64),
        start=floats(dimension),
        covariance=floats(dimension, dimension),
        jets=floats(jet_rows(dimension), room),
    )
    add_start(fitter, model)
    # Each parameter that carries time can be a component's, which may fit any part of the data.
    carriers = (fitter.time_unit.carries * (fitter.plot.sides == 0)).sum()
    components = fitter.components = max(carriers // len(model.components), 1 + sample.has_masked)
    fitter.patience = _STARTS_A_PARAMETER * len(model.family.parameters) * components**2
    fitter.own_address, fitter.record = fitter.address, new_record(fitter)
    if any(family not in FAMILIES.values() for _, family, _ in model.components):
        fitter.checks_validity, fitter.validity = True, new_validity(model)
    return fitter


def has_one_optimum(model: Model) -> bool:
    """Whether the likelihood is known to have at most one, however loose its parameters are."""
    is_steady = model.plan.course == Course.CONSTANT and not model.plan.constants
    return model.is_regular and is_steady and len(model.causes) < 2


def _axis_range(model: Model, sample: Sample) -> Floats:
    """For a built-in law's slopes, how far apart the tested stresses lie on its axis. Else 0."""
    law, widths = model.law, dict[str, float]()
    if law.variable == "x" and not model.plan.is_preset and model.plan.course != Course.RAMP:
        roles = [f"slope{ending}" for ending in law.axes]
        for role, row in zip(roles, sample.stresses, strict=True):
            widths |= {names[role]: np.ptp(row) for names in model.by_cause}
    return np.array([widths.get(name, 0.0) for name in model.parameters])


def new_criterion(name: str, model: Model, fitter: Fitter) -> Criterion:
    """The criterion of the estimator `name`. It adds to `fitter` what only this one needs."""
    estimator, sample = CLASSICAL[name], fitter.sample
    criterion = Criterion(
        has_information=estimator.has_information,
        is_squares=estimator.is_squares,
        is_likelihood=estimator.weigh is None,
        has_weights=estimator.weigh is not None,
        has_rough=fitter.is_regular
        and fitter.effort != Effort.THOROUGH
        and estimator.objective is not over_quantiles,
    )
    criterion.exact = _objective(estimator, model, fitter, rough=False)
    if criterion.has_rough:
        criterion.rough = _objective(estimator, model, fitter, rough=True)
    if estimator.weigh is None:
        return criterion
    if (sample.failed > 1).any() or sample.has_spans:
        raise ValueError(f"{name} needs a sample with each failure timed, and in a row of its own")
    criterion.weigh, criterion.constants = routine(estimator.weigh), floats(3, fitter.jets.shape[1])
    criterion.by_ranks = estimator.objective not in (over_spacings, over_quantiles)
    if not criterion.by_ranks:
        fitter.other = points_like(sample, len(sample.time) * min(sample.causes, 2))
        fitter.other.has_masked = sample.causes > 1
    if estimator.objective is over_spacings:
        fitter.shares, fitter.of_other = floats(sample.arms), new_point(fitter.dimension)
        fitter.log_hazards = kernel("likelihood", model, fitter.other)
    if estimator.averages_arms:
        criterion.averages_arms = criterion.has_sandwich = True
        criterion.sandwich = new_sandwich(model, fitter, criterion.constants[0])
    if estimator.objective is over_quantiles:
        fitter.quantile = kernel("quantile", model, sample)
    # A quantile turns a corner where it crosses a step, and F where an end of the support does.
    if sample.steps if estimator.objective is over_quantiles else _crosses_ends(estimator, fitter):
        criterion.has_kinks = True
        fitter.polish, fitter.simplex = routine(polish), new_simplex(fitter.dimension)
    return criterion


def _crosses_ends(estimator: Classical, fitter: Fitter) -> bool:
    return estimator.is_squares and fitter.boundary.has_walls


def _objective(estimator: Classical, model: Model, fitter: Fitter, rough: bool) -> Objective:
    sample = fitter.sample
    if estimator.weigh is None:
        return Objective(
            function=kernel("likelihood", model, sample, rough), context=sample.address
        )
    recipe = estimator.term, fitter.dimension, estimator.objective is over_spacings, rough

    def write() -> str:
        from simstudy.lifetime.methods.classical.term_loop import term

        return term(*recipe)

    summing = generated(
        "term", repr(recipe), write, "simstudy.lifetime.methods.classical.term_loop"
    )
    terms = Terms(fitter=fitter, kernel=summing, hazards=_hazards(model, fitter, rough))
    return Objective(function=routine(estimator.objective), context=terms.address, terms=terms)


def _hazards(model: Model, fitter: Fitter, rough: bool) -> Hazards:
    """All of a fitter's criteria share them."""
    name, (rows, room) = "rough" if rough else "exact", fitter.jets.shape
    if not hasattr(fitter, name):
        # The spacings read one place before the first row.
        jets, first_jets = floats(2, 1 + rows, room)[:, 1:]
        made = Hazards(jets=jets, first_jets=first_jets, first_position=floats(fitter.dimension))
        made.kernel = kernel("hazard", model, fitter.sample, rough)
        setattr(fitter, name, made)
    return getattr(fitter, name)
