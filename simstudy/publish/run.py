"""A stored run, with all that its tables, figures and report are made from."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
import yaml

import simstudy
from simstudy.errors import InputError, Problems
from simstudy.files.yamlfile import read_yaml
from simstudy.grid.table_layouts import DEFAULT_TABLES, TableLayout, read_symbols, read_tables
from simstudy.measures.mixing import poor_mixing
from simstudy.measures.ranking import rank
from simstudy.measures.replicates import Replicates
from simstudy.measures.summary import factor_names, summarize
from simstudy.publish.pivot import Context, pivot
from simstudy.publish.ranking import ranking_tables
from simstudy.publish.table import Table
from simstudy.publish.text import Names


@contextmanager
def open_for_publishing(folder: Path, layout_file: Path | None = None) -> Iterator["Run"]:
    """The run in `folder`, complete or not. `layout_file` may replace its grid's tables."""
    overrides = read_layout(layout_file) if layout_file else {}
    with simstudy.open_run(folder, partial=True) as dataset:
        yield Run(dataset, overrides, str(layout_file or ""))


class Run:
    """`overrides` stand in for the grid's `tables` and `symbols`, and `source` names their file."""

    def __init__(
        self, dataset: xr.Dataset, overrides: Mapping[str, Any] | None = None, source: str = ""
    ) -> None:
        self.dataset = dataset
        self.replicates = Replicates(dataset)
        self.factors = factor_names(self.replicates.scenarios)
        config = yaml.safe_load(dataset.attrs.get("config", "")) or {}
        self.grid: dict[str, Any] = {**config.get("grid", {}), **(overrides or {})}
        self.title = str(self.grid.get("title") or dataset.attrs.get("name", "Simulation study"))

        problems = Problems()
        self.layouts = read_tables(self.grid, self.factors, problems) or list(DEFAULT_TABLES)
        symbols = read_symbols(self.grid, problems)
        problems.raise_if_any(source or "the run's grid")
        self.names = Names(symbols, [*self.factors, *self.replicates.parameters])

    @cached_property
    def summary(self) -> pd.DataFrame:
        return summarize(self.dataset)

    @cached_property
    def context(self) -> Context:
        attrs = self.dataset.attrs
        notes = (*json.loads(attrs.get("notes", "[]")), *poor_mixing(self.dataset))
        return Context(self.names, float(attrs.get("level", 0.95)), self._incomplete(), notes)

    def tables(self, layouts: Sequence[TableLayout] | None = None, **options: Any) -> list[Table]:
        """The grid's tables, or those of `layouts`, each with `options` such as `mcse=True`."""

        def build(chosen: Sequence[TableLayout]) -> list[Table]:
            adjusted = [replace(layout, **options) for layout in chosen]
            return [table for one in adjusted for table in pivot(self.summary, one, self.context)]

        # After an override, nothing may be left of the tables that a shipped grid declares.
        return build(layouts or [*self.layouts, *self._for_the_rest()]) or build(DEFAULT_TABLES)

    def ranking(self) -> list[Table]:
        ranking = rank(self.dataset)
        return ranking_tables(ranking, self.factors, self.context) if ranking else []

    def _for_the_rest(self) -> list[TableLayout]:
        """Default tables for parameters that an override has added and no adapting table shows."""
        rest = self.replicates.parameters
        for layout in self.layouts:
            shown = layout.where.get("parameter", rest) if layout.adapt else rest
            rest = [name for name in rest if name not in shown]
        return [
            replace(layout, name=f"other-{layout.name}", where={"parameter": rest})
            for layout in DEFAULT_TABLES
            if rest
        ]

    def _incomplete(self) -> str:
        if self.dataset.attrs.get("complete", 1):
            return ""
        done = self.summary.groupby("scenario")["replicates"].max().sum()
        planned = int(self.dataset["replicates"].sum())
        return (
            f"The run is incomplete: {done:,} of its {planned:,} replicates have been computed. "
            "Repeat its command to finish it."
        )


def read_layout(path: Path) -> dict[str, Any]:
    content = read_yaml(path)
    keys = [key for key in ("title", "tables", "symbols") if key in content]
    if not keys:
        raise InputError(f"{path} has neither `tables` nor `symbols` at its top level")
    return {key: content[key] for key in keys}
