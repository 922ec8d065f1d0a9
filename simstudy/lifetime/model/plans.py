"""Test plans. A plan turns a family's cumulative hazard H into that of a unit on test."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple


class Stress(NamedTuple):
    """The stress on a unit at some moment, as symbols."""

    high: Any
    """1 in the accelerated arm or after `tau`, else 0."""
    accel: Any
    tau: Any

    @property
    def factor(self) -> Any:
        """The acceleration in force."""
        return self.accel**self.high

    @property
    def since(self) -> Any:
        """When the stress in force began, in a step-stress test."""
        return self.high * self.tau


Curve = Callable[[Any], Any]


@dataclass(frozen=True)
class Plan:
    name: str
    description: str
    cumulative_hazard: Callable[[Curve, Any, Stress], Any]
    """From H, the time and the stress."""
    inverse: Callable[[Curve, Curve, Any, Stress], Any]
    """From H, its inverse G, a value y of the cumulative hazard, and the stress."""
    arms: tuple[str, ...] = ("",)
    steps: bool = False
    """Whether the stress rises at `tau`."""
    held_high: str | None = None
    """The plan whose accelerated arm is this one's high stress from time 0. None if it has none."""

    @property
    def accelerated(self) -> bool:
        return self.held_high is not None


def _before_step(H: Curve, s: Stress) -> Any:
    """What scaling all of H wrongly adds for the time before the step."""
    return s.high * (s.accel - 1) * H(s.tau)


PLANS = {
    plan.name: plan
    for plan in [
        Plan("single", "One sample at one stress", lambda H, t, s: H(t), lambda H, G, y, s: G(y)),
        Plan(
            "cpalt",
            "Constant stress in two arms; accel multiplies the hazard",
            lambda H, t, s: s.factor * H(t),
            lambda H, G, y, s: G(y / s.factor),
            arms=("use", "accel"),
            held_high="cpalt",
        ),
        Plan(
            "cpalt_aft",
            "Constant stress in two arms; accel multiplies time",
            lambda H, t, s: H(s.factor * t),
            lambda H, G, y, s: G(y) / s.factor,
            arms=("use", "accel"),
            held_high="cpalt_aft",
        ),
        Plan(
            "sspalt",
            "Step stress at tau; tampered random variable",
            lambda H, t, s: H(s.since + s.factor * (t - s.since)),
            lambda H, G, y, s: s.since + (G(y) - s.since) / s.factor,
            steps=True,
            held_high="cpalt_aft",
        ),
        Plan(
            "sspalt_tfr",
            "Step stress at tau; tampered failure rate",
            lambda H, t, s: s.factor * H(t) - _before_step(H, s),
            lambda H, G, y, s: G((y + _before_step(H, s)) / s.factor),
            steps=True,
            held_high="cpalt",
        ),
    ]
}
