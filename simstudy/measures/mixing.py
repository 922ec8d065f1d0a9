"""Whether a run's Markov chains are good enough for their intervals to be believed."""

import numpy as np
import xarray as xr

from simstudy.errors import counted, first_few
from simstudy.measures.replicates import BATCH_VALUES

LEAST_EFFECTIVE_SIZE = 100
TOLERATED_SHARE = 0.1


def poor_mixing(dataset: xr.Dataset) -> list[str]:
    """A warning that names the scenarios with many poor chains, or nothing."""
    if "ess" not in dataset.variables:
        return []
    ess, ids = dataset.variables["ess"], dataset.variables["scenario"].values
    step, poor = max(1, BATCH_VALUES // max(1, dataset.sizes["replicate"])), []
    for start in range(0, len(ids), step):
        sizes = ess[start : start + step].values
        low, known = (sizes < LEAST_EFFECTIVE_SIZE).sum(axis=1), np.isfinite(sizes).sum(axis=1)
        poor += ids[start : start + step][low > TOLERATED_SHARE * known].tolist()
    if not poor:
        return []
    shown = first_few(poor)
    return [
        f"WARNING: bayes mixed poorly in {counted(len(poor), 'scenario')} ({shown}). There, over "
        f"{TOLERATED_SHARE:.0%} of the chains have an effective sample size below "
        f"{LEAST_EFFECTIVE_SIZE}, so its intervals may be too short. Raise bayes.draws, or give "
        "firmer priors."
    ]
