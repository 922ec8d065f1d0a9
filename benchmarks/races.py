"""simstudy beside R and SciPy on one core, on the same samples."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks import baselines, product
from benchmarks.baselines import Floats, Timing
from benchmarks.limit import five_fits_limit
from simstudy.realdata.convergence import effective_size

Row = dict[str, str]

_PHLD = {"family": "phld", "plan": "cpalt"}
_TRUTH = {"a": 1.2, "b": 1.5, "accel": 2}
_GAMMA = {"dist": "gamma", "shape": 1, "rate": 1}
# R's BFGS stops at a relative gain of 1e-8, which leaves a fifth of this in the worst sample.
_SAME_ESTIMATE = 0.005
FIVE_FITS = {(20, 15): 500_000, (50, 40): 300_000, (200, 150): 100_000}
"""The replicates at each pair of sizes."""
REFITS: dict[str, Any] = {
    "family": "power_hazard",
    "plan": "cpalt",
    "factors": {"delta": 1.5, "rho": 2.5, "accel": 2, "n": 60, "m": 30, "group_size": 2}
    | {"removals": "first", "censoring": "progressive_first_failure"},
    "estimators": ["mle"],
    "intervals": ["boot_p", "boot_t"],
    "bootstrap": {"samples": 1000},
}


class Disagreement(Exception):
    """The two sides did not do the same work, so their ratio means nothing."""


def five_fits_grid(n_use: int, n_accel: int) -> dict[str, Any]:
    factors = _TRUTH | {"n_use": n_use, "n_accel": n_accel}
    return _PHLD | {"factors": factors, "estimators": ["mle", "ols", "wls", "cvm", "ad"]}


def five_fits() -> Iterator[Row]:
    """PHLD cpalt: a sample and its fits by mle, ols, wls, cvm and ad."""
    for (n_use, n_accel), replicates in FIVE_FITS.items():
        grid = five_fits_grid(n_use, n_accel)
        samples = product.samples(grid, count := 300)
        seconds, results = product.run(grid, replicates, count)
        ours = results["estimate"].to_numpy().reshape(count, -1)
        yield {
            "sizes": f"({n_use}, {n_accel})",
            "simstudy": duration(seconds),
            "limit": duration(five_fits_limit(grid["factors"])),
            **beside("SciPy", baselines.five_fits_in_scipy(samples), seconds, ours),
            **beside("R", baselines.in_r("five_fits", samples), seconds, ours),
        }


def refits() -> Iterator[Row]:
    """Power hazard, first-failure censoring: a bootstrap sample, its MLE and standard errors."""
    grid = REFITS
    seconds, results = product.run(grid, count := 2000, count)
    seconds /= grid["bootstrap"]["samples"]
    theirs = baselines.in_r("refit", product.samples(grid, count))
    ours = results["estimate"].to_numpy()[:, 0]
    yield {"m": "(30, 30)", "simstudy": duration(seconds), **beside("R", theirs, seconds, ours)}


def posterior() -> Iterator[Row]:
    """PHLD cpalt: effective draws a second, of the parameter that mixes worst."""
    prior = {"a": _GAMMA, "b": _GAMMA, "accel": _GAMMA | {"shift": 1}}
    grid = _PHLD | {
        "factors": _TRUTH | {"n_use": 50, "n_accel": 40},
        "estimators": ["bayes"],
        "bayes": {"draws": 2000, "burn_in": 200, "prior": prior},
    }
    seconds, results = product.run(grid, 10_000, count := 50)
    size = results["ess"].to_numpy()
    row = {"sizes": "(50, 40)", "simstudy": f"{size.mean() / seconds:,.0f}"}
    if theirs := baselines.in_r("chain", product.samples(grid, count)):
        chains = theirs.results.reshape(count, len(prior), 1, -1)
        their_size = np.array([min(map(effective_size, chain)) for chain in chains])
        error = results["se"].to_numpy()[:, 0] * np.sqrt(1 / size + 1 / their_size)[:, None]
        z = np.abs(results["estimate"].to_numpy()[:, 0] - chains.mean(axis=(2, 3))) / error
        if not z.max() < 5:
            raise Disagreement(f"a posterior mean is {z.max():.1f} Monte Carlo errors from R's")
        rate = their_size.mean() / theirs.seconds
        row |= {"R": f"{rate:,.0f}", "times R": f"{size.mean() / seconds / rate:,.0f}"}
        row["largest gap in the means"] = f"{z.max():.1f} Monte Carlo errors"
    yield row


def beside(name: str, theirs: Timing | None, seconds: float, ours: Floats) -> Row:
    if theirs is None:
        return {}
    gaps = np.abs(theirs.results / ours - 1)
    if not gaps.max() < _SAME_ESTIMATE:
        raise Disagreement(f"an estimate differs from {name}'s by {gaps.max():.1%}")
    ratio = theirs.seconds / seconds
    return {
        name: duration(theirs.seconds),
        f"times {name}": f"{ratio:,.{0 if ratio >= 10 else 1}f}",
        f"gap to {name}: median, largest": f"{np.median(gaps):.0e}, {gaps.max():.0e}",
    }


def duration(seconds: float) -> str:
    return f"{seconds * 1e6:,.{1 if seconds < 1e-4 else 0}f} µs"
