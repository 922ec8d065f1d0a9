"""Whether two computations of the same replicates gave the same numbers."""

from collections.abc import Collection

import numpy as np

from simstudy.engine.study import Block, Layout
from simstudy.engine.variables import variables

ROUNDING = 1e-6
"""The relative difference that another CPU or release may make."""
OF_SPREAD = 2e-4
"""A standard error comes from before a fit's last step, and so has fewer sure digits."""


def of_method(block: Block, layout: Layout, label: str, names: Collection[str] = ()) -> Block:
    """One method's part of `names`, or else of all that a block has for each method."""
    chosen = {
        "estimator": [name == label for name in layout.estimators],
        "interval": [name.rpartition(".")[0] == label for name in layout.intervals],
    }
    return {
        name: block[name][:, np.array(chosen[variable.dims[0]], bool)]
        for name, variable in variables(layout).items()
        if variable.dims and variable.dims[0] in chosen and name in (names or block)
    }


def differences(old: Block, new: Block) -> set[str]:
    """The variables that differ by more than rounding."""
    if all(old[name].tobytes() == new[name].tobytes() for name in old):
        return set()
    with np.errstate(invalid="ignore"):
        length = old["upper"] - old["lower"]
    scales = {"se": old["se"], "lower": length, "upper": length}
    slack = {name: np.nan_to_num(OF_SPREAD * abs(x), posinf=0) for name, x in scales.items()}
    return {
        name
        for name in old
        if not np.allclose(old[name], new[name], ROUNDING, slack.get(name, 0), equal_nan=True)
    }
