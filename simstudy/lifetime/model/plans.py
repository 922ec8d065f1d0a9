"""Test plans. An arm is a stress over time, and a plan says what course that takes."""

from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from simstudy.lifetime.model.laws import ACCEL, LAWS, NO_LAW, Law, Level

MAX_ARMS, MAX_STEPS = 100, 10
TIME, HAZARD = "time", "hazard"
"""What a law can act on, besides a parameter."""


class Course(Enum):
    CONSTANT = "constant"
    STEPS = "steps"
    RAMP = "ramp"


class Stress(NamedTuple):
    """The stress on one arm, as a run of segments."""

    levels: tuple[Level, ...] = (0.0,)
    """That of each segment. Along a ramp, it is the rate."""
    tau: tuple[float, ...] = ()
    """Just after each, the next segment begins. Infinite for a step that is not taken."""
    use: Level = 0.0
    constants: tuple[float, ...] = ()
    """The values of `Plan.constants`."""


@dataclass(frozen=True)
class Plan:
    name: str
    description: str
    words: str
    """As a paper has it."""
    course: Course
    law: Law
    """A preset's own, or else the default."""
    acts_on: str = TIME
    levels: tuple[float, ...] = ()
    """A preset's stresses. Any other plan takes them, and its law, from the grid."""
    endings: tuple[str, ...] = ()
    """A preset's names for its arms."""
    stresses: tuple[str, ...] = ()
    """The names that a grid gives its stresses, if it does."""
    constants: tuple[str, ...] = ()
    """The further numbers that its course takes: a lag, or the factors that a path names."""
    has_rate: bool = True
    """Whether a ramp's path names `ramp`."""
    of_populations: tuple[str, ...] | None = None
    """Where its arms are populations, the factors of their own plans."""

    @property
    def is_preset(self) -> bool:
        return bool(self.levels)

    @property
    def level_factors(self) -> tuple[str, ...]:
        """Those with an entry for each segment."""
        if self.is_preset:
            return ()
        return self.stresses or ("ramp" if self.course == Course.RAMP else "stress",)

    @property
    def use_factors(self) -> tuple[str, ...]:
        return () if self.is_preset else tuple(f"use_{name}" for name in self.stresses) or ("use",)

    @property
    def factors(self) -> tuple[str, ...]:
        """Those that set its stresses."""
        steps = ("tau", "step_after") if self.course == Course.STEPS else ()
        levels = self.level_factors if self.has_rate else ()
        further = self.constants if self.of_populations is None else self.of_populations
        return (*levels, *self.use_factors, *steps, *further)


_ARMS, _STRESSES = ("use", "accel"), (0.0, 1.0)
_CONSTANT = "a constant-stress partially accelerated life test"
_STEP = "a step-stress partially accelerated life test"

PLANS = {
    plan.name: plan
    for plan in [
        Plan(
            "single",
            "One sample at one stress",
            "a life test at one stress",
            Course.CONSTANT,
            NO_LAW,
            levels=(0.0,),
        ),
        Plan(
            "cpalt",
            "Constant stress in two arms; accel multiplies the hazard",
            f"{_CONSTANT} with proportional hazards",
            Course.CONSTANT,
            ACCEL,
            HAZARD,
            _STRESSES,
            _ARMS,
        ),
        Plan(
            "cpalt_aft",
            "Constant stress in two arms; accel multiplies time",
            f"{_CONSTANT} with accelerated failure times",
            Course.CONSTANT,
            ACCEL,
            TIME,
            _STRESSES,
            _ARMS,
        ),
        Plan(
            "sspalt",
            "Step stress at tau; tampered random variable",
            f"{_STEP} under the tampered random variable model",
            Course.STEPS,
            ACCEL,
            TIME,
            _STRESSES,
        ),
        Plan(
            "sspalt_tfr",
            "Step stress at tau; tampered failure rate",
            f"{_STEP} under the tampered failure rate model",
            Course.STEPS,
            ACCEL,
            HAZARD,
            _STRESSES,
        ),
        Plan(
            "csalt",
            "An arm at each constant stress",
            "a constant-stress accelerated life test",
            Course.CONSTANT,
            LAWS["exponential"],
        ),
        Plan(
            "ssalt",
            "One arm, which moves to the next stress after each tau, or step_after failures",
            "a step-stress accelerated life test",
            Course.STEPS,
            LAWS["exponential"],
        ),
        Plan(
            "psalt",
            "An arm under each stress ramp * t",
            "a progressive-stress accelerated life test",
            Course.RAMP,
            LAWS["inverse_power"],
        ),
    ]
}
