"""Signs that a finished run's numbers are not what they seem."""

import numpy as np
import xarray as xr

from simstudy.engine.study import P_VALUE
from simstudy.measures.audit import missed_optima
from simstudy.measures.ends import on_ends
from simstudy.measures.mixing import poor_mixing
from simstudy.measures.replicates import has_variable

SCENARIOS_SEEN, REPLICATES_SEEN, FEWEST_REPLICATES = 20, 200, 20


def run_warnings(dataset: xr.Dataset) -> list[str]:
    """Warnings for the terminal and for every table."""
    return [*_repeated(dataset), *missed_optima(dataset), *on_ends(dataset), *poor_mixing(dataset)]


def _repeated(dataset: xr.Dataset) -> list[str]:
    """A generator that seeds itself gives one sample again and again, with no error to show."""
    if not {"scenario", "replicate"} <= dataset.sizes.keys():
        return []
    step = -(-dataset.sizes["scenario"] // SCENARIOS_SEEN) or 1
    seen = {"scenario": slice(None, None, step), "replicate": slice(REPLICATES_SEEN)}
    most = 0
    for name in [one for one in ("estimate", P_VALUE) if has_variable(dataset, one)]:
        part = dataset.variables[name].isel(seen, missing_dims="ignore")
        values = np.moveaxis(part.values, part.get_axis_num("replicate"), 0)
        if not values.size:
            continue
        if (np.fmax.reduce(values) > np.fmin.reduce(values)).any():
            return []
        most = max(most, int((~np.isnan(values)).sum(axis=0).max()))
    if most < FEWEST_REPLICATES:
        return []
    return [
        "WARNING: a scenario's replicates all give the same result, so the Monte Carlo errors of 0 "
        "mean nothing. Draw the data from the `rng` that generate is given, and set no seed in it."
    ]
