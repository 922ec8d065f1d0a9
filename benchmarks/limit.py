"""The hardware's limit: the time of just the `exp` and `log` calls that the fits need."""

import timeit
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np

from simstudy.errors import Problems
from simstudy.kernels.cache import generated, routine
from simstudy.kernels.structs import floats
from simstudy.lifetime.methods.analysis import read_analysis
from simstudy.lifetime.methods.steps import run_replicates
from simstudy.lifetime.methods.workbench import FitterOf, Workbench
from simstudy.lifetime.sampling.draw import new_simulator, room_for
from simstudy.lifetime.sampling.reading import read_design

# The calls of (exp, log) at each point. PHLD's H takes (2, 1), F one more exp, and log F a log.
_TO_DRAW = np.array([2, 3])
_TO_EVALUATE = {"mle": (2, 1), "ols": (3, 1), "wls": (3, 1), "cvm": (3, 1), "ad": (3, 2)}
_REPLICATES = 2000
_LOOP = """
from simstudy.kernels.lanes import WIDTH, load, store
from simstudy.kernels.structs import Floats
from simstudy.kernels.vector_math import {name}

def bare(values: Floats, out: Floats, count: int, repeats: int) -> None:
    for _ in range(repeats):
        for i in range(0, count, WIDTH):
            store(out, i, {name}(load(values, i)))
"""


def five_fits_limit(factors: Mapping[str, Any]) -> float:
    """Seconds a replicate, from the evaluations that Newton's method really makes."""
    mle = _evaluations(factors, ["mle"])
    # The four that start from the MLE share their first values of H, in single precision.
    calls = _TO_DRAW - 3 / 2 * np.array(_TO_EVALUATE["mle"])
    for name, cost in _TO_EVALUATE.items():
        count = mle if name == "mle" else _evaluations(factors, [name]) - mle
        calls += count * np.array(cost)
    return (factors["n_use"] + factors["n_accel"]) * float(calls @ [_bare("exp"), _bare("log")])


def _evaluations(factors: Mapping[str, Any], estimators: list[str]) -> float:
    """One in single precision counts as a half."""
    grid = {"family": "phld", "plan": "cpalt", "estimators": estimators}
    analysis = read_analysis(grid, Problems())
    assert analysis is not None
    design = read_design(analysis.model, factors, Problems())
    assert design is not None
    bench = Workbench(room_for(analysis.model, design), design, factors, (1, 1), range(_REPLICATES))
    job = bench.job(analysis.needs())
    truth = analysis.model.position([factors[name] for name in analysis.model.parameters])
    simulator = new_simulator(analysis.model, design, job.stream)
    routine(run_replicates)(job, simulator, truth, 0, _REPLICATES, *floats(2, _REPLICATES))
    fitter = bench[FitterOf(analysis.model)]
    return (fitter.search.evaluations + fitter.rough_search.evaluations / 2) / _REPLICATES


@cache
def _bare(name: str) -> float:
    """Seconds a value, on arrays in the fastest cache, by our own loop or NumPy's if faster."""
    values, out = floats(2, 2048)
    values[:] = np.linspace(0.1, 5, len(values))
    source = _LOOP.format(name=name)
    ours, function = (
        generated("bare", source, lambda: source, "simstudy.kernels.vector_math"),
        getattr(np, name),
    )
    own = min(timeit.repeat(lambda: ours(values, out, len(values), 5000), number=1, repeat=5))
    numpy = min(timeit.repeat(lambda: function(values, out=out), number=5000, repeat=5))
    return min(own, numpy) / (5000 * len(values))
