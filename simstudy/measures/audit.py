"""What a life test's audit of its own search found."""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import counted, first_few
from simstudy.measures.remarks import MethodRemark

if TYPE_CHECKING:
    import xarray as xr

AUDIT = "audit"
"""The variable of the results. It is NaN for a fit that was not audited."""


def missed_optima(dataset: "xr.Dataset") -> list[str]:
    """A warning for each method whose audit found a better optimum."""
    # The life test names its variable from here, and does without xarray.
    from simstudy.measures.replicates import BATCH_VALUES, has_variable

    if not has_variable(dataset, AUDIT):
        return []
    variable = dataset.variables[AUDIT]
    if variable.dims != ("scenario", "replicate", "estimator"):
        return []
    step = max(1, BATCH_VALUES * len(variable) // max(1, variable.size))
    batches = (variable[start : start + step].values for start in range(0, len(variable), step))
    counts = [((found == 1).sum(axis=1), (found >= 0).sum(axis=1)) for found in batches]
    missed, audited = np.concatenate(counts, axis=1)
    scenarios, warnings = dataset.variables["scenario"].values, list[str]()
    for label, misses, fits in zip(
        dataset.variables["estimator"].values, missed.T, audited.T, strict=True
    ):
        if misses.any():
            worst, ids = np.argmax(misses / np.maximum(fits, 1)), scenarios[misses > 0].tolist()
            where = f"scenario {scenarios[worst]} has {misses[worst]} of {fits[worst]}"
            sentence = (
                f"WARNING: the audit found a better optimum than {label} for {misses.sum():,} of "
                f"the {counted(int(fits.sum()), 'sample')} that it fitted again "
                f"({misses.sum() / fits.sum():.2%}), in {counted(len(ids), 'scenario')} "
                f"({first_few(ids)}); {where}. Expect about that share of its fits to have missed "
                "the best optimum. The estimates are as the search left them."
            )
            warnings.append(MethodRemark.on([label], sentence))
    return warnings
