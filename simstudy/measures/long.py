"""Another program's results, one fit a row, in the layout of ours."""

import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from simstudy.engine.study import NOT_RUN, P_VALUE, TRUTH, Block, Extra, Layout
from simstudy.engine.variables import variables
from simstudy.errors import InputError, counted, first_few
from simstudy.measures.averages import Floats
from simstudy.measures.columns import NUMERIC, Columns, read_columns
from simstudy.measures.places import Index, Places, place_rows
from simstudy.measures.ranking import scenarios_named
from simstudy.measures.repeats import copies
from simstudy.measures.sheet import FrameSheet, Sheet

log = logging.getLogger("simstudy")

STATUSES = ("ok", "missing", "not_finite")
OK, MISSING, NOT_FINITE = range(len(STATUSES))


@dataclass(frozen=True)
class ImportedResults:
    layout: Layout
    scenarios: list[dict[str, Any]]
    truth: Floats
    """(scenario, parameter)"""
    arrays: Block
    """The variables of a block, with the scenarios as a first axis."""
    notes: list[str]
    warnings: list[str]


def from_frame(frame: pd.DataFrame, keys: Mapping[str, Any]) -> xr.Dataset:
    if frame.empty or {"measure", "mcse"} <= set(frame.columns):
        state = "is empty" if frame.empty else "is a summary already"
        raise InputError(f"summarize takes a DataFrame with one fit a row, and this one {state}")
    sheet = FrameSheet(frame)
    columns = read_columns(sheet, keys, guess_factors=True)
    results = arrange(sheet, columns)
    for warning in results.warnings:
        log.warning(warning)
    layout, known, factors = (
        results.layout,
        variables(results.layout),
        pd.DataFrame(results.scenarios),
    )
    data = {
        name: (("scenario", "replicate", *known[name].dims), values)
        for name, values in results.arrays.items()
    }
    coords = {
        dim: list(getattr(layout, f"{dim}s")) for dim in ("estimator", "interval", "parameter")
    }
    return xr.Dataset(
        {TRUTH: (("scenario", "parameter"), results.truth), **data},
        {**coords, **{name: ("scenario", factors[name].to_numpy()) for name in factors}},
        {"level": columns.level, "methods": json.dumps(layout.methods)},
    )


def arrange(sheet: Sheet, columns: Columns) -> ImportedResults:
    """A fit that the sheet lacks, in a replicate that it should have, is a failed one."""
    notes: list[str] = []
    places = place_rows(sheet, columns, notes)
    sizes = (
        len(places.scenarios),
        places.counts.max(),
        len(places.estimators),
        len(places.parameters),
    )
    cells = {}
    for role, values in _numbers(sheet, columns).items():
        cells[role] = np.full(sizes, np.nan)
        cells[role][places[:4]] = values
    if columns.truth_varies:
        cells[TRUTH] = _truths(sheet, columns.named["truth"], places, sizes)
    has_row = np.zeros(sizes, bool)
    has_row[places[:4]] = True
    counts, warnings = _without_copies(cells, has_row, places.counts, columns.repeats, notes)
    is_usable = np.isfinite(cells.get("estimate", np.nan)) | ~np.isnan(cells.get(P_VALUE, np.nan))
    status = np.where(is_usable.any(axis=3), OK, np.where(has_row.any(axis=3), NOT_FINITE, MISSING))
    status[np.arange(sizes[1]) >= counts[:, None]] = NOT_RUN
    if missing := int(np.count_nonzero(status == MISSING)):
        notes.append(f"The table lacks {counted(missing, 'fit')}, which count as failed.")

    parameters = places.parameters if "estimate" in cells else []
    arrays: Block = {"status": status.astype(np.int8)}
    methods: dict[str, dict[str, Any]] = {name: {} for name in places.estimators}
    intervals: list[str] = []
    if parameters:
        arrays |= {role: cells[role] for role in ("estimate", "se") if role in cells}
        intervals = _add_limits(arrays, cells, places.estimators, columns.level, notes)
        for own, rows in zip(methods.values(), np.asarray(has_row.any(axis=(0, 1))), strict=True):
            own["parameters"] = [name for name, row in zip(parameters, rows, strict=True) if row]
    _add_tests(arrays, cells, methods, places.parameters, notes)
    extras = {P_VALUE: Extra("p-value", ("estimator",))} if P_VALUE in arrays else {}
    layout = Layout(tuple(methods), tuple(parameters), tuple(intervals), STATUSES, extras, methods)
    if columns.truth_varies:
        arrays[TRUTH], layout = cells[TRUTH][:, :, 0], replace(layout, random=layout.parameters)
        no_fixed = np.full((len(places.scenarios), len(parameters)), np.nan)
        return ImportedResults(layout, places.scenarios, no_fixed, arrays, notes, warnings)
    truth = _truth(sheet, columns, places)[:, : len(parameters)]
    if parameters and np.isnan(truth).all():
        notes.append("No true value was given, so there is no bias, MSE or coverage.")
    return ImportedResults(layout, places.scenarios, truth, arrays, notes, warnings)


