"""The general life test: beside R on the same samples, and how its cost grows."""

import timeit
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import simstudy
from benchmarks import baselines, product
from benchmarks.races import Row, beside, duration
from simstudy.errors import Problems
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.sampling.arms import Arm
from simstudy.lifetime.study import build_study
from simstudy.lifetime.vectors import vector_text

# The models of baseline.R.
_MLE = {"family": "weibull", "estimators": ["mle"], "intervals": ["wald"]}
_HOT = {
    "shape": 2,
    "scale": 20000,
    "slope": 0.7,
    "use": 50,
    "stress": "80,100,120",
    "n": "40,25,15",
}
_ARRHENIUS = _MLE | {"plan": "csalt", "law": "arrhenius"}
_LAW = {"shape": 1.5, "scale": 10, "slope": 0.8, "use": 0}
_RACES: dict[str, tuple[str, str, dict[str, Any]]] = {
    "three_levels": (
        "three temperatures, Type-I, n = 80",
        "survreg.fit",
        _ARRHENIUS | {"factors": _HOT | {"censoring": "type1", "t_max": 3000}},
    ),
    "inspected": (
        "the same, with eight inspections",
        "survreg.fit",
        _ARRHENIUS
        | {
            "factors": _HOT
            | {"censoring": "interval", "inspections": "100,200,400,700,1000,1500,2000,3000"}
        },
    ),
    "two_stresses": (
        "temperature and voltage, Type-I, n = 80",
        "survreg.fit",
        _MLE
        | {"plan": "csalt", "stresses": {"temp": "arrhenius", "volts": "inverse_power"}}
        | {
            "factors": {"shape": 2.5, "scale": 4000, "slope_temp": 0.5, "slope_volts": 1.6}
            | {"temp": "120,120,150,150", "volts": "200,350,200,350", "n": 20}
            | {"use_temp": 100, "use_volts": 150, "censoring": "type1", "t_max": 1000}
        },
    ),
    "three_steps": (
        "three steps, Type-II, n = 120",
        "optim",
        _MLE
        | {"plan": "ssalt"}
        | {
            "factors": _LAW
            | {"stress": "0.5,1,2", "tau": "3,5", "n": 120, "censoring": "type2", "m": 100}
        },
    ),
    "censored_gamma": (
        "gamma, Type-I, n = 100",
        "optim",
        _MLE
        | {"family": "gamma", "plan": "single"}
        | {"factors": {"shape": 2.5, "scale": 4, "n": 100, "censoring": "type1", "t_max": 12}},
    ),
    "two_causes": (
        "two causes, Type-II, n = 100",
        "optim",
        _MLE
        | {"plan": "single", "causes": 2}
        | {
            "factors": {"shape_1": 0.8, "scale_1": 14, "shape_2": 2.5, "scale_2": 10}
            | {"n": 100, "censoring": "type2", "m": 80}
        },
    ),
}


def races() -> Iterator[Row]:
    """An MLE with Wald intervals, beside R. The family is Weibull unless another is named."""
    for task, (work, rival, grid) in _RACES.items():
        seconds, results = product.run(grid, 200_000, count := 500)
        theirs = baselines.in_r(task, product.rows(grid, count))
        ours = results["estimate"].to_numpy()[:, 0]
        yield {"work": work, "simstudy": duration(seconds), "in R": rival} | beside(
            "R", theirs, seconds, ours
        )


def own_stresses() -> Iterator[Row]:
    """`simstudy.fit` of 100,000 units, each with its own three stresses, beside `survreg`."""
    rng, size = np.random.default_rng(1), 100_000
    ranges = {"temp": (100, 160), "volts": (200, 400), "humidity": (20, 90)}
    data = pd.DataFrame({name: rng.uniform(*ends, size) for name, ends in ranges.items()})
    heat = 11604.518 * (1 / 373.15 - 1 / (data["temp"] + 273.15))
    pace = np.exp(0.5 * heat + 1.6 * np.log(data["volts"] / 150) + 0.01 * (data["humidity"] - 20))
    lives = 4000 * rng.weibull(2.5, size) / pace
    data = data.assign(time=np.minimum(lives, 400), failed=(lives < 400).astype(int))
    laws = {"temp": "arrhenius", "volts": "inverse_power", "humidity": "exponential"}
    uses = {"use_temp": 100, "use_volts": 150, "use_humidity": 20}
    keys: dict[str, Any] = {"stresses": laws, **uses}
    ours = simstudy.fit(data, **keys).estimates["estimate"].to_numpy()[:5]
    seconds = min(timeit.repeat(lambda: simstudy.fit(data, **keys), number=1, repeat=3))
    theirs = baselines.in_r("own_stresses", pd.concat(data.assign(replicate=k) for k in range(3)))
    with TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "units.csv"), index=False)
        words = [f"stresses.{name}={law}" for name, law in laws.items()]
        words += [f"{name}={value}" for name, value in uses.items()]
        usage = product.command("fit", "units.csv", *words, folder=Path(folder))
    row = {"simstudy": duration(seconds), "MB, as a command": f"{usage.megabytes:.0f}"}
    yield row | beside("R", theirs, seconds, ours)


def growth() -> Iterator[Row]:
    """How the cost of an MLE grows, with 40 units for each arm, stage or cause."""
    for kind, counts in (("arms", (2, 4, 8)), ("stages", (2, 4, 8)), ("causes", (2, 3, 4))):
        times = [product.run(_grid_with(kind, count), 30_000, 1)[0] for count in counts]
        yield _growth(kind, counts, times)
    study = build_study(_MLE | {"plan": "single"}, Problems())
    assert study is not None
    lives, units = np.linspace(1, 9, 20), (20, 20_000, 20_000_000)
    samples = [[Arm(lives, failure_counts=np.full(20, count / 20))] for count in units]
    times = [
        min(timeit.repeat(lambda a=arms: Fitted(study.analysis, a), number=1, repeat=50))
        for arms in samples
    ]  # type: ignore[misc]
    yield _growth("units, in a data set of 20 rows", units, times)


def _grid_with(kind: str, count: int) -> dict[str, Any]:
    levels = {"stress": vector_text(np.linspace(0, 2, count).tolist())}
    if kind == "arms":
        return _MLE | {"plan": "csalt", "factors": _LAW | levels | {"n": 40}}
    if kind == "stages":
        tau = vector_text(np.linspace(3, 9, count)[:-1].tolist() if count > 2 else [7])
        return _MLE | {"plan": "ssalt", "factors": _LAW | levels | {"tau": tau, "n": 40 * count}}
    lives = {
        f"{name}_{k + 1}": x
        for k in range(count)
        for name, x in (("shape", 1 + k / 2), ("scale", 10))
    }
    return _MLE | {"plan": "single", "causes": count, "factors": lives | {"n": 40 * count}}


def _growth(kind: str, counts: tuple[int, ...], times: list[float]) -> Row:
    sizes = ", ".join(f"{count:,}" for count in counts)
    return {"with": f"{sizes} {kind}", "time": ", ".join(map(duration, times))}
