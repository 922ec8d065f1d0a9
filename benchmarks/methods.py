"""What a further method costs beside those whose work it shares."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks import product
from benchmarks.races import Row, duration

_GAMMA = {"dist": "gamma", "shape": 1, "rate": 0.1}
_GRID = {
    "family": "weibull",
    "plan": "cpalt",
    "factors": {"shape": 1.5, "scale": 10, "accel": 2, "n": 50, "censoring": "type2", "m": 40},
    "bayes": {"prior": dict.fromkeys(["shape", "scale", "accel"], _GAMMA)},
}
_INSPECTED = {"n": 50, "censoring": "interval", "inspections": "2,5,9,14"}
_SEEN = _GRID | {"factors": {"shape": 1.5, "scale": 10, "accel": 2} | _INSPECTED}
_LOSSES: list[dict[str, Any]] = [
    {"loss": "squared"},
    {"loss": "linex", "c": 2},
    {"loss": "linex", "c": -0.5},
    {"loss": "entropy", "c": 1},
    {"loss": "precautionary"},
    {"loss": "absolute"},
]
_ROUNDS = 8


def shared_work() -> Iterator[Row]:
    """Weibull cpalt, m = (40, 40): a replicate with further methods, and without."""
    losses = [{"estimator": "bayes"} | loss for loss in _LOSSES]
    mle, lindley = {"estimator": "mle"}, {"estimator": "bayes", "approximation": "lindley"}
    yield _row("six losses on one chain, beside one", losses, losses[:1], 2000)
    yield _row("Lindley's approximation, beside the MLE", [lindley], [mle], 100_000)
    unknown = {"dist": "gamma", "shape": _uniform(1), "rate": _uniform(0.2)}
    averaged = {
        "estimator": "bayes",
        "e_bayes": True,
        "prior": {"shape": unknown, "scale": unknown},
    }
    yield _row("E-Bayes over four settings, beside one chain", [averaged], losses[:1], 1000)
    robust = {"estimator": "dpd", "tuning": 0.5}
    yield _row("a divergence fit under inspections, beside the MLE", [robust], [mle], 50_000, _SEEN)
    yield _inversion()
    yield from _predictions()
    with TemporaryDirectory() as folder:
        source = Path(folder, "constant.py")
        source.write_text("def constant(sample):\n    return 1.0, 1.0, 1.0\n", encoding="utf-8")
        own = {"source": str(source), "function": "constant"}
        yield _row(
            "the MLE and an empty Python estimator, beside the MLE", [mle, own], [mle], 40_000
        )


def _uniform(upper: float) -> dict[str, Any]:
    return {"dist": "uniform", "lower": 0, "upper": upper}


def _inversion() -> Row:
    grids = [_GRID | {"estimators": ["mle"], "intervals": [x]} for x in ("inversion", "boot_p")]
    return _race("the six limits of inversion, beside one bootstrap", grids, 40)


def _predictions() -> Iterator[Row]:
    chain = _GRID | {"estimators": ["bayes"]}
    for predict in ({"next_failure": 1}, {"failures_within": 3}):
        work = f"a chain with {next(iter(predict))} in each arm, beside one without"
        yield _race(work, [chain | {"predict": predict}, chain], 2000)
    refits = _GRID | {"estimators": ["mle"], "intervals": ["boot_p"]}
    both = refits | {"intervals": ["boot_p", "calibrated"], "predict": {"next_failure": 1}}
    yield _race("a bootstrap with calibrated predictions, beside one without", [both, refits], 300)


def _row(work: str, more: list[Any], fewer: list[Any], replicates: int, grid: Any = _GRID) -> Row:
    grids = [grid | {"methods": {f"m{k}": m for k, m in enumerate(side)}} for side in (more, fewer)]
    return _race(work, grids, replicates)


def _race(work: str, grids: list[Any], replicates: int) -> Row:
    rounds = [[product.run(grid, replicates, 1)[0] for grid in grids] for _ in range(_ROUNDS)]
    larger, smaller = map(min, zip(*rounds, strict=True))
    times = {"with": duration(larger), "without": duration(smaller)}
    return {"work": work, **times, "ratio": f"{larger / smaller:.2f}"}
