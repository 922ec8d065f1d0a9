"""Calls an estimator, and records how each call ended."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from simstudy.custom.code import Code, one_line
from simstudy.custom.returns import BadResult, Form
from simstudy.engine.study import MESSAGE, Block
from simstudy.faults import raise_if_machine_fault

STATUSES = ("ok", "error", "no_data", "bad_result", "not_finite")
"""Run folders store their positions, so a new one goes at the end."""
OK, ERROR, NO_DATA, BAD_RESULT, NOT_FINITE = range(len(STATUSES))


@contextmanager
def calling(code: Code) -> Iterator[tuple[Mapping[str, Any], list[Any]]]:
    """The code's functions, and a list that gathers their warnings."""
    with (
        code.running() as namespace,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        yield namespace, caught


def cause_of(error: BaseException, code: Code) -> str:
    """The message of a failed replicate. A fault of the machine is raised instead."""
    message = code.describe(error)
    raise_if_machine_fault(error, message)
    return message


class EstimatorResults:
    """One estimator's results, a replicate after another."""

    def __init__(self, code: Code, form: Form, caught: list[Any]) -> None:
        self._code, self._form, self._caught = code, form, caught
        self._rows: list[list[float]] = []
        self._remarks: dict[int, tuple[int, str]] = {}
        """The status and message of each replicate that has more to say than "ok"."""

    def call(self, function: Callable[..., Any], data: Any, arguments: Mapping[str, Any]) -> None:
        try:
            row = self._form.read(function(data, **arguments) if arguments else function(data))
        except BadResult as error:
            self.add(BAD_RESULT, str(error))
        except (Exception, SystemExit) as error:
            self.add(ERROR, cause_of(error, self._code))
        else:
            if row and not self._caught:
                self._rows.append(row)
            else:
                warning = one_line(self._caught[0].message) if self._caught else ""
                self.add(NOT_FINITE if row is None else OK, warning, row)

    def add(self, status: int, message: str, row: list[float] | None = None) -> None:
        self._remarks[len(self._rows)] = status, message
        self._rows.append(row or self._form.blank)

    def block(self) -> Block:
        """Without the estimator's axis."""
        status, messages = np.zeros(len(self._rows), np.int8), np.full(len(self._rows), "", object)
        for position, remark in self._remarks.items():
            status[position], messages[position] = remark
        return {**self._form.arrays(self._rows), "status": status, MESSAGE: messages}
