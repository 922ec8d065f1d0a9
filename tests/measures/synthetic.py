"""Datasets in the layout of `results.nc`, drawn from distributions whose moments are known."""

import itertools
import json

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from scipy import stats

POINT = ("scenario", "replicate", "estimator", "parameter")
LIMIT = ("scenario", "replicate", "interval", "parameter")
ESTIMATORS = {"mle": 0, "mps": 1, "ols": -3}
"""Each estimates an exponential rate as (n − k)/total, for this k."""


def exponential_study(replicates=200, seed=1, grid=None, **factors):
    """Two exponential rates, `lam` and `accel`, with a Wald interval and the exact one."""
    factors = factors or {"lam": [1.5], "accel": [2, 3], "n": [20, 50]}
    scenarios = pd.DataFrame(itertools.product(*factors.values()), columns=list(factors))
    truth = scenarios[["lam", "accel"]].to_numpy(float)
    n = scenarios["n"].to_numpy()[:, None, None, None]
    shape = (len(scenarios), replicates, 1, 2)
    total = np.random.default_rng(seed).gamma(n, 1 / truth[:, None, None, :], shape)
    estimate = (n - np.array(list(ESTIMATORS.values()))[:, None]) / total
    se = estimate / np.sqrt(n)

    def limit(p):
        wald = estimate[:, :, :1] + stats.norm.ppf(p) * se[:, :, :1]
        return np.concatenate([wald, stats.gamma.ppf(p, n) / total], axis=2)

    flags = {"flag_values": [-1, 0, 1], "flag_meanings": "not_run ok no_optimum"}
    return xr.Dataset(
        {
            "estimate": (POINT, estimate),
            "se": (POINT, se),
            "status": (POINT[:3], np.zeros(estimate.shape[:3], np.int8), flags),
            "lower": (LIMIT, limit(0.025)),
            "upper": (LIMIT, limit(0.975)),
            "truth": (("scenario", "parameter"), truth),
        },
        {
            "scenario": np.arange(len(scenarios)),
            "replicates": ("scenario", np.full(len(scenarios), replicates)),
            "estimator": list(ESTIMATORS),
            "interval": ["mle.wald", "mle.exact"],
            "parameter": ["lam", "accel"],
            **{name: ("scenario", scenarios[name].to_numpy()) for name in scenarios},
        },
        {
            "name": "rates",
            "seed": seed,
            "level": 0.95,
            "complete": 1,
            "factors": json.dumps(list(factors)),
            "config": yaml.safe_dump({"grid": grid or {}}, sort_keys=False),
            "command": "simstudy +grid=rates",
            "versions": json.dumps({"simstudy": "1.2.3"}),
        },
    )


def with_methods(dataset, **methods):
    return dataset.assign_attrs(methods=json.dumps(methods))


def z_tests(effects=(0, 1, 2), replicates=2000, seed=1, **grid):
    """One-sided tests of a normal mean: the best, one that wastes data, and one that cheats."""
    z, noise = np.random.default_rng(seed).normal(size=(2, len(effects), replicates))
    z += np.array(effects)[:, None]
    statistics = {"noisy": (z + noise) / np.sqrt(2), "best": z, "liberal": z + 0.5}
    return xr.Dataset(
        {"p_value": (POINT[:3], stats.norm.sf(np.stack(list(statistics.values()), axis=2)))},
        {"estimator": list(statistics), "effect": ("scenario", list(effects))},
        {"config": yaml.safe_dump({"grid": grid})},
    )


def stop_early(dataset, done):
    """As an interrupted run: each scenario has only its first `done` replicates."""
    for position, count in enumerate(done):
        dataset["status"][position, count:] = -1
        for name in ("estimate", "se", "lower", "upper"):
            dataset[name][position, count:] = np.nan
    return dataset.assign_attrs(complete=0)


def one(summary, **labels):
    """The only row of a summary that has these values."""
    (row,) = summary[(summary[list(labels)] == pd.Series(labels)).all(axis=1)].itertuples()
    return row
