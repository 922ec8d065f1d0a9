"""A stored run, with all that its tables, figures and report are made from."""

import json
import math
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
from simstudy.document.table import Table
from simstudy.document.text import in_words
from simstudy.errors import InputError, Problems
from simstudy.files.yamlfile import read_yaml
from simstudy.grid.table_layouts import (
    DEFAULT_TABLES,
    FURTHER_TABLES,
    Axis,
    TableLayout,
    read_symbols,
    read_tables,
)
from simstudy.measures.cautions import MEASURES_READ, Cautions
from simstudy.measures.definitions import AIC_PICKED, MEASURES, measure_named
from simstudy.measures.power import PowerRanking, null_scenarios, rank_tests
from simstudy.measures.ranking import rank, rank_intervals
from simstudy.measures.replicates import Replicates, split_label
from simstudy.measures.run_warnings import run_warnings
from simstudy.measures.summary import factor_names, summary_of
from simstudy.notation.names import Names
from simstudy.notation.stored import facts_of
from simstudy.publish import design
from simstudy.publish.context import Context
from simstudy.publish.pivot import pivot
from simstudy.publish.ranking import interval_table, power_table, ranking_tables
from simstudy.publish.selecting import without_truth

_ALWAYS_READ = (*MEASURES_READ, "mean", "emp_se", "median_bias", "median_ae")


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

        self.settings = self.replicates.settings
        self.facts, self.is_imported = facts_of(dataset.attrs), "imported" in self.grid

        problems = Problems()
        self.measures = [*MEASURES, *self.settings.outputs]
        self.layouts = read_tables(self.grid, self.factors, self.measures, problems)
        symbols = read_symbols(self.grid, problems)
        problems.raise_if_any(source or "the run's grid")
        quantities = [*self.factors, *self.replicates.parameters]
        self.names = Names(
            self._bound() | symbols,
            quantities,
            self.settings.methods,
            life_test=self.facts is not None,
            estimators=self.replicates.estimators,
            facts=self.facts,
        )
        usual = (name for one in (*DEFAULT_TABLES, *FURTHER_TABLES) for name in one.measures)
        self._summarised = {*usual, *_ALWAYS_READ, *self.settings.outputs}
        self.prepare_for([name for layout in self.layouts for name in layout.measures])

    def _bound(self) -> dict[str, str]:
        """Where all limits are one-sided, the measure `length` is headed as what it holds."""
        owners = [split_label(label)[0] for label in self.replicates.intervals]
        is_bound = owners and all(self.settings.stated(name, "sided") for name in owners)
        return {"length": "Bound"} if is_bound and "length" not in self.factors else {}

    def prepare_for(self, measures: Sequence[str]) -> None:
        """`summary` then has these too. A difference that is asked for is from the first method,
        unless the grid names another, so it must be named before the `context` is read."""
        if further := set(measures) - self._summarised:
            self._summarised |= further
            vars(self).pop("summary", None)
        differs = any(measure_named(name).needs == "reference" for name in measures)
        if differs and self.settings.reference is None:
            self.settings = replace(self.settings, reference=self.replicates.estimators[0])
            vars(self).pop("summary", None)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """Of the measures that its output reads. All of them take over twice the memory."""
        return summary_of(Replicates(self.dataset, self.settings), self._summarised)

    def whole_summary(self) -> pd.DataFrame:
        return summary_of(Replicates(self.dataset, self.settings))

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints. A number that is missing or infinite is None."""
        summary = self.whole_summary().replace([math.inf, -math.inf], math.nan)
        rows = summary.astype(object).where(summary.notna(), None).to_dict("records")
        notes = [
            self.context.incomplete,
            *self.context.told_truth(),
            *self.context.notes,
            *self.cautions.warnings(),
        ]
        return {"title": self.title, "summary": rows, "notes": list(filter(None, notes))}

    @cached_property
    def axes(self) -> list[Axis]:
        """The design's own. A computed factor only follows others."""
        free = [name for name in self.factors if name not in (self.grid.get("computed") or {})]
        crossed = self.grid.get("factors") or () if self.grid.get("exclude") else ()
        return design.axes(self.replicates.scenarios, free, crossed)

    @cached_property
    def power(self) -> PowerRanking | None:
        return rank_tests(self.dataset)

    @cached_property
    def cautions(self) -> Cautions:
        return Cautions.of(self.replicates, self.summary)

    @cached_property
    def context(self) -> Context:
        notes = (*json.loads(self.dataset.attrs.get("notes", "[]")), *run_warnings(self.dataset))
        notes += self._unestimated()
        owners = tuple(split_label(label)[0] for label in self.replicates.intervals)
        nulls = null_scenarios(self.dataset).hypotheses
        return Context(
            self.names,
            self.settings,
            self._incomplete(),
            notes,
            owners,
            nulls,
            self.cautions,
            self.facts,
        )

    @cached_property
    def all_layouts(self) -> list[TableLayout]:
        """The grid's or the default ones, and then one for each kind of result that they lack."""
        layouts = [*(self.layouts or DEFAULT_TABLES), *self._for_the_rest()]
        shown = {name for layout in layouts for name in layout.measures}
        further = [
            *FURTHER_TABLES,
            TableLayout("outputs", measures=self.settings.outputs, adapt=True),
        ]
        if unjudged := without_truth(self.summary):
            where = {"parameter": unjudged}
            layouts.append(
                TableLayout("unjudged", measures=("mean", "emp_se"), where=where, adapt=True)
            )
        return layouts + [one for one in further if one.measures and shown.isdisjoint(one.measures)]

    def tables(self, layouts: Sequence[TableLayout] | None = None, **options: Any) -> list[Table]:
        """The grid's tables, or those of `layouts`, each with `options` such as `mcse=True`."""

        def build(chosen: Sequence[TableLayout]) -> list[Table]:
            return [
                table
                for one in chosen
                for table in pivot(self._summary_for(one), replace(one, **options), self.context)
            ]

        if layouts:
            self.prepare_for([name for layout in layouts for name in layout.measures])
            return build(layouts)
        # After an override, nothing may be left of the tables that a shipped grid declares.
        count = len(self.layouts or DEFAULT_TABLES)
        first, rest = build(self.all_layouts[:count]), build(self.all_layouts[count:])
        covered = first or self._for_the_rest() or not self.layouts
        return (first if covered else build(DEFAULT_TABLES)) + rest + self._medians(**options)

    def _medians(self, **options: Any) -> list[Table]:
        """The measures to use where a bias or an MSE is marked, if no other table has them."""
        heavy = self.cautions.heavy
        if heavy.empty or any("median_ae" in layout.measures for layout in self.all_layouts):
            return []
        layout = TableLayout("medians", measures=("median_bias", "median_ae"), split=(), adapt=True)
        rows = self.summary[self.summary["measure"].isin(layout.measures)]
        rows = rows.merge(heavy[["scenario", "parameter"]].drop_duplicates())
        return pivot(rows, replace(layout, **options), self.context)

    def ranking(self) -> list[Table]:
        """Of the estimators."""
        ranking = rank(self.dataset)
        return ranking_tables(ranking, self.summary, self.context) if ranking else []

    def rankings(self) -> list[Table]:
        """Of the estimators, the intervals and the tests."""
        tables = self.ranking()
        intervals = rank_intervals(self.summary, self.settings).dropna(subset="coverage")
        if len(intervals) > 1:
            tables.append(interval_table(intervals, self.context))
        return tables + ([power_table(self.power, self.context)] if self.power else [])

    def family_words(self, name: str) -> str:
        """A fitted family, as it is written within a sentence."""
        family = self.facts.families.get(name) if self.facts else None
        return family.words if family else name.replace("_", " ")

    def _summary_for(self, layout: TableLayout) -> pd.DataFrame:
        """A table of AIC's choices names the families, and not the methods that fit them."""
        if layout.measures != (AIC_PICKED,) or self.facts is None or layout.where:
            return self.summary
        true = self.facts.model.family.words

        def family(estimator: str) -> str:
            other = self.settings.stated(estimator, "family")
            name = self.family_words(other) if other else f"{true} (true)"
            return name[:1].upper() + name[1:]

        rows = self.summary[self.summary["measure"] == AIC_PICKED]
        return rows.assign(estimator=rows["estimator"].map(family))

    def _for_the_rest(self) -> list[TableLayout]:
        """Default tables for parameters that an override has added and no adapting table shows."""
        rest = self.replicates.parameters if self.layouts else []
        for layout in self.layouts:
            shown = layout.where.get("parameter", rest) if layout.adapt else rest
            rest = [name for name in rest if name not in shown]
        return [
            replace(layout, name=f"other-{layout.name}", where={"parameter": rest})
            for layout in DEFAULT_TABLES
            if rest
        ]

    def _unestimated(self) -> tuple[str, ...]:
        """A parameter without a single estimate has no rows, and must not vanish unremarked."""
        shown = set(self.summary["parameter"].unique())
        lacking = [name for name in self.replicates.parameters if name not in shown]
        if not lacking or len(lacking) == len(self.replicates.parameters):
            return ()
        return (f"No method gave an estimate of {in_words(lacking)}.",)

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
