"""The part of a prior that ties quantities together, and so is compiled from formulas.

That is a user's `log_prior`, and the density of each parameter whose prior has settings with priors
of their own. Such settings are further unknowns of the posterior, after the parameters.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from simstudy import arithmetic
from simstudy.arithmetic import Formula
from simstudy.errors import InputError, Problems, unknown
from simstudy.kernels.cache import generated
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.newton import jet_rows
from simstudy.kernels.structs import Floats, Matrix, Struct, floats
from simstudy.lifetime.methods.bayes.priors import Prior, unknowns
from simstudy.lifetime.model.model import Model

_PROBES = 300


@dataclass(frozen=True)
class LogPrior:
    """The log of a joint prior density of the parameters, up to a constant."""

    formula: Formula
    parameters: tuple[str, ...]
    """Those that it names."""
    key: str = field(default="", compare=False)

    @property
    def factors(self) -> list[str]:
        return self.formula.missing(self.parameters)

    def check(
        self, priors: Mapping[str, Prior], factors: Mapping[str, Any], problems: Problems
    ) -> None:
        """It must be finite at the true values if `factors` hold them, and else somewhere."""
        known = [*priors, *factors]
        for name in self.factors:
            if name not in factors:
                problems.add(f"{self.key}: {unknown('parameter or factor', name, known)}")
            elif not isinstance(factors[name], int | float):
                problems.add(f"{self.key} uses {name} = {factors[name]!r}, which is no number")
        if not all(isinstance(factors.get(name), int | float) for name in self.factors):
            return
        if all(name in factors and priors[name].support.holds(factors[name]) for name in priors):
            if not self._is_finite(factors):
                values = ", ".join(f"{name} = {factors[name]:g}" for name in self.parameters)
                problems.add(f"{self.key} is not finite at the true values, {values}")
        elif not any(self._is_finite({**factors, **point}) for point in _probes(priors)):
            problems.add(f"{self.key} is not finite at any values of {', '.join(self.parameters)}")

    def _is_finite(self, values: Mapping[str, Any]) -> bool:
        with suppress(InputError):
            return math.isfinite(self.formula.number(values))
        return False


def _probes(priors: Mapping[str, Prior]) -> Iterator[dict[str, float]]:
    """Points of the support, ever more widely spread."""
    noise = np.random.default_rng(0).normal(size=(_PROBES, len(priors)))
    for row in noise * np.geomspace(0.5, 15, _PROBES)[:, None]:
        pairs = zip(priors.items(), row.tolist(), strict=True)
        yield {name: prior.support.value(x) for (name, prior), x in pairs}


def read_log_prior(given: object, key: str, model: Model, problems: Problems) -> LogPrior | None:
    from sympy import Symbol

    from simstudy.kernels.formula import parse

    if not isinstance(given, str):
        problems.add(f'{key} must be a formula in the parameters, such as "-log(scale)"')
        return None
    try:
        formula = arithmetic.parse(given)
        names = [name for name in formula.names if name in model.parameters]
        parse(formula.text, {name: Symbol(name) for name in [*names, *formula.missing(names)]})
    except InputError as error:
        problems.add(f"{key}: {error}")
        return None
    if not names:
        problems.add(f"{key} names none of the parameters {', '.join(model.parameters)}")
        return None
    return LogPrior(formula, tuple(names), key)


class Joint(Struct):
    """Its kernels take the model's position, followed by that of each setting."""

    jet: Callable[[Floats, Floats, Matrix], None]
    add: Callable[[Matrix, int, Floats, Floats], None]
    """It adds the log density at many positions to their sums."""
    inputs: Floats
    rows: Matrix
    """The jet, in lane 0."""


def is_joint(priors: Sequence[Prior], log_prior: LogPrior | None) -> bool:
    return log_prior is not None or any(prior.hyperpriors for prior in priors)


def _inputs(priors: Sequence[Prior], log_prior: LogPrior | None) -> list[Formula]:
    """The formulas in the factors whose values the kernels are given."""
    found = [arithmetic.parse(name) for name in (log_prior.factors if log_prior else ())]
    for prior in priors:
        if prior.hyperpriors:
            found += [x for x in prior.settings.values() if isinstance(x, Formula)]
    return list(dict.fromkeys(found))


def new_joint(
    model: Model,
    priors: Sequence[Prior],
    log_prior: LogPrior | None,
    factors: Mapping[str, Any] | None,
) -> Joint:
    """Without factors it only compiles."""
    inputs = _inputs(priors, log_prior)
    shapes = [
        (j, prior.dist, [None if isinstance(x, Prior) else x for x in prior.settings.values()])
        for j, prior in enumerate(priors)
        if prior.hyperpriors
    ]
    text = log_prior.formula.text if log_prior else ""
    recipe = repr((list(model.parameters.items()), shapes, text))

    def kernel(name: str) -> Any:
        def write() -> str:
            from simstudy.lifetime.methods.bayes import joint_loop

            return getattr(joint_loop, name)((list(model.parameters), priors, text, inputs))

        return generated(name, recipe, write, "simstudy.lifetime.methods.bayes.joint_loop")

    return Joint(
        jet=kernel("prior_jet"),
        add=kernel("add_prior"),
        inputs=np.array([0.0 if factors is None else x.number(factors) for x in inputs], float),
        rows=floats(jet_rows(len(unknowns(priors))), WIDTH),
    )
