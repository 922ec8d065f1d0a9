"""The log-likelihood of one sample at many positions, as a chain needs it."""

from collections.abc import Callable

from simstudy.kernels.jit import inlined
from simstudy.kernels.structs import Floats, Matrix, Struct
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.points import Points, kernel
from simstudy.lifetime.sampling.sample import Sample


class Scorer(Struct):
    sample: Sample
    kernel: Callable[[Points, Matrix, int, Floats], None]


def new_scorer(model: Model, sample: Sample) -> Scorer:
    return Scorer(sample=sample, kernel=kernel("score", model, sample))


@inlined
def begin_scoring(scorer: Scorer, probes: Matrix, count: int) -> None:
    """Call this before each chain, with positions that surround where it will go."""


@inlined
def score(scorer: Scorer, positions: Matrix, count: int, scores: Floats) -> None:
    """`positions` has a row a coordinate of the model's position, and room for whole lanes."""
    scorer.kernel(scorer.sample, positions, count, scores)
