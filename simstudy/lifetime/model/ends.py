"""The boundaries on which a model's estimate may lie: ends of ranges, and ends of supports."""

from dataclasses import replace

from simstudy.kernels.ranges import POSITIVE, REAL
from simstudy.lifetime.model.families import WHOLE_LINE, Family
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import HAZARD


def closed_parameters(model: Model) -> set[str]:
    """The estimated ones that may take a finite end of their ranges, as a user declared it, or as
    the model is a plainer one there."""
    declared = {names[role] for _, family, names in model.components for role in family.closed}
    of_law = {
        name for name in model.stress_parameters if model.ranges[name] not in (POSITIVE, REAL)
    }
    return model.parameters.keys() & {*declared, *of_law, *model.closed_ends, *model.restricted}


def moves_support(model: Model) -> bool:
    """Whether an estimate can move an end of a support across a failure. An acceleration can."""
    placing = {
        names[role]
        for _, family, names in model.components
        for role in set.union(*family.support_parameters)
    }
    if has_support(model) and model.acts_on != HAZARD:
        placing |= model.stress_parameters
    return not placing.isdisjoint(model.parameters)


def has_walls(model: Model) -> bool:
    """Whether an estimate can meet an end that moves: of a support, or of a range."""
    return moves_support(model) or any(family.inequalities for _, family, _ in model.components)


def has_boundary(model: Model) -> bool:
    """Whether an estimate can lie on any end."""
    return bool(closed_parameters(model)) or has_walls(model)


def has_support(model: Model) -> bool:
    return any(family.support != WHOLE_LINE for _, family, _ in model.components)


def barrier_of(model: Model) -> Model:
    """A stand-in with the same position, whose likelihood falls to 0 at the supports' ends."""
    members = [replace(one, model=barrier_of(one.model)) for one in model.populations]
    unlike = map(Family.barrier, model.unlike)
    return replace(
        model, family=model.family.barrier(), unlike=tuple(unlike), populations=tuple(members)
    )
