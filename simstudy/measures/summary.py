"""The long table of performance measures, which feeds every output."""

import math
from collections.abc import Container, Sequence
from types import EllipsisType
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from simstudy.errors import InputError, unknown
from simstudy.measures.averages import Floats
from simstudy.measures.columns import LABELLING, NUMERIC
from simstudy.measures.definitions import measure_named
from simstudy.measures.replicates import Replicates
from simstudy.measures.rows import LABELS, NUMBERS, MeasureKey, Rows
from simstudy.measures.settings import Settings
from simstudy.values import keywords

__all__ = [
    "LABELS",
    "NUMBERS",
    "factor_names",
    "long_table",
    "summarize",
    "summary_of",
    "worst_error",
]

ColumnName = str | EllipsisType | None
_ROLES = (*NUMERIC, *LABELLING, "truth")


def summarize(
    dataset: xr.Dataset | pd.DataFrame,
    *,
    alpha: float | Sequence[float] | None = None,
    reference: str | None = None,
    estimate: ColumnName = ...,
    se: ColumnName = ...,
    lower: ColumnName = ...,
    upper: ColumnName = ...,
    p_value: ColumnName = ...,
    estimator: ColumnName = ...,
    parameter: ColumnName = ...,
    replicate: ColumnName = ...,
    truth: float | ColumnName = ...,
    factors: Sequence[str] | None = None,
    level: float | None = None,
    **columns: Any,
) -> pd.DataFrame:
    """Compute every performance measure of a run, each with its Monte Carlo standard error.

    Parameters
    ----------
    dataset : xarray.Dataset or DataFrame
        What `run` or `open_run` returns, or any selection from it. It needs only `estimate` and
        `truth`, or else `p_value`. Or another program's results, as a DataFrame with one fit a row.
    alpha : float or list of float, optional
        The levels at which tests reject. The default is the grid's, or else 0.05.
    reference : str, optional
        The estimator that the others are compared with. The default is the grid's.
    estimate, se, lower, upper, p_value : str, optional
        For a DataFrame: the columns of these numbers. One that is called as its keyword need not be
        named. None says that there is no such column.
    estimator, parameter, replicate : str, optional
        For a DataFrame: the columns that label each fit, likewise.
    truth : float or str, optional
        For a DataFrame: the true value, or its column.
    factors : list of str, optional
        For a DataFrame: the columns that set a scenario. The default is all the others.
    level : float, default 0.95
        For a DataFrame: the confidence level of its intervals.
    **columns
        For a DataFrame: the other words of `simstudy import`: `df`, `batch`, `planned`, `repeats`.

    Returns
    -------
    DataFrame
        One measure a row. The columns are `scenario`, one for each factor, `estimator`, `interval`
        (empty for a point measure), `parameter`, `measure`, `value`, `mcse`, `replicates` (how many
        were run) and `used` (how many of those entered the value).

    Examples
    --------
    >>> import pandas as pd
    >>> import simstudy
    >>> fits = pd.DataFrame({"b": [0.4, 0.7, 0.5, 0.8]})
    >>> summary = simstudy.summarize(fits, estimate="b", truth=0.5)
    >>> summary.set_index("measure").loc["bias", ["value", "mcse"]].astype(float).round(3).tolist()
    [0.1, 0.091]
    """
    named = {key: x for key, x in locals().items() if key in _ROLES and x is not ...}
    columns |= named | keywords({"factors": factors, "level": level})
    if isinstance(dataset, pd.DataFrame):
        from simstudy.measures.long import from_frame

        dataset = from_frame(dataset, columns)
    elif not isinstance(dataset, xr.Dataset):
        raise InputError(
            "summarize takes the dataset of simstudy.run or simstudy.open_run, or a DataFrame with "
            f"one fit a row, not {type(dataset).__name__}"
        )
    elif columns:
        raise InputError(
            f"summarize: {unknown('key', next(iter(columns)), ['alpha', 'reference'])}"
        )
    source = Replicates(dataset, Settings.of(dataset, alpha=alpha, reference=reference))
    if reference is not None and str(reference) not in source.estimators:
        raise InputError(f"reference: {unknown('estimator', reference, source.estimators)}")
    return summary_of(source)


def summary_of(source: Replicates, measures: Container[str] | None = None) -> pd.DataFrame:
    """With only these `measures`, if they are given."""
    rows = Rows(source, measures)
    numbers = np.empty((len(source.scenarios), len(rows.labels), len(NUMBERS)))
    for batch in source.batches():
        numbers[batch] = rows.numbers(batch)
    return long_table(source.scenarios, rows.labels, numbers)


def worst_error(dataset: xr.Dataset, measure: str) -> float:
    """The largest Monte Carlo error of a measure in any cell. NaN if no cell has one."""
    source = Replicates(dataset)
    numbers = Rows(source, only=[measure]).numbers(slice(0, len(source.scenarios)))
    value, mcse, _, used = numbers.reshape(-1, len(NUMBERS)).T
    if measure_named(measure).is_share:
        # A share of 0 or 1 has an estimated error of 0, which proves little.
        mcse = np.where(np.isnan(value), np.nan, np.fmax(mcse, 1 / np.maximum(used, 1)))
    return max(mcse[~np.isnan(mcse)].tolist(), default=math.nan)


def factor_names(summary: pd.DataFrame) -> list[str]:
    """The columns of a summary that are factors, in the grid's order."""
    return [name for name in summary.columns if name not in ("scenario", *LABELS, *NUMBERS)]


def long_table(
    scenarios: pd.DataFrame, labels: Sequence[MeasureKey], numbers: Floats
) -> pd.DataFrame:
    """`numbers` is (scenario, row, NUMBERS)."""
    count, each = numbers.shape[:2]
    named = pd.DataFrame(labels, columns=list(LABELS))
    # Column by column, as a large grid has no room for a second copy of its table.
    columns: dict[str, Any] = {name: scenarios[name].array.repeat(each) for name in scenarios}
    columns |= {name: named[name].array.take(np.tile(np.arange(each), count)) for name in LABELS}
    for name, values in zip(NUMBERS, np.moveaxis(numbers, -1, 0), strict=True):
        columns[name] = values.astype(np.int64 if name in ("replicates", "used") else float).ravel()
    return pd.DataFrame(columns, copy=False)
