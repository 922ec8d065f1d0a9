"""A model: a family under a plan, and the compiled loops that evaluate it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simstudy.kernels.cache import Routine, generated
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.families import POSITIVE, Family, Range
from simstudy.lifetime.model.plans import PLANS, Plan


@dataclass(frozen=True)
class Model:
    """Kernels work on a *position*: log(x - lower) for a bounded parameter x, else x itself."""

    family: Family
    plan_name: str

    @property
    def plan(self) -> Plan:
        return PLANS[self.plan_name]

    @property
    def parameters(self) -> Mapping[str, Range]:
        return {**self.family.parameters, **({"accel": POSITIVE} if self.plan.accelerated else {})}

    def identity(self) -> dict[str, Any]:
        """What decides the numbers."""
        return {"family": self.family.identity(), "plan": self.plan_name}

    def with_family(self, family: Family) -> "Model":
        return replace(self, family=family)

    def position(self, parameters: Sequence[float] | Floats) -> Floats:
        pairs = zip(parameters, self.parameters.values(), strict=True)
        return np.array([x if r.lower == -math.inf else math.log(x - r.lower) for x, r in pairs])

    def kernel(self, name: str, *details: Any) -> Routine:
        """The loop that the function `name` of `loops` writes for this model."""

        def write() -> str:
            # SymPy is slow to import, and a warm cache does not need it.
            from simstudy.lifetime.model import loops

            return getattr(loops, name)(self, *details)

        recipe = repr((self.family.identity(), self.plan_name, details))
        return generated(name, recipe, write, "simstudy.lifetime.model.loops")
