"""Generates a Python study's data, and applies its estimators."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simstudy.custom.code import Code
from simstudy.custom.functions import Function
from simstudy.custom.outcomes import NO_DATA, Outcomes, calling, cause_of
from simstudy.custom.returns import Form
from simstudy.custom.streams import DATA, purpose_of, stream
from simstudy.engine.study import Block, Factors, StreamKey
from simstudy.errors import SimstudyError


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

    def data(self, factors: Factors, key: StreamKey, replicate: int) -> Any:
        with calling(self.code) as (namespace, _):
            try:
                rng = stream(key, replicate, DATA)
                return namespace[self.generate.name](rng, **self.generate.taken(factors))
            except (Exception, SystemExit) as error:
                raise SimstudyError(self.code.describe(error)) from error

    def simulate(self, factors: Factors, key: StreamKey, replicates: range) -> Block:
        known = {name: factors[name] for name in self.known}
        design = self.generate.taken(factors)
        with calling(self.code) as (namespace, caught):
            generate = namespace[self.generate.name]
            steps = [
                (
                    namespace[function.name],
                    function.taken({"level": form.level, **known, "rng": None}),
                    purpose_of(function.name),
                    Outcomes(self.code, form, caught),
                )
                for function, form, *_ in self.estimators
            ]
            for replicate in replicates:
                caught.clear()
                try:
                    data = generate(stream(key, replicate, DATA), **design)
                    # Copies, as one estimator may sort or centre the data in place.
                    copies = [copy.deepcopy(data) for _ in steps]
                except (Exception, SystemExit) as error:
                    message = cause_of(error, self.code)
                    for *_, outcomes in steps:
                        outcomes.add(NO_DATA, message)
                    continue
                from_data = len(caught)
                for function, arguments, purpose, outcomes in steps:
                    del caught[from_data:]
                    rng = stream(key, replicate, purpose)
                    if "rng" in arguments:
                        arguments["rng"] = rng
                    outcomes.call(function, copies.pop(), arguments)
        blocks = [outcomes.block() for *_, outcomes in steps]
        return {
            name: (np.concatenate if name in ("lower", "upper") else np.stack)(
                [block[name] for block in blocks], axis=1
            )
            for name in blocks[0]
        }
