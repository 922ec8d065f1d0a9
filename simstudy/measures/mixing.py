"""Whether a run's Markov chains are good enough for their results to be believed."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from simstudy.errors import counted, first_few
from simstudy.measures.remarks import MethodRemark

if TYPE_CHECKING:
    import xarray as xr

LEAST_EFFECTIVE_SIZE = 100
HEAVY_TAIL = 0.7
"""From this Pareto index up a mean of draws is unreliable. From 1 up the true mean is infinite."""
TOLERATED_SHARE = 0.1


def diagnostic_name(name: str, label: str) -> str:
    """The variable of the results that holds this diagnostic of a method's chain."""
    return name if label == "bayes" else f"{name}_{label}"


def poor_mixing(dataset: "xr.Dataset") -> list[str]:
    """Warnings that name the scenarios with many poor chains, or many heavy tails."""
    labels = (
        dataset.variables["estimator"].values.ravel() if "estimator" in dataset.variables else ()
    )
    slow: dict[tuple[Any, ...], list[str]] = {}
    tails: list[str] = []
    for label in map(str, labels):
        poor = _often(dataset, diagnostic_name("ess", label), lambda x: x < LEAST_EFFECTIVE_SIZE)
        if poor.any():
            slow.setdefault(tuple(_scenarios(dataset, poor)), []).append(label)
        heavy = _often(dataset, diagnostic_name("pareto_k", label), lambda x: x > HEAVY_TAIL)
        if heavy.any():
            names = dataset.variables["parameter"].values[heavy.any(axis=0)].tolist()
            ids = _scenarios(dataset, heavy.any(axis=1))
            sentence = (
                f"WARNING: the posterior expectation that {label} takes of {first_few(names)} may "
                f"be infinite or unreliable in {counted(len(ids), 'scenario')} ({first_few(ids)}). "
                f"There, over {TOLERATED_SHARE:.0%} of the chains have a Pareto tail index above "
                f"{HEAVY_TAIL}, so a few draws decide the estimate. Choose a milder loss, or give "
                "firmer priors."
            )
            tails.append(MethodRemark.on([label], sentence))
    slowly: list[str] = [
        MethodRemark.on(
            names,
            f"WARNING: {', '.join(names)} mixed poorly in {counted(len(ids), 'scenario')} "
            f"({first_few(ids)}). There, over {TOLERATED_SHARE:.0%} of the chains have an "
            f"effective sample size below {LEAST_EFFECTIVE_SIZE}, so the intervals may be too "
            "short. Raise bayes.draws, or give firmer priors.",
        )
        for ids, names in slow.items()
    ]
    return slowly + tails


def _often(dataset: "xr.Dataset", name: str, is_bad: Callable[[Any], Any]) -> NDArray[np.bool_]:
    """Whether too many replicates are bad, for each scenario and along any further axis."""
    # The life test names its diagnostics from here, and does without xarray.
    from simstudy.measures.replicates import has_variable, in_batches

    if not has_variable(dataset, name):
        return np.zeros(0, bool)
    parts = []
    for found in in_batches(dataset.variables[name]):
        parts.append(is_bad(found).sum(axis=1) > TOLERATED_SHARE * (~np.isnan(found)).sum(axis=1))
    return np.concatenate(parts)


def _scenarios(dataset: "xr.Dataset", chosen: Any) -> list[Any]:
    return dataset.variables["scenario"].values[chosen].tolist()
