"""Replicates that are copies of earlier ones, as when two batches were run from one seed."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from simstudy.measures.averages import Floats

FALSE_ALARM = 1e-6
"""About the chance that a scenario of independent replicates is taken for one with copies."""


def copies(values: Floats) -> NDArray[np.bool_]:
    """Which rows of (replicate, number) repeat an earlier row by more than chance.

    Estimates from counts tie often, so a tie alone is no sign. A long run of ties is, and so are
    rows that all come equally often.
    """
    found, rows = np.zeros(len(values), bool), np.flatnonzero(np.isfinite(values).any(axis=1))
    codes = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(values[rows]), index=False))[0]
    sizes, n = np.bincount(codes), len(codes)
    if len(sizes) == n:
        return found
    usual = np.bincount(sizes)
    if len(sizes) >= 10 and usual[2:].max() >= 0.8 * len(sizes):
        found[rows] = pd.Series(codes).duplicated()
    elif len(sizes) > 1:
        tie = (sizes * (sizes - 1)).sum() / (n * (n - 1))
        length = math.ceil(math.log(FALSE_ALARM / n**2) / math.log(tie))
        for start in np.flatnonzero(_runs(codes, length).duplicated()):
            found[rows[start : start + length]] = True
    return found


def _runs(codes: NDArray[np.intp], length: int) -> pd.Series:
    """A number for each run of that length, which is the same for equal runs."""
    covered, runs = 1, codes.astype(np.int64)
    while covered < length and len(runs):
        step = min(covered, length - covered)
        runs = pd.factorize(runs[:-step] * len(codes) + runs[step:])[0].astype(np.int64)
        covered += step
    return pd.Series(runs)
