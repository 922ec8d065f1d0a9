"""What the plots of a fit share: the axis of a stress, and the marks of the data."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from simstudy.document.style import COLOURS, label
from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.arms import Arm
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.extrapolation import tested_levels
from simstudy.realdata.options import ARMS
from simstudy.realdata.units import entries

MOST_POINTS = 500
REQUIRED: dict[str, Any] = {
    "marker": "X",
    "markersize": 7,
    "linestyle": "",
    "color": COLOURS[6],
    "markeredgecolor": "white",
    "zorder": 5,
}
_SCALES = {"arrhenius": "Arrhenius", "eyring": "Arrhenius", "inverse_power": "log"}
_MARK: dict[str, Any] = {"color": "black", "linestyle": "", "markersize": 3}
_EXITS: list[dict[str, Any]] = [
    _MARK | {"label": "Failed", "marker": "o"},
    _MARK | {"label": "Failed by then", "marker": "v"},
    _MARK | {"label": "Survived", "marker": "^", "markerfacecolor": "none", "markersize": 5},
]


class StressAxis:
    """One of the model's stresses, on the scale on which its law is straight."""

    def __init__(self, findings: Findings, index: int) -> None:
        model, named = findings.model, findings.model.law.stresses
        self._model, self._index, self._use = model, index, findings.observed.use
        self._law = named[index].law if named else model.law
        self.categories = named[index].categories if named else ()
        self.words, self.use = findings.units.stresses[index], entries(self._use)[index]
        self.tested = sorted({entries(x)[index] for x in tested_levels(model, findings.observed)})
        uses = [entries(x)[index] for x in (self._use, *findings.question.other_uses)]
        self.span = min(*uses, *self.tested), max(*uses, *self.tested)

    def of(self, arm: Arm) -> Level:
        return entries(arm.stress.levels[0])[self._index]

    def level(self, stress: float) -> Level:
        """With the other stresses at use."""
        if not isinstance(self._use, tuple):
            return stress
        return (*self._use[: self._index], stress, *self._use[self._index + 1 :])

    def place(self, stresses: Any) -> Any:
        if self.categories:
            return np.vectorize(self.categories.index)(stresses)
        law, degrees = self._law, self._model.degrees
        return law.axis(
            law.absolute(np.asarray(stresses, float), degrees), law.absolute(self.use, degrees)
        )

    def set_up(self, panel: Axes, most_ticks: int = 14) -> None:
        """Ticks stand at use and at the tested stresses first, as far as there is room."""
        names = [population.name for population in self._model.populations]
        if words := (names or ARMS if self._model.plan.is_preset else self.categories):
            panel.set_xticks(range(len(words)), [label(word) for word in words])
            panel.set(xlim=(-0.5, len(words) - 0.5), xlabel=label(self.words.title))
            return
        (left, right), ticks = panel.get_xlim(), dict[float, str]()
        is_few = self._model.plan.course != Course.RAMP and len(self.tested) < 12
        rounds = [
            s
            for s in MaxNLocator(8, steps=[1, 2, 5, 10]).tick_values(*self.span)
            if self.span[0] <= s <= self.span[1]
        ]
        for stress in [self.use, *(self.tested if is_few else []), *rounds]:
            at = float(self.place(stress))
            if left <= at <= right and all(
                abs(at - x) > (right - left) / most_ticks for x in ticks
            ):
                ticks[at] = f"{stress:g}"
        panel.set_xticks(list(ticks), list(ticks.values()))
        scale = f" ({_SCALES[self._law.name]} scale)" if self._law.name in _SCALES else ""
        panel.set_xlabel(label(self.words.title + scale))


def stress_axes(findings: Findings) -> list[StressAxis]:
    return [StressAxis(findings, index) for index in range(len(findings.units.stresses))]


def exits_at(
    arms: Sequence[Arm], axis: StressAxis, convert: Callable[[Arm], Arm] = lambda arm: arm
) -> Iterator[tuple[Floats, dict[str, Any]]]:
    """For each way to leave the test, its places on the axis over its times, and its style."""
    shown = [convert(arm) for arm in arms[:: len(arms) // MOST_POINTS + 1]]
    parts = [(arm.failures, arm.spans[:, 1], arm.withdrawal_times) for arm in shown]
    for by_arm, style in zip(zip(*parts, strict=True), _EXITS, strict=True):
        thinned = [times[:: len(times) // MOST_POINTS + 1] for times in by_arm]
        if any(map(len, thinned)):
            places = np.repeat(axis.place([axis.of(arm) for arm in shown]), [*map(len, thinned)])
            yield np.array([places, np.concatenate(thinned)]), style
