"""Turns what methods need into compiled steps. Equal needs are met once, and so are shared."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

import numpy as np

from simstudy.kernels.random import new_stream
from simstudy.lifetime.methods.bayes.priors import Prior, weak_prior
from simstudy.lifetime.methods.classical.building import has_one_optimum, new_fitter
from simstudy.lifetime.methods.classical.components import Convention
from simstudy.lifetime.methods.classical.fitter import Effort, Fitter
from simstudy.lifetime.methods.quantities.derived import Derived
from simstudy.lifetime.methods.quantities.evaluation import Quantities, new_quantities
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.sample import Sample
from simstudy.lifetime.sampling.schemes import Design

Product = TypeVar("Product", covariant=True)


class Need(Protocol[Product]):
    """A value that says what is to be computed. What it builds follows from that value alone."""

    def build(self, bench: "Workbench") -> Product: ...


class Workbench:
    """The steps that analyse whatever `sample` holds, with room for the `replicates`.

    `design` is what a bootstrap redraws. An exhaustive bench is for data that are fitted once.
    """

    samples: Callable[[], Iterable[Any]]
    """Gives each replicate's sample as a `views.Seen`, for code that is not compiled."""
    has_ended: Sequence[bool] = (True,)
    """Whether each replicate's test came to an end."""
    convention: Convention | None = None
    """How the components of a symmetric model are named."""

    def __init__(
        self,
        sample: Sample,
        design: Design | None,
        factors: Mapping[str, Any],
        key: tuple[int, int],
        replicates: range = range(1),
        exhaustive: bool = False,
    ) -> None:
        self.sample, self.design, self.factors = sample, design, factors
        self.key, self.replicates, self.exhaustive = key, replicates, exhaustive
        self.stream = new_stream(key)
        # A model holds mappings, so needs can be compared but not hashed.
        self._met: list[tuple[Need[Any], Any]] = []

    def __getitem__(self, need: Need[Product]) -> Product:
        for known, product in self._met:
            if known == need:
                return product
        product = need.build(self)
        self._met.append((need, product))
        return product

    def job(self, needs: Iterable[Need[Any]]) -> Job:
        """The steps that meet these needs, each after those that it needs in turn."""
        for need in needs:
            self[need]
        steps = [product for _, product in self._met if isinstance(product, Step)]
        return Job(sample=self.sample, steps=steps, step_count=len(steps), stream=self.stream)

    def priors(self, given: Sequence[Prior]) -> list[Prior]:
        """Under the factors. A bench without replicates only compiles, and is given none."""
        if not self.replicates:
            return [weak_prior(prior.allowed) for prior in given]
        return [prior.at(self.factors) for prior in given]

    def blank(self, *columns: int) -> Any:
        """Room for a result of each replicate."""
        return np.full((len(self.replicates), *columns), np.nan)


@dataclass(frozen=True)
class Target:
    """What is estimated: a model's parameters, and then quantities derived from them."""

    model: Model
    derived: tuple[Derived, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.model.parameters)

    @property
    def width(self) -> int:
        return self.dimension + len(self.derived)

    def under(self, model: Model) -> "Target":
        """As much of it as another family has. A name that two families have is not the same
        parameter in both, so a formula goes only if it names none but the plan's."""
        if model.whole == self.model.whole:
            return Target(model, self.derived)
        kept = [item for item in self.derived if set(item.parameters) <= plan_parameters(model)]
        return Target(model, tuple(kept))

    def build(self, bench: Workbench) -> Quantities:
        return new_quantities(self.model, self.derived, bench.factors)


_LARGE = 20_000
"""With more points, a search for an optimum that cannot exist is worth saving."""


@dataclass(frozen=True)
class FitterOf:
    model: Model

    def build(self, bench: Workbench) -> Fitter:
        is_plain = len(bench.sample.time) > _LARGE and has_one_optimum(self.model)
        effort = Effort.THOROUGH if bench.exhaustive and not is_plain else Effort.USUAL
        return new_fitter(self.model, bench.sample, effort, bench.convention)


def plan_parameters(model: Model) -> set[str]:
    """Those that mean the same under any family."""
    return {names[role] for names in model.by_cause for role in model.law.parameters}