def _without_copies(
    cells: Block, has_row: NDArray[np.bool_], counts: Index, repeats: str | None, notes: list[str]
) -> tuple[Index, list[str]]:
    """Drop repeated replicates if asked to, or else warn. Returns each scenario's count."""
    found = {}
    for k, count in enumerate(counts.tolist() if repeats != "keep" else []):
        own = np.hstack([values[k, :count].reshape(count, -1) for values in cells.values()])
        if (repeated := copies(own)).any():
            found[k] = repeated
    if not found:
        return counts, []
    k, repeated = next(iter(found.items()))
    total, numbers = int(sum(map(np.sum, found.values()))), np.flatnonzero(repeated) + 1
    text = (
        f"In {scenarios_named([*found])}, {counted(total, 'replicate')} repeat earlier ones "
        f"exactly, from replicate {numbers[0]} on, as when a seed is used twice."
    )
    if repeats is None:
        factor = np.sqrt(counts[k] / (counts[k] - len(numbers)))
        return counts, [
            f"{text} The Monte Carlo errors are then too small: in {scenarios_named([k])}, "
            f"multiply them by about {factor:.2f}. Give repeats=drop to leave the copies out, or "
            "repeats=keep."
        ]
    notes.append(f"{text} They are left out.")
    counts = counts.copy()
    for k, repeated in found.items():
        counts[k] -= repeated.sum()
        for values in (*cells.values(), has_row):
            values[k, : counts[k]] = values[k, : len(repeated)][~repeated]
            values[k, counts[k] :] = False if values is has_row else np.nan
    return counts, []


def _numbers(sheet: Sheet, columns: Columns) -> dict[str, Floats]:
    named = columns.named
    found = {role: sheet.numbers(named[role]) for role in (*NUMERIC, "df") if role in named}
    if np.isfinite(columns.df):
        found["df"] = np.full(len(sheet), columns.df)

    def refuse(role: str, is_wrong: NDArray[np.bool_], what: str) -> None:
        for row in np.flatnonzero(is_wrong)[:1]:
            value = f"{named[role]} {found[role][row]:g}"
            raise InputError(f"{sheet.name}: {sheet.row(row)}: {value} is {what}")

    if "se" in found:
        refuse("se", found["se"] < 0, "negative, and so no standard error")
    if "df" in named:
        refuse("df", found["df"] <= 0, "not above 0, and so no degrees of freedom")
    if "lower" in found:
        refuse("lower", found["lower"] > found["upper"], f"above {named['upper']}")
    if P_VALUE in found:
        refuse(P_VALUE, (found[P_VALUE] < 0) | (found[P_VALUE] > 1), "not from 0 to 1")
    return found


def _truth(sheet: Sheet, columns: Columns, places: Places) -> Floats:
    truth = np.full((len(places.scenarios), len(places.parameters)), columns.truth)
    if column := columns.named.get("truth"):
        values = sheet.numbers(column)
        rows = np.flatnonzero(~np.isnan(values))
        where = places.scenario[rows], places.parameter[rows]
        first = np.full(truth.shape, len(values))
        np.minimum.at(first, where, rows)
        for k in np.flatnonzero(values[rows] != values[first[where]])[:1]:
            row, earlier = rows[k], first[where][k]
            raise InputError(
                f"{sheet.name}: {column} is {values[row]:.12g} in {sheet.row(row)} but "
                f"{values[earlier]:.12g} in {sheet.row(earlier)}, for one scenario and "
                "parameter. If it is part of the design, list it in factors= too. If each "
                "replicate has a true value of its own, give truth_varies=true"
            )
        truth[where] = values[rows]
    return truth


