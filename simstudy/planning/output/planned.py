"""What the document of a planned test reads. `Designs` is such a thing."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from simstudy.lifetime.model.model import Model
from simstudy.planning.goal import Goal
from simstudy.planning.problem import Problem
from simstudy.planning.search.space import Choice


class Planned(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def given_grid(self) -> Mapping[str, Any]: ...

    @property
    def goal(self) -> Goal: ...

    @property
    def model(self) -> Model: ...

    @property
    def notes(self) -> Sequence[str]: ...

    @property
    def designs(self) -> Sequence[Mapping[str, Any]]: ...

    def grid_text(self) -> str: ...

    def problem(self, scenario: int) -> tuple[Problem, Choice | None]: ...
