"""What can be predicted, and how a grid asks for it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

from simstudy import values
from simstudy.errors import Problems, counted
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.schemes import MAX_UNITS, ArmDesign, Design, Rule

MAX_PREDICTIONS = 200


class Subject(IntEnum):
    NEXT_FAILURE = 0
    REMOVED = 1
    FUTURE = 2
    FAILURES_WITHIN = 3

    @property
    def key(self) -> str:
        return self.name.lower()


DESCRIPTIONS = {
    Subject.NEXT_FAILURE: "the time of failure {order} among the units still running at the end",
    Subject.REMOVED: "the time of failure {order} among the units withdrawn at failure {stage}",
    Subject.FUTURE: "the time of failure {order} among {units} new units at use",
    Subject.FAILURES_WITHIN: "the number of survivors that fail within a further time of {horizon}",
}


@dataclass(frozen=True)
class Prediction:
    subject: Subject
    order: int = 0
    stage: int = 0
    units: int = 0
    """Of a future sample."""
    horizon: float = 0.0
    arm: int = 0
    ending: str = ""
    """The arm's name, where there are several."""

    @property
    def numbers(self) -> tuple[float, ...]:
        return tuple(x for x in (self.stage, self.order, self.units, self.horizon) if x)

    @property
    def label(self) -> str:
        ending = f"_{self.ending}" if self.ending else ""
        return f"{self.subject.key}{ending}({','.join(f'{x:.15g}' for x in self.numbers)})"

    @property
    def is_count(self) -> bool:
        return self.subject == Subject.FAILURES_WITHIN

    @property
    def words(self) -> str:
        fields = vars(self) | {"horizon": f"{self.horizon:.15g}"}
        where = f", in arm {self.ending}" if self.ending else ""
        return DESCRIPTIONS[self.subject].format(**fields) + where


def read_predictions(config: object, model: Model, problems: Problems) -> tuple[Prediction, ...]:
    """Those that the key `predict` asks for, as for a test with one arm."""

    def counts(given: object, key: str) -> list[int]:
        if not (listed := values.as_list(given)):
            problems.add(f"predict.{key} needs a whole number, or a list of them")
        found = (values.whole_number(x, f"predict.{key}", problems, 1, MAX_UNITS) for x in listed)
        return list(filter(None, found))

    def pairs(key: str, given: object, name: str) -> list[tuple[int, int]]:
        found = []
        for entry in values.as_list(given) or [{}]:
            own = values.section(entry, f"predict.{key}", problems, (name, "order"))
            orders = counts(own.get("order", 1), f"{key}.order")
            found += [(x, k) for x in counts(own.get(name), f"{key}.{name}") for k in orders]
        return found[: MAX_PREDICTIONS + 1]

    subjects = {subject.key: subject for subject in Subject}
    found: list[Prediction] = []
    for key, given in values.section(config, "predict", problems, subjects).items():
        subject = subjects[key]
        if subject == Subject.NEXT_FAILURE:
            found += [Prediction(subject, k) for k in counts(given, key)]
        elif subject == Subject.REMOVED:
            found += [Prediction(subject, k, stage) for stage, k in pairs(key, given, "stage")]
        elif subject == Subject.FUTURE:
            found += [Prediction(subject, k, units=n) for n, k in pairs(key, given, "n")]
        else:
            listed = values.as_list(given) or [None]
            times = (values.number(x, f"predict.{key}", problems, 0) for x in listed)
            found += [Prediction(subject, horizon=time) for time in times if time]
    for one in found:
        if 0 < one.units < one.order:
            problems.add(f"predict.future: {one.units} units have no failure number {one.order}")
        if not one.is_count and any(model.susceptible):
            problems.add(
                f"predict.{one.subject.key} does not go with cure, as that failure may never "
                "come; predict.failures_within does"
            )
    if len(found) > MAX_PREDICTIONS:
        problems.add(f"predict asks for more than the limit of {MAX_PREDICTIONS} values")
    return tuple(dict.fromkeys(found[:MAX_PREDICTIONS]))


def for_arms(asked: Sequence[Prediction], model: Model, arms: int) -> tuple[Prediction, ...]:
    """One for each arm. New units are at use, so they have one only for each population."""
    endings = model.plan.endings or [str(arm + 1) for arm in range(arms)]
    found: list[Prediction] = []
    for one in dict.fromkeys(replace(one, arm=0, ending="") for one in asked):
        if len(endings) < 2 or (one.subject == Subject.FUTURE and not model.populations):
            found.append(one)
        else:
            found += [replace(one, arm=arm, ending=name) for arm, name in enumerate(endings)]
    return tuple(found)


def why_never(prediction: Prediction, design: Design) -> str | None:
    """What keeps every sample of the design from having such a value, in any arm."""
    if prediction.subject == Subject.FUTURE:
        return None
    if design.arms[0].rule == Rule.RELABEL:
        return f"predict.{prediction.subject.key} needs survivors, and relabel_largest has none"
    bounds: Mapping[Subject, list[int]] = {
        Subject.NEXT_FAILURE: [_most_at_end(design.joint or arm) for arm in design.arms],
        Subject.REMOVED: [_most_at(design.joint or arm, prediction.stage) for arm in design.arms],
        Subject.FAILURES_WITHIN: [int(design.traits.censored)],
    }
    most = min(max(bounds[prediction.subject]), max(a.n * a.group_size for a in design.arms))
    if most >= max(prediction.order, 1):
        return None
    where = (
        f"be withdrawn at failure {prediction.stage}" if prediction.stage else "survive the test"
    )
    limit = f"at most {most:,} can {where}" if most else f"no unit can {where}"
    label = replace(prediction, ending="").label
    return f"predict: {label} needs {counted(max(prediction.order, 1), 'unit')}, but {limit}"


def _most_at_end(arm: ArmDesign) -> int:
    if arm.rule != Rule.ORDERED:
        return int(arm.censored > 0) if arm.rule == Rule.RANDOM else arm.n
    failures = arm.m if arm.t_max == math.inf else arm.m_min
    is_planned = arm.t_adapt == math.inf and failures == arm.m
    groups = arm.n - failures - (sum(arm.removals[:-1]) if is_planned else 0)
    return groups * arm.group_size + (arm.group_size - 1 if failures else 0)


def _most_at(arm: ArmDesign, stage: int) -> int:
    """The units that can be withdrawn at that failure. The rest of a failed group are too."""
    if arm.rule != Rule.ORDERED or not arm.unseen < stage <= arm.most_failures:
        return 0
    if stage in (arm.m, arm.m_min):
        return _most_at_end(replace(arm, t_max=math.inf) if stage == arm.m else arm)
    planned = arm.removals[stage - arm.unseen - 1 : -1][:1] or (0,)
    groups = planned[0] if arm.removal_p is None else arm.n - arm.m
    return (groups + 1) * arm.group_size - 1