def _truths(sheet: Sheet, column: str, places: Places, sizes: tuple[Any, ...]) -> Floats:
    """In the shape of the estimates. A replicate's estimators must agree on them."""
    values, truths = sheet.numbers(column), np.full((*sizes[:2], sizes[3]), np.nan)
    rows = np.flatnonzero(~np.isnan(values))
    where = tuple(index[rows] for index in (*places[:2], places.parameter))
    truths[where] = values[rows]
    for k in np.flatnonzero(truths[where] != values[rows])[:1]:
        raise InputError(
            f"{sheet.name}: {column} is {values[rows[k]]:.12g} in {sheet.row(rows[k])}, but "
            f"{truths[where][k]:.12g} for another estimator in the same replicate"
        )
    return np.repeat(truths[:, :, None], sizes[2], axis=2)


def _add_limits(
    arrays: Block, cells: Block, estimators: list[str], level: float, notes: list[str]
) -> list[str]:
    """The table's own limits, or else Wald's. Returns the intervals' labels."""
    if "lower" in cells:
        kind, lower, upper = "ci", cells["lower"], cells["upper"]
        notes.append(f"The intervals' nominal level is taken to be {level:g}.")
    elif "se" in cells:
        quantile: Any = NormalDist().inv_cdf((1 + level) / 2)
        if "df" in cells:
            from scipy.special import stdtrit

            df = cells["df"]
            quantile = np.where(np.isfinite(df), stdtrit(df, (1 + level) / 2), quantile)
            notes.append("The limits are from Student's t, or the normal where a fit has no df.")
        margin = quantile * cells["se"]
        with np.errstate(invalid="ignore"):
            kind, lower, upper = "wald", cells["estimate"] - margin, cells["estimate"] + margin
    else:
        return []
    has_any = np.ravel(~(np.isnan(lower) | np.isnan(upper)).all(axis=(0, 1, 3)))
    arrays["lower"], arrays["upper"] = lower[:, :, has_any], upper[:, :, has_any]
    return [f"{name}.{kind}" for name, has in zip(estimators, has_any, strict=True) if has]


def _add_tests(
    arrays: Block,
    cells: Block,
    methods: dict[str, dict[str, Any]],
    parameters: list[str],
    notes: list[str],
) -> None:
    """The table's own p-values, or else those of Wald's test of 0, whose power rsimsum reports."""
    from scipy.special import ndtr, stdtr

    if P_VALUE in cells:
        p = cells[P_VALUE]
    elif "se" in cells and len(parameters) == 1:
        with np.errstate(invalid="ignore", divide="ignore"):
            z = -np.abs(cells["estimate"] / cells["se"])
        p, test = 2 * ndtr(z), "t" if "df" in cells else "Wald"
        if "df" in cells:
            p = np.where(np.isfinite(cells["df"]), 2 * stdtr(cells["df"], z), p)
        notes.append(f"The p-values are those of a two-sided {test} test of {parameters[0]} = 0.")
        for own, tested in zip(
            methods.values(), np.ravel(~np.isnan(p).all(axis=(0, 1, 3))), strict=True
        ):
            own |= {"hypothesis": {parameters[0]: 0}} if tested else {}
    else:
        return
    least = np.fmin.reduce(p, axis=3)
    is_tested = ~np.isnan(p).all(axis=(0, 1))
    if is_tested.sum(axis=1).max() < 2 or np.array_equal(
        least, np.fmax.reduce(p, axis=3), equal_nan=True
    ):
        arrays[P_VALUE] = least
        return
    # A method has one p-value, so each of its parameters' tests becomes a method.
    owners, tested = np.nonzero(is_tested)
    estimators = list(methods)
    labels = [f"{estimators[e]}: {parameters[k]}" for e, k in zip(owners, tested, strict=True)]
    notes.append(
        f"Each parameter's p-value is a test of its own, against 0: {first_few(labels, 3)}."
    )
    for label, k in zip(labels, tested, strict=True):
        methods[label] = {"parameters": [], "hypothesis": {parameters[k]: 0}}
    arrays[P_VALUE] = np.concatenate([np.full_like(least, np.nan), p[:, :, owners, tested]], axis=2)
    arrays["status"] = np.concatenate([arrays["status"], arrays["status"][:, :, owners]], axis=2)
    for name in arrays.keys() & {"estimate", "se"}:
        arrays[name] = np.pad(
            arrays[name], [(0, 0), (0, 0), (0, len(labels)), (0, 0)], constant_values=np.nan
        )
