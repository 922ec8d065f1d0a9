"""All that the engine is told of a run."""

from typing import NamedTuple

from simstudy.engine.plan import Plan
from simstudy.engine.study import Study


class Order(NamedTuple):
    plan: Plan
    study: Study
    is_users_code: bool
    """Such code may crash or be slow to stop, so it goes to worker processes from the start."""
