"""Whether a user's formula is a distribution. A run asks at the truth, a fit at its estimate."""

from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.errors import InputError, first_few
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.curves import log_hazard, time_at_level
from simstudy.lifetime.model.ends import has_support, moves_support
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.own_family import why_no_distribution
from simstudy.lifetime.sampling.arms import Arm

_TRIALS = 100


def formula_warnings(model: Model, estimate: Floats | None, arms: Sequence[Arm]) -> Iterator[str]:
    """A formula that is a distribution neither there nor at any trial value is refused."""
    if all(FAMILIES.get(one.family.name) == one.family for one in model.components):
        return
    if estimate is None and has_support(model) and not moves_support(model):
        _refuse_failures_outside(model, arms)
    fault = "" if estimate is None else _fault(model, estimate)
    if estimate is None or fault:
        positions = np.random.default_rng(0).normal(0, 1, (_TRIALS, len(model.parameters)))
        trials = [model.parameters_at(position) for position in positions]
        if all(_fault(model, trial) for trial in trials):
            values = trials[0] if estimate is None else estimate
            pairs = zip(model.parameters, values, strict=True)
            place = ", ".join(f"{name} = {value:.4g}" for name, value in pairs)
            raise InputError(
                f"the formula of family {model.family.name} is no distribution at any values that "
                f"were tried. At {place}, {_fault(model, values)}"
            )
    if estimate is not None and (fault := _fault(model, estimate, may_level_off=False)):
        yield f"At the estimate, the formula is no proper distribution: {fault}."


def _refuse_failures_outside(model: Model, arms: Sequence[Arm]) -> None:
    """Of a support that no estimate can move."""
    anywhere = model.parameters_at(np.zeros(len(model.parameters)))
    for arm in (arm for arm in arms if len(arm.failures) and arm.own_stresses is None):
        first, last = time_at_level(model, anywhere, [1e-300, 700], arm.stress)
        times = arm.failures
        is_impossible = ~np.isfinite(log_hazard(model, anywhere, times, arm.stress))
        if len(outside := times[is_impossible & ((times <= first) | (times >= last))]):
            ends = ", ".join(model.components[0].family.support)
            raise InputError(
                f"family {model.family.name} has the support [{ends}], but the data have failures "
                f"outside it, at {first_few([f'{time:.10g}' for time in outside[:20]])}"
            )


def _fault(model: Model, parameters: Floats, may_level_off: bool = True) -> str:
    values = {name: known.value for name, known in model.known.items()}
    values |= dict(zip(model.parameters, parameters, strict=True))
    for _, family, names in model.components:
        own = np.array([values[names[role]] for role in family.parameters])
        is_own = FAMILIES.get(family.name) != family
        if is_own and (fault := why_no_distribution(family, own, may_level_off)):
            return fault
    return ""
