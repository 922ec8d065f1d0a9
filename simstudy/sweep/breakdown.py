"""Methods that fail in every replicate."""

import math
import shlex
from collections.abc import Collection

from simstudy.engine.failures import WARNING, Failure, Tally
from simstudy.engine.folder import RunFolder
from simstudy.engine.runner import Runner
from simstudy.engine.study import MESSAGE
from simstudy.errors import counted
from simstudy.sweep.goal import RunGoal

TRIAL_REPLICATES = 300
TRIAL_SECONDS = 3.0

Breakdown = list[Failure]
"""All the failures of one such method."""


def among(failures: list[Failure], replicates: int) -> list[Breakdown]:
    """Those of a complete run."""
    return [own for own in _by_method(failures) if _count(own) == replicates]


def confirm(suspects: Collection[str], goal: RunGoal, runner: Runner) -> list[Breakdown]:
    """The suspects that succeed neither in what is stored nor in a trial across the scenarios."""
    if not (broken := _never_successful(suspects, goal)):
        return []
    labels = [own[0].estimator for own in broken]
    methods = {goal.plan.methods[label] for label in labels}
    gaps = [
        gap._replace(methods=tuple(sorted(lacking)))
        for gap in goal.missing()
        if (lacking := methods.intersection(gap.methods))
    ]
    # The least tried go first, and their fingerprints shuffle them.
    gaps = sorted(gaps, key=lambda gap: (gap.start, gap.fingerprint))[:TRIAL_REPLICATES]
    each = math.ceil(TRIAL_REPLICATES / max(1, len(gaps)))
    for size in (1, each):
        trial = [gap.between(gap.start, min(gap.stop, gap.start + size)) for gap in gaps]
        runner.compute(goal.store.missing(trial), TRIAL_SECONDS / 2)
    return _never_successful(labels, goal)


def describe(broken: list[Breakdown], folder: RunFolder, when: str = "") -> str:
    lines = []
    for own in broken:
        first = min(own, key=lambda one: (not one.message, one.scenario, one.replicate))
        replicates = f"{counted(_count(own), 'replicate')} {when}".rstrip()
        lines += [
            f"{first.estimator} failed in every one of its {replicates}. The first, in scenario "
            f"{first.scenario}: {first.message or first.cause}",
            f"To see it: simstudy replay {shlex.quote(str(folder.path))} "
            f"--scenario {first.scenario} --replicate {first.replicate}",
        ]
    return "\n".join(lines)


def _never_successful(labels: Collection[str], goal: RunGoal) -> list[Breakdown]:
    plan = goal.plan
    tally = Tally(plan.layout)
    columns = {label: plan.layout.estimators.index(label) for label in labels}
    for span in goal.spans():
        for part, block, _ in goal.store.read(span, ["status", MESSAGE]):
            succeeded = (block["status"] == 0).any(axis=0)
            columns = {label: at for label, at in columns.items() if not succeeded[at]}
            if not columns:
                return []
            tally.add(plan.ids[span.fingerprint], part.start, block)
    return [own for own in _by_method(tally.failures()) if own[0].estimator in columns]


def _by_method(failures: list[Failure]) -> list[Breakdown]:
    grouped: dict[str, Breakdown] = {}
    for failure in failures:
        if failure.cause != WARNING:
            grouped.setdefault(failure.estimator, []).append(failure)
    return list(grouped.values())


def _count(own: Breakdown) -> int:
    return sum(failure.count for failure in own)
