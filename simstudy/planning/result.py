"""What `simstudy.design` returns."""

import math
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from simstudy.files.yamlfile import dump_yaml
from simstudy.planning import wording
from simstudy.planning.grids import runnable
from simstudy.planning.problem import Problem
from simstudy.planning.search.space import Choice
from simstudy.planning.solving import Row, Solution

if TYPE_CHECKING:
    import pandas as pd

    from simstudy.publish.documents import Figures, Page, Tables


class Designs:
    """The forecast for each scenario of a grid, and with `optimize` its best design."""

    def __init__(
        self,
        name: str,
        given_grid: Mapping[str, Any],
        solved: Sequence[tuple[Problem, Solution]],
        notes: Sequence[str],
        inputs: Sequence[Path] = (),
    ) -> None:
        """`inputs` are the files that no output may replace."""
        self.name, self.given_grid, self.inputs = name, given_grid, inputs
        self.goal, self.model = solved[0][0].goal, solved[0][0].scenarios.model
        self.notes = list(notes)
        rows = [row for _, solution in solved for row in solution.rows]
        self.designs: list[Row] = sorted(rows, key=lambda row: row["scenario"])
        """A row for each scenario."""
        self._solved = {n: (one, found.choice) for one, found in solved for n in one.members}
        for row in self.designs:
            if "optimum" in row:
                row["verdict"] = wording.verdict(self.goal, row)
            row["warnings"] = list(wording.warnings_of(row))
            row["notes"] = list(wording.notes_of(self.goal, row))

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

    def tables(self) -> "Tables":
        """To show, or to `save` as Markdown, CSV, LaTeX, Word or Excel."""
        from simstudy.publish.plan_tables import plan_tables

        return plan_tables(self)

    def figures(self, scenarios: Sequence[int] = ()) -> "Figures":
        """Of these scenarios, or the first few. To show, or to `save` as PDF, PNG or SVG."""
        from simstudy.publish.figures.plans import plan_figures

        return plan_figures(self, scenarios)

    def report(
        self, path: str | PathLike[str] | None = None, scenarios: Sequence[int] = ()
    ) -> "Page":
        """The answer, tables and plots as one self-contained HTML page, written to any `path`."""
        from simstudy.publish.plan_report import plan_report

        page = plan_report(self, self.figures(scenarios))
        if path is not None:
            page.save(path, spare=self.inputs)
        return page

    def __repr__(self) -> str:
        from simstudy.publish.plan_report import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from simstudy.publish.plan_report import plan_fragment

        return plan_fragment(self)


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [_finite(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
