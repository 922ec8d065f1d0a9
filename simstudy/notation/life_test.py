"""A life test in a few words, from its grid."""

from collections.abc import Mapping
from typing import Any

from simstudy.errors import Problems
from simstudy.lifetime.describing import model_facts
from simstudy.lifetime.model.reading import read_model
from simstudy.notation.model import summary


class LifeTest:
    def __init__(self, grid: Mapping[str, Any]) -> None:
        self._model = read_model(grid, Problems())

    def summary(self) -> str:
        assert self._model is not None
        return summary(model_facts(self._model))
