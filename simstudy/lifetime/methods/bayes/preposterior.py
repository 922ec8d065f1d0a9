"""The posteriors that a test may end in, when the true values are drawn from the prior."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.errors import InputError
from simstudy.kernels.cache import routine
from simstudy.kernels.structs import Floats, Matrix, floats
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.bayes.priors import Prior
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import run_replicates
from simstudy.lifetime.methods.workbench import Workbench
from simstudy.lifetime.sampling.draw import new_simulator, room_for
from simstudy.lifetime.sampling.schemes import Design

_MOST_ROUNDS = 1000


def draw_from_prior(
    method: BayesMethod, factors: Mapping[str, Any], count: int, rng: np.random.Generator
) -> Matrix:
    """A position in each row."""
    if method.log_prior or method.e_bayes:
        raise InputError(
            f"the true values are drawn from the prior of {method.label}, which cannot be done "
            "with log_prior or e_bayes; give each parameter a prior of its own"
        )
    columns = []
    for name, given in zip(method.model.parameters, method.priors, strict=True):
        prior = given.at(factors)
        if prior.is_default or not prior.is_proper:
            raise InputError(
                f"the true values are drawn from the prior of {method.label}, so {name} needs a "
                f"proper prior of its own, as in bayes.prior.{name}: {{dist: lognormal, ...}}"
            )
        columns.append(_draws(prior, count, rng))
    return np.array([method.model.position(row) for row in np.transpose(columns)])


def posteriors(
    method: BayesMethod,
    design: Design,
    truths: Matrix,
    factors: Mapping[str, Any],
    key: tuple[int, int],
    replicates: range,
) -> Iterator[list[Floats]]:
    """For a test at each of the `truths`, the draws of each quantity. NaN if its chain failed."""
    bench = Workbench(room_for(method.model, design), design, factors, key)
    job, drawn = bench.job([method.chain]), bench[method.chain].drawn
    simulator, count = (
        new_simulator(method.model, design, bench.stream),
        method.chains * method.draws,
    )
    for replicate, truth in zip(replicates, truths, strict=True):
        drawn.status[0] = np.nan
        routine(run_replicates)(job, simulator, truth, replicate, 1, floats(1), floats(1))
        is_ok = drawn.status[0] == Status.OK
        yield [one.values[:count] if is_ok else np.array([np.nan]) for one in drawn.draws]


def _draws(prior: Prior, count: int, rng: np.random.Generator) -> Floats:
    """Those that the parameter's range does not allow are drawn again."""
    found = np.empty(0)
    for _ in range(_MOST_ROUNDS):
        settings = {name: _draws(one, count, rng) for name, one in prior.hyperpriors.items()}
        own = replace(prior, settings={**prior.settings, **settings}).quantile(rng.random(count))
        found = np.append(found, own[(own > prior.allowed.lower) & (own < prior.allowed.upper)])
        if len(found) >= count:
            return found[:count]
    raise InputError(f"{prior.key} lies almost wholly outside its parameter's range")
