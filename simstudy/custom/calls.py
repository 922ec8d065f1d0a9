"""Calls the user's functions for a range of replicates, and records how each call ended."""

import copy
import random
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.random.mtrand import get_bit_generator, set_bit_generator

from simstudy.custom.program import Program, one_line
from simstudy.custom.returns import BadResult, read_result
from simstudy.engine.keys import digest
from simstudy.engine.study import MESSAGE, Block, Factors, StreamKey
from simstudy.errors import SimstudyError

STATUSES = ("ok", "error", "no_data", "bad_result", "not_finite")
"""Run folders store their positions, so a new one goes at the end."""
OK, ERROR, NO_DATA, BAD_RESULT, NOT_FINITE = range(len(STATUSES))
_DATA_STREAM = 0


class Function(NamedTuple):
    """One of the user's functions, and the arguments that it takes by name."""

    name: str
    named: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    takes_any: bool = False

    def call(self, module: ModuleType, first: tuple[Any, ...], offered: Mapping[str, Any]) -> Any:
        taken = {k: v for k, v in offered.items() if self.takes_any or k in self.named}
        return getattr(module, self.name)(*first, **taken)


@dataclass(frozen=True)
class Calls:
    program: Program
    generate: Function
    estimators: tuple[Function, ...]
    parameters: tuple[str, ...]
    intervals: tuple[tuple[str, str], ...]
    known: tuple[str, ...]
    """The factors that an estimator may see."""
    level: float

    def identity(self) -> dict[str, Any]:
        functions = [function.name for function in (self.generate, *self.estimators)]
        plain = {
            name: getattr(self, name) for name in ("parameters", "intervals", "known", "level")
        }
        return {"source": self.program.digest, "functions": functions, **plain}

    def data(self, factors: Factors, key: StreamKey, replicate: int) -> Any:
        with self._running() as (module, _):
            try:
                return self.generate.call(module, (_stream(key, replicate, _DATA_STREAM),), factors)
            except (Exception, SystemExit) as error:
                raise SimstudyError(self.program.describe(error)) from error

    def simulate(self, factors: Factors, key: StreamKey, replicates: range) -> Block:
        block = self._blank(len(replicates))
        offered = {"level": self.level, **{name: factors[name] for name in self.known}}
        # A stream follows from an estimator's name, so adding another changes nothing.
        purposes = [int(digest(function.name)[:8], 16) + 1 for function in self.estimators]
        with self._running() as (module, caught):
            for row, replicate in enumerate(replicates):
                caught.clear()
                try:
                    rng = _stream(key, replicate, _DATA_STREAM)
                    data = self.generate.call(module, (rng,), factors)
                except (Exception, SystemExit) as error:
                    block["status"][row], block[MESSAGE][row] = (
                        NO_DATA,
                        self.program.describe(error),
                    )
                    continue
                from_data = len(caught)
                for column, purpose in enumerate(purposes):
                    del caught[from_data:]
                    arguments = {**offered, "rng": _stream(key, replicate, purpose)}
                    status, message = self._estimate(module, data, arguments, block, row, column)
                    if caught and status in (OK, NOT_FINITE):
                        message = one_line(caught[0].message)
                    block["status"][row, column], block[MESSAGE][row, column] = status, message
        return block

    def _estimate(
        self,
        module: ModuleType,
        data: Any,
        arguments: Mapping[str, Any],
        block: Block,
        row: int,
        column: int,
    ) -> tuple[int, str]:
        function = self.estimators[column]
        slots = {kind: i for i, (own, kind) in enumerate(self.intervals) if own == function.name}
        try:
            # A copy, as one estimator may sort or centre the data in place.
            result = function.call(module, (copy.deepcopy(data),), arguments)
            found = read_result(result, self.parameters, list(slots))
        except BadResult as error:
            return BAD_RESULT, str(error)
        except (Exception, SystemExit) as error:
            return ERROR, self.program.describe(error)
        if not np.isfinite(found["estimate"]).all():
            return NOT_FINITE, ""
        for name, value in found.items():
            if name in slots:
                block["lower"][row, slots[name]], block["upper"][row, slots[name]] = value.T
            else:
                block[name][row, column] = value
        return OK, ""

    def _blank(self, rows: int) -> Block:
        estimators, width = len(self.estimators), len(self.parameters)
        return {
            **{name: np.full((rows, estimators, width), np.nan) for name in ("estimate", "se")},
            **{n: np.full((rows, len(self.intervals), width), np.nan) for n in ("lower", "upper")},
            "status": np.zeros((rows, estimators), np.int8),
            MESSAGE: np.full((rows, estimators), "", object),
        }

    @contextmanager
    def _running(self) -> Iterator[tuple[ModuleType, list[Any]]]:
        module = self.program.load()
        outer_numpy, outer_python = get_bit_generator(), random.getstate()
        with self.program.active(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                yield module, caught
            finally:
                set_bit_generator(outer_numpy)
                random.setstate(outer_python)


def _stream(key: StreamKey, replicate: int, purpose: int) -> np.random.Generator:
    """It also takes over the global generators, which libraries use when they are given none."""
    rng = np.random.default_rng(np.random.SeedSequence(key, spawn_key=(replicate, purpose)))
    set_bit_generator(rng.bit_generator)
    random.seed(key[0] << 128 | key[1] << 64 | purpose << 31 | replicate)
    return rng
