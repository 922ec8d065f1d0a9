"""What `simstudy.design` returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.document.exports import Figures, Page, Tables, in_a_cell
from simstudy.document.writers import terminal
from simstudy.files.yamlfile import dump_yaml
from simstudy.lifetime.model.model import Model
from simstudy.planning.goal import Goal
from simstudy.planning.grids import runnable
from simstudy.planning.output.report import plan_document
from simstudy.planning.output.tables import plan_tables
from simstudy.planning.problem import Problem
from simstudy.planning.search.space import Choice
from simstudy.planning.solving import Row

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Designs:
    """What `simstudy.design` returns. `print` shows all of it.

    Attributes
    ----------
    name : str
        The grid's name.
    designs : list of dict
        A row for each scenario. `factors` is the design and `units` its size. `values` and `se`
        hold each quantity's planning value and standard error. `failures` and `duration` are
        expectations, and `empty` is the chance that some arm or stage has no failure.
        With `optimize`, `optimum` has the same keys for the best design, and
        `efficiency` is its criterion over the given design's. `warnings` and `notes` are sentences.
    notes : list of str
        Sentences about the whole grid.
    grid : dict
        The best designs, or without `optimize` the given ones, as `simstudy.run` takes them.
    is_stopped : bool
        Whether Ctrl-C ended the search early.
    """

    name: str
    designs: list[Row]
    notes: list[str]
    given_grid: Mapping[str, Any]
    inputs: Sequence[Path]
    """The files that no output may replace."""
    _solved: Mapping[int, tuple[Problem, Choice | None]]
    is_stopped: bool = False

    @property
    def goal(self) -> Goal:
        return self.problem(self.designs[0]["scenario"])[0].goal

    @property
    def model(self) -> Model:
        return self.problem(self.designs[0]["scenario"])[0].scenarios.model

    @property
    def grid(self) -> dict[str, Any]:
        """The best designs, or without `optimize` the given ones, as `simstudy.run` takes them."""
        scenarios = [row.get("optimum", row)["factors"] for row in self.designs]
        return runnable(self.given_grid, self.model, scenarios)

    def grid_text(self) -> str:
        """`grid` as the text of a grid file."""
        from simstudy.grid.references import escaped

        return dump_yaml(escaped(self.grid))

    def problem(self, scenario: int) -> tuple[Problem, Choice | None]:
        """What a scenario asked, and where the search ended."""
        return self._solved[scenario]

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A number that is missing or infinite is None."""
        content = {"criterion": self.goal.criterion, "designs": self.designs}
        return _finite(content | {"grid": self.grid, "notes": self.notes})

    def to_frame(self) -> "pd.DataFrame":
        """A row for each scenario, with columns such as `se.shape` and `optimum.factors.tau`."""
        import pandas as pd

        return pd.json_normalize(self.designs)

    def tables(self) -> Tables:
        """To show, or to `save` as Markdown, CSV, LaTeX, Word or Excel."""
        return plan_tables(self)

    def figures(self, scenarios: Sequence[int] = ()) -> Figures:
        """Of these scenarios, or the first few. To show, or to `save` as PDF, PNG or SVG."""
        from simstudy.planning.output.figures import plan_figures

        return plan_figures(self, scenarios)

    def report(
        self, path: str | PathLike[str] | None = None, scenarios: Sequence[int] = ()
    ) -> Page:
        """The answer, tables and plots as one document, written to any `path`: a web page, unless
        its ending names LaTeX, Word, Excel or Markdown."""
        page = Page(plan_document(self, self.figures(scenarios)))
        if path is not None:
            page.save(path, spare=self.inputs)
        return page

    def __repr__(self) -> str:
        return terminal.write(plan_document(self, for_terminal=True))

    def _repr_html_(self) -> str:
        return in_a_cell(plan_document(self))


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
