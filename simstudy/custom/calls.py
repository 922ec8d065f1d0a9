"""Generates a Python study's data, and applies its estimators."""

import copy
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simstudy.custom.code import Code
from simstudy.custom.functions import Function
from simstudy.custom.outcomes import NO_DATA, EstimatorResults, calling, cause_of
from simstudy.custom.returns import Form, true_values
from simstudy.custom.streams import DATA, purpose_of, seeded_as_needed, stream
from simstudy.engine.study import TRUTH, Block, Factors, StreamKey
from simstudy.errors import SimstudyError

_TRUTH = "the truth"
"""Names its stream, and can be no estimator's name."""
_SCALARS = (int, float, bool, str, np.float64, np.int64)


class Estimator(NamedTuple):
    function: Function
    form: Form
    digest: str
    """Of all the code that it and the generator can reach."""
    released: Mapping[str, Any] | None
    """The study's identity in format 1, unless its results would be read otherwise today."""


@dataclass(frozen=True)
class Calls:
    code: Code
    generate: Function
    estimators: tuple[Estimator, ...]
    known: tuple[str, ...]
    """The factors that an estimator may see."""
    truth: Function | None = None
    """Where each replicate has true values of its own."""

    def data(self, factors: Factors, key: StreamKey, replicate: int) -> Any:
        only, design = range(replicate, replicate + 1), self.generate.taken(factors)
        with calling(self.code) as (namespace, _):

            def generate(seeded: Collection[str]) -> Any:
                rng = stream(key, only, DATA, seeded)(replicate)
                return namespace[self.generate.name](rng, **design)

            try:
                return seeded_as_needed(generate, 1, self.code.generators)
            except (Exception, SystemExit) as error:
                raise SimstudyError(self.code.describe(error)) from error

    def simulate(
        self,
        factors: Factors,
        key: StreamKey,
        replicates: range,
        watch: Callable[[Any], object] | None = None,
    ) -> Block:
        """`watch` is shown each replicate's data."""
        with calling(self.code) as (namespace, caught):
            compute = partial(self._simulate, namespace, caught, factors, key, replicates, watch)
            blocks, truths = seeded_as_needed(compute, len(replicates), self.code.generators)
        return truths | {
            name: (np.concatenate if name in ("lower", "upper") else np.stack)(
                [block[name] for block in blocks], axis=1
            )
            for name in blocks[0]
        }

    def _simulate(
        self,
        namespace: Mapping[str, Any],
        caught: list[Any],
        factors: Factors,
        key: StreamKey,
        replicates: range,
        watch: Callable[[Any], object] | None,
        seeded: Collection[str],
    ) -> tuple[list[Block], Block]:
        generate, design = namespace[self.generate.name], self.generate.taken(factors)
        known, of_data = (
            {name: factors[name] for name in self.known},
            stream(key, replicates, DATA, seeded),
        )
        steps = []
        for function, form, *_ in self.estimators:
            arguments = function.taken({"level": form.level, **known, "rng": None})
            draws = seeded or "rng" in arguments
            own = stream(key, replicates, purpose_of(function.name), seeded) if draws else None
            steps.append(
                (
                    namespace[function.name],
                    arguments,
                    own,
                    EstimatorResults(self.code, form, caught),
                )
            )
        parameters = self.estimators[0].form.parameters
        truths = np.full((len(replicates), len(parameters)), np.nan)
        of_truth = stream(key, replicates, purpose_of(_TRUTH), seeded) if self.truth else None
        for replicate in replicates:
            caught.clear()
            try:
                data = generate(of_data(replicate), **design)
                # Copies, as one estimator may sort or centre the data in place.
                copies = [*map(_copier(data), [data] * len(steps))]
                if self.truth and of_truth:
                    offered = {"data": _copier(data)(data), "rng": of_truth(replicate), **factors}
                    found = namespace[self.truth.name](**self.truth.taken(offered))
                    truths[replicate - replicates.start] = true_values(found, parameters)
            except (Exception, SystemExit) as error:
                message = cause_of(error, self.code)
                for *_, outcomes in steps:
                    outcomes.add(NO_DATA, message)
                continue
            if watch:
                watch(data)
            from_data = len(caught)
            for estimate, arguments, own, outcomes in steps:
                if caught:
                    del caught[from_data:]
                if own:
                    rng = own(replicate)
                    if "rng" in arguments:
                        arguments["rng"] = rng
                outcomes.call(estimate, copies.pop(), arguments)
        return [outcomes.block() for *_, outcomes in steps], {TRUTH: truths} if self.truth else {}


def _copier(data: Any) -> Callable[[Any], Any]:
    """What `deepcopy` does to such data, without its bookkeeping where that is not needed."""
    kind = type(data)
    if kind is np.ndarray and not data.dtype.hasobject:
        return np.ndarray.__copy__
    if kind is tuple or kind is dict:
        parts = data if kind is tuple else data.values()
        if len(set(map(id, parts))) == len(parts) and all(map(_is_flat, parts)):
            return _copy_flat
    return copy.deepcopy


def _is_flat(part: Any) -> bool:
    return not part.dtype.hasobject if type(part) is np.ndarray else type(part) in _SCALARS


def _copy_flat(data: Any) -> Any:
    parts = data if type(data) is tuple else data.values()
    copies = [part.__copy__() if type(part) is np.ndarray else part for part in parts]
    return tuple(copies) if type(data) is tuple else dict(zip(data, copies, strict=True))
