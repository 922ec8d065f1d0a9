"""How often a simulation's search ends elsewhere than the thorough one that real data get."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.races import Row
from simstudy.errors import Problems
from simstudy.kernels.cache import routine
from simstudy.kernels.structs import floats
from simstudy.lifetime.methods.classical.estimators import CLASSICAL, why_undefined
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.steps import run_replicates
from simstudy.lifetime.methods.workbench import Target, Workbench
from simstudy.lifetime.model.curves import time_at_level
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.draw import new_simulator, room_for
from simstudy.lifetime.sampling.reading import read_design

_REPLICATES = 1000
_DESIGNS: dict[str, tuple[str, dict[str, Any]]] = {
    "n = 15": ("single", {"n": 15}),
    "10 of 40": ("single", {"n": 40, "censoring": "type2", "m": 10}),
    "step stress, n = 15": ("sspalt", {"n": 15}),
}
# Estimates this far apart are no longer the same optimum, however flat it is.
_APART = 0.02


def differences() -> Iterator[Row]:
    """Fits in 1,000 that differ from the thorough search: the most over the estimators."""
    for name in FAMILIES:
        yield {"family": name} | {label: _most(name, *design) for label, design in _DESIGNS.items()}


def _most(family: str, plan: str, factors: dict[str, Any]) -> str:
    model = Model(FAMILIES[family], plan)
    truth = np.full(len(model.parameters), 1.5)
    tau = time_at_level(Model(model.family, "single"), truth[: len(model.family.parameters)], 0.5)
    design = read_design(model, factors | {"tau": float(tau[0])}, Problems())
    assert design is not None
    # Under step stress `percentile` always gets the thorough search.
    names = [n for n in CLASSICAL if not why_undefined(n, model, design.traits)]
    names = [n for n in names if plan == "single" or n != "percentile"]
    found = []
    for exhaustive in (False, True):
        bench = Workbench(
            room_for(model, design), design, {}, (1, 1), range(_REPLICATES), exhaustive
        )
        fits = [PointFit(Target(model), name) for name in names]
        job, simulator = bench.job(fits), new_simulator(model, design, bench.stream)
        routine(run_replicates)(
            job, simulator, model.position(truth), 0, _REPLICATES, *floats(2, _REPLICATES)
        )
        found.append(np.array([bench[fit].estimate for fit in fits]))
    counts = (~np.isclose(*found, rtol=_APART, atol=1e-3, equal_nan=True)).any(axis=2).sum(axis=1)
    return f"{counts.max()} ({names[counts.argmax()]})" if counts.any() else "0"
