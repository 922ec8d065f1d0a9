"""All that the engine is told of a run."""

import os
from typing import NamedTuple

from simstudy.engine.plan import RunPlan
from simstudy.engine.study import Study
from simstudy.engine.worker import Trial


class Order(NamedTuple):
    plan: RunPlan
    study: Study
    key: str
    """New for each command. A worker loads the study once for a key, so that nothing which the
    code read or kept for an earlier command reaches this one."""
    witness: tuple[Trial, ...] = ()
    """What the submitting session computed, for a cluster's nodes to compare theirs with."""

    @classmethod
    def of(cls, plan: RunPlan, study: Study) -> "Order":
        return cls(plan, study, os.urandom(16).hex())

    @property
    def is_users_code(self) -> bool:
        """Such code may crash or be slow to stop, so it goes to worker processes from the start."""
        return bool(self.study.users_methods)
