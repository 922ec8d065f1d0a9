"""How often a life test's estimates lie on an end of a range, or of the support."""

from typing import TYPE_CHECKING

import numpy as np

from simstudy.errors import counted

if TYPE_CHECKING:
    import xarray as xr

ON_END = "on_end"
"""The variable of the results. It is 1 or 0 for each parameter of a fit that can have an end."""


def on_ends(dataset: "xr.Dataset") -> list[str]:
    """A sentence for each parameter of a method that has such estimates."""
    from simstudy.measures.replicates import flag_counts

    counts = flag_counts(dataset, ON_END, ("estimator", "parameter"))
    if counts is None:
        return []
    (ended, fitted), sentences = counts, []
    for method, parameter in np.argwhere(ended.any(axis=0)):
        ends, fits = ended[:, method, parameter], fitted[:, method, parameter]
        shares = ends / np.maximum(fits, 1)
        label, name = dataset["estimator"].values[method], dataset["parameter"].values[parameter]
        worst = dataset["scenario"].values[shares.argmax()]
        most = f", and in {shares.max():.1%} of those of scenario {worst}"
        sentences.append(
            f"The estimate of {name} by {label} is on an end of its range or of the support in "
            f"{ends.sum() / fits.sum():.1%} of {counted(int(fits.sum()), 'fit')}"
            f"{most if shares.max() > shares.min() else ''}. The usual intervals do not hold there."
        )
    return sentences
