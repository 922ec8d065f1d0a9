"""What a life test's audit of its own search found."""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import counted, first_few
from simstudy.measures.remarks import MethodRemark

if TYPE_CHECKING:
    import xarray as xr

AUDIT = "missed_optimum"
"""The variable of the results. It is -1 for a fit that was not audited."""


def missed_optima(dataset: "xr.Dataset") -> list[str]:
    """A warning for each method whose audit found a better optimum."""
    # The life test names its variable from here, and does without xarray.
    from simstudy.measures.replicates import flag_counts

    counts = flag_counts(dataset, AUDIT, ("estimator",))
    if counts is None:
        return []
    missed, audited = counts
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
