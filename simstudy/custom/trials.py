"""Tries the estimators before a run, where their code leaves in doubt what they return."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice, product

import numpy as np

from simstudy.custom.calls import Estimator
from simstudy.custom.outcomes import BAD_RESULT, NO_DATA, OK
from simstudy.custom.returns import P_VALUE_TWICE, WALD
from simstudy.custom.study import PythonStudy
from simstudy.engine.study import MESSAGE, P_VALUE, Block, Factors
from simstudy.errors import Problems

MOST_CALLS, FEW_CALLS, MOST_SECONDS = 60, 10, 3.0


def tried(study: PythonStudy, scenarios: Sequence[Factors], problems: Problems) -> PythonStudy:
    """Refuses an interval or output that never comes. An interval that the grid offers to all the
    estimators is left to those that give it."""
    may_test = not any(P_VALUE in factors for factors in scenarios)
    if not may_test and _returns_p_value(study, scenarios):
        problems.add(P_VALUE_TWICE)
    if study.calls.truth and (reason := _why_no_truth(study, scenarios)):
        problems.add(f"the data or their true value failed: {reason}")
    if _lacks_parameters(study, scenarios):
        problems.add(
            "parameters must list what the estimators estimate, unless they are tests that "
            'return {"p_value": p}'
        )
    for name in _absent_outputs(study, scenarios):
        problems.add(
            f'outputs: no estimator returns {name!r}. Return it as in {{"estimate": x, '
            f'"{name}": y}}, or do not ask for it'
        )
    absent = [_absent(study, one, scenarios) for one in study.calls.estimators]
    remarks, kept = [], []
    for one, kinds in zip(study.calls.estimators, absent, strict=True):
        for kind in kinds:
            lack = f"{one.function.name}() returns no {kind!r}" + (
                " and no 'se'" if kind == WALD else ""
            )
            if study.shares_intervals and not all(kind in other for other in absent):
                remarks.append(f"{lack}, so it has no such interval.")
            else:
                problems.add(
                    f"intervals: {lack}, so that interval can never be computed. Return it as "
                    f'in {{"estimate": x, "{kind}": (lower, upper)}}, or do not ask for it'
                )
        given = tuple(kind for kind in one.form.intervals if kind not in kinds)
        kept.append(one._replace(form=replace(one.form, intervals=given, may_test=may_test)))
    return replace(study, calls=replace(study.calls, estimators=tuple(kept)), remarks=(*remarks,))


def _absent(study: PythonStudy, estimator: Estimator, scenarios: Sequence[Factors]) -> list[str]:
    """The intervals that neither its code names nor its successful trial fits give."""
    name, kinds = estimator.function.name, estimator.form.intervals
    words = study.calls.code.words(name) if kinds else set()
    absent = [kind for kind in kinds if not words & {kind, "se" if kind == WALD else kind}]
    trials, succeeded = _trials(study.only([name]), scenarios), False
    while absent and (block := next(trials, None)):
        succeeded |= block["status"].item() == OK
        given = dict(zip(kinds, ~np.isnan(block["lower"][0]).all(axis=1), strict=True))
        absent = [kind for kind in absent if not given[kind]]
    # An estimator that always fails is the run's to report, with its error.
    return absent if succeeded else []


def _absent_outputs(study: PythonStudy, scenarios: Sequence[Factors]) -> list[str]:
    """Those that no estimator's code names, and no trial fit gives though each has succeeded."""
    names, words = study.layout.estimators, study.calls.code.words
    absent = [name for name in study.outputs if not any(name in words(one) for one in names)]
    trials, succeeded = _trials(study, scenarios), np.zeros(len(names), bool)
    while absent and (block := next(trials, None)):
        succeeded |= block["status"][0] == OK
        absent = [name for name in absent if np.isnan(block[name]).all()]
    return absent if succeeded.all() else []


def _why_no_truth(study: PythonStudy, scenarios: Sequence[Factors]) -> str | None:
    """The first error, if the first few replicates all end before their estimators are called."""
    messages = []
    for block in islice(_trials(study.only(study.layout.estimators[:1]), scenarios), FEW_CALLS):
        if block["status"].item() != NO_DATA:
            return None
        messages.append(str(block[MESSAGE].item()))
    return messages[0]


def _returns_p_value(study: PythonStudy, scenarios: Sequence[Factors]) -> bool:
    trials = islice(_trials(study, scenarios), FEW_CALLS)
    return any(not np.isnan(block[P_VALUE]).all() for block in trials)


def _lacks_parameters(study: PythonStudy, scenarios: Sequence[Factors]) -> bool:
    """A bare number is a p-value in a study without them, unless they were just forgotten."""
    names = study.layout.estimators
    if (
        study.parameters
        or study.outputs
        or any(P_VALUE in study.calls.code.words(n) for n in names)
    ):
        return False
    trials = islice(_trials(study.only(names[:1]), scenarios), FEW_CALLS)
    return any(block["status"].item() == BAD_RESULT for block in trials)


def _trials(study: PythonStudy, scenarios: Sequence[Factors]) -> Iterator[Block]:
    """Single replicates from all over the grid, which are not kept."""
    spread = scenarios[:: -(-len(scenarios) // MOST_CALLS)]
    end = time.monotonic() + MOST_SECONDS
    for replicate, factors in product(range(MOST_CALLS // len(spread)), spread):
        yield study.simulate(factors, (0, 0), replicate, replicate + 1)
        if time.monotonic() > end:
            return
