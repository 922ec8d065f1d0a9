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
    with TemporaryDirectory() as folder:
        source = Path(folder, "constant.py")
        source.write_text("def constant(sample):\n    return 1.0, 1.0, 1.0\n", encoding="utf-8")
        own = {"source": str(source), "function": "constant"}
        yield _row(
            "the MLE and an empty Python estimator, beside the MLE", [mle, own], [mle], 40_000
        )


def _row(work: str, more: list[Any], fewer: list[Any], replicates: int) -> Row:
    grids = [
        _GRID | {"methods": {f"m{k}": m for k, m in enumerate(side)}} for side in (more, fewer)
    ]
    rounds = [[product.run(grid, replicates, 1)[0] for grid in grids] for _ in range(_ROUNDS)]
    larger, smaller = map(min, zip(*rounds, strict=True))
    times = {"with": duration(larger), "without": duration(smaller)}
    return {"work": work, **times, "ratio": f"{larger / smaller:.2f}"}
