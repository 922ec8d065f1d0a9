"""The work that simstudy is timed against: in NumPy and SciPy here, and in `baseline.R`."""

import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.optimize import minimize

Floats = NDArray[np.float64]
RSCRIPT = shutil.which("Rscript")


class Timing(NamedTuple):
    seconds: float
    """For one replicate."""
    results: Floats
    """A row a replicate."""


def in_r(task: str, samples: pd.DataFrame) -> Timing | None:
    if RSCRIPT is None:
        return None
    with TemporaryDirectory() as folder:
        source, target = Path(folder, "samples.csv"), Path(folder, "r.csv")
        samples.to_csv(source, index=False)
        script = Path(__file__).with_name("baseline.R")
        seconds = float(subprocess.check_output([RSCRIPT, script, task, source, target]))
        results = np.loadtxt(target, delimiter=",")
    return Timing(seconds / len(results), results)


def five_fits_in_scipy(samples: pd.DataFrame) -> Timing:
    arms = [
        [rows.time[rows.stress == stress].to_numpy() for stress in ("use", "accelerated")]
        for _, rows in samples.groupby("replicate")
    ]
    rng, start = np.random.default_rng(1), time.perf_counter()
    with np.errstate(all="ignore"):
        results = [_five_fits(use, accelerated, rng) for use, accelerated in arms]
    return Timing((time.perf_counter() - start) / len(arms), np.array(results))


def _five_fits(use: Floats, accelerated: Floats, rng: np.random.Generator) -> Floats:
    sizes = [len(use), len(accelerated)]
    # Drawing is timed as part of a replicate; the fits use the shared sample.
    for size, accel in zip(sizes, (1, 2), strict=True):
        np.sort((np.log(2 * np.exp(rng.exponential(size=size) / accel) - 1) / 1.2) ** (1 / 1.5))
    log_t, high = np.log(np.append(use, accelerated)), np.repeat([0, 1], sizes)
    n, i = np.repeat(sizes, sizes), np.concatenate([np.arange(1, size + 1) for size in sizes])
    rank, middle = i / (n + 1), (2 * i - 1) / (2 * n)
    weight = 1 / (i * (n - i + 1)) * (n + 1) ** 2 * (n + 2)
    weight /= weight.mean()
    sum_log_t = log_t.sum()

    def likelihood(x: Floats) -> float:
        a, b, accel = np.exp(x)
        z = a * np.exp(b * log_t)
        rest = z - (2 + (accel - 1) * high) * np.log((1 + np.exp(z)) / 2)
        return -(x[0] + x[1] + (sizes[1] * x[2] + (b - 1) * sum_log_t + rest.sum()) / len(z))

    def H(x: Floats) -> Floats:
        a, b, accel = np.exp(x)
        return (1 + (accel - 1) * high) * np.log((1 + np.exp(a * np.exp(b * log_t))) / 2)

    def anderson_darling(x: Floats) -> float:
        h = H(x)
        return ((1 - middle) * h - middle * np.log(1 - np.exp(-h))).mean()

    others: list[Callable[[Floats], float]] = [
        lambda x: ((1 - np.exp(-H(x)) - rank) ** 2).sum(),
        lambda x: (weight * (1 - np.exp(-H(x)) - rank) ** 2).sum(),
        lambda x: ((1 - np.exp(-H(x)) - middle) ** 2).sum(),
        anderson_darling,
    ]
    mle = minimize(likelihood, np.zeros(3), method="BFGS").x
    return np.exp([mle, *(minimize(f, mle, method="BFGS").x for f in others)]).ravel()
