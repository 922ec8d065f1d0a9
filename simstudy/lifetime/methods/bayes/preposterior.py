"""The posteriors that a test may end in, when the true values are drawn from the prior."""

from collections.abc import Iterator, Mapping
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
from simstudy.lifetime.sampling.draw import new_rig, room_for
from simstudy.lifetime.sampling.schemes import Design


def draw_from_prior(
    method: BayesMethod, factors: Mapping[str, Any], count: int, rng: np.random.Generator
) -> Matrix:
    """A position in each row."""
    columns = []
    for name, given in zip(method.model.parameters, method.priors, strict=True):
        prior = given.at(factors)
        if prior.is_default or (distribution := _in_scipy(prior)) is None:
            raise InputError(
                f"the true values are drawn from the prior of {method.label}, so {name} needs a "
                f"proper prior of its own, as in bayes.prior.{name}: {{dist: lognormal, ...}}"
            )
        low, high = distribution.cdf(prior.support)
        columns.append(distribution.ppf(rng.uniform(low, high, count)))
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
    rig, count = new_rig(method.model, design, bench.stream), method.chains * method.draws
    for replicate, truth in zip(replicates, truths, strict=True):
        drawn.status[0] = np.nan
        routine(run_replicates)(job, rig, truth, replicate, 1, floats(1), floats(1))
        is_ok = drawn.status[0] == Status.OK
        yield [one.values[:count] if is_ok else np.array([np.nan]) for one in drawn.draws]


def _in_scipy(prior: Prior) -> Any:
    from scipy import stats

    match prior.dist, prior.settings:
        case "gamma", {"shape": shape, "rate": rate, "shift": shift}:
            return stats.gamma(shape, shift, 1 / rate)
        case "inverse_gamma", {"shape": shape, "scale": scale}:
            return stats.invgamma(shape, 0, scale)
        case "beta", {"a": a, "b": b, "lower": lower, "upper": upper}:
            return stats.beta(a, b, lower, upper - lower)
        case "uniform", {"lower": lower, "upper": upper}:
            return stats.uniform(lower, upper - lower)
        case "normal", {"mean": mean, "sd": sd}:
            return stats.norm(mean, sd)
        case "lognormal", {"meanlog": meanlog, "sdlog": sdlog, "shift": shift}:
            return stats.lognorm(sdlog, shift, np.exp(meanlog))
    return None
