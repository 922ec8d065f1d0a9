"""Planning: one integral beside SciPy's, and whole searches timed from outside."""

import math
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from scipy.integrate import quad_vec

from benchmarks.baselines import Floats
from benchmarks.product import command
from benchmarks.races import Disagreement, Row
from simstudy.errors import Problems
from simstudy.files.yamlfile import dump_yaml
from simstudy.lifetime.study import build_study
from simstudy.planning.expected.integrator import Integrator

_LIVES = {"shape": 1.5, "scale": 10}
_TYPE1 = {"n": 100, "censoring": "type1", "t_max": 10}
_STEP: dict[str, Any] = {
    "family": "weibull",
    "plan": "sspalt",
    "factors": _LIVES | {"accel": 3, "tau": 4} | _TYPE1,
    "estimators": ["mle"],
}
_SAME_INTEGRAL = 1e-8


def information() -> Iterator[Row]:
    """Weibull sspalt, Type-I: one expected information matrix."""
    study, factors = build_study(_STEP, Problems()), _STEP["factors"]
    assert study is not None
    design = study.scenarios.design(factors)
    integrator = Integrator(study.analysis.model, study.scenarios.parameters(factors), design)
    gap = np.abs(integrator.information(design)[0] / _by_quad_vec(factors) - 1).max()
    if not gap < _SAME_INTEGRAL:
        raise Disagreement(f"the information differs from quad_vec's by {gap:.1e}")
    ours = _seconds(lambda: integrator.information(design), 2000)
    theirs = _seconds(lambda: _by_quad_vec(factors), 10)
    yield {
        "simstudy": f"{ours * 1e6:.1f} µs",
        "quad_vec": f"{theirs * 1e6:,.0f} µs",
        "times quad_vec": f"{theirs / ours:,.0f}",
        "largest gap": f"{gap:.0e}",
    }


def searches() -> Iterator[Row]:
    """`simstudy design` with a warm cache."""
    progressive = _LIVES | {"n": 100, "m": 30, "censoring": "progressive", "removals": "last"}
    hundred = {"shape": np.linspace(1, 3, 10).tolist(), "accel": list(range(2, 12))}
    grids = {
        "start-up: nothing to optimize": _STEP,
        "best step time": _varying("tau", "sspalt", _STEP["factors"]),
        "best allocation": _varying("allocation", "cpalt", _LIVES | {"accel": 3} | _TYPE1),
        "best removals, n = 100, m = 30": _varying("removals", "single", progressive),
        "100 best step times": _varying("tau", "sspalt", _STEP["factors"] | hundred),
    }
    with TemporaryDirectory() as name:
        file = Path(name) / "plan.yaml"
        for work, grid in grids.items():
            file.write_text(dump_yaml(grid), encoding="utf-8")
            # The first call fills the cache.
            usages = [command("design", file.name, folder=file.parent) for _ in range(2)]
            yield {"work": work, "seconds": f"{usages[-1].seconds:.2f}"}


def _varying(setting: str, plan: str, factors: dict[str, Any]) -> dict[str, Any]:
    return _STEP | {"plan": plan, "factors": factors, "optimize": {"vary": [setting]}}


def _by_quad_vec(factors: dict[str, float]) -> Floats:
    """Over time, with the derivatives of log h in the logarithms of the parameters written out."""
    shape, scale, accel, tau = (factors[name] for name in ("shape", "scale", "accel", "tau"))

    def integrand(t: float) -> Floats:
        speed = accel if t > tau else 1.0
        age = tau + speed * (t - tau)
        H = (age / scale) ** shape
        by_accel = 1 + (shape - 1) * (age - tau) / age if t > tau else 0.0
        gradient = np.array([1 + math.log(H), -shape, by_accel])
        return np.outer(gradient, gradient) * (
            factors["n"] * speed * shape * H / age * math.exp(-H)
        )

    return quad_vec(integrand, 0, factors["t_max"], points=[tau])[0]


def _seconds(work: Callable[[], object], times: int) -> float:
    return min(timeit.repeat(work, number=times, repeat=5)) / times
