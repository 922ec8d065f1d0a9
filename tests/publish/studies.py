"""Made-up runs with tests, outputs, labelled methods and vectors."""

import itertools
import json

import numpy as np
import pandas as pd
import xarray as xr
import yaml
from scipy import stats

from tests.measures.synthetic import POINT, exponential_study

LIFE_TEST = {"family": "weibull", "plan": "cpalt"}


def power_study(replicates=400, **grid):
    """No parameter, and three z tests: one exact, one that wastes data, and one liberal."""
    scenarios = pd.DataFrame(itertools.product([20, 80], [0, 0.2, 0.4]), columns=["n", "effect"])
    shift = (scenarios["effect"] * np.sqrt(scenarios["n"])).to_numpy()[:, None, None]
    noise = np.random.default_rng(1).normal(size=(len(scenarios), replicates, 1))
    z = (noise + shift * [0.6, 1, 1]) * [1, 1, 1.6]
    coords = {name: ("scenario", scenarios[name].to_numpy()) for name in scenarios}
    grid = {"hypothesis": {"effect": 0}, "outputs": ["statistic"]} | grid
    return xr.Dataset(
        {"p_value": (POINT[:3], 2 * stats.norm.sf(abs(z))), "statistic": (POINT[:3], z)},
        {
            "scenario": range(len(scenarios)),
            "estimator": ["wasteful", "exact", "liberal"],
            **coords,
        },
        {"factors": json.dumps(list(scenarios)), "config": yaml.safe_dump({"grid": grid})},
    )


def labelled_study(**grid):
    """A LINEX method that was told the truth, one at 90%, and one that fits another family."""
    dataset = exponential_study(grid=LIFE_TEST | grid).assign_coords(
        estimator=["mle", "linex", "wrong"], interval=["mle.wald", "linex.hpd"]
    )
    dataset = dataset.reindex(parameter=["lam", "accel", "lomax.shape"])
    dataset["estimate"][:, :, 2, 2] = dataset["estimate"][:, :, 2, 0]
    dataset["estimate"][:, :, 2, 0] = np.nan
    random = np.random.default_rng(2)
    dataset["n_failures"] = (POINT[:2], random.binomial(20, 0.5, (4, 200)).astype(float))
    dataset["duration"] = (POINT[:2], random.exponential(3, (4, 200)))
    methods = {
        "mle": {"parameters": ["lam", "accel"]},
        "linex": {
            "heading": "LINEX, c = -2",
            "description": "the Bayes estimate under LINEX loss, with a gamma prior",
            "told_truth": True,
            "level": 0.9,
            "parameters": ["lam", "accel"],
        },
        "wrong": {"family": "lomax", "parameters": ["accel", "lomax.shape"]},
    }
    return dataset.assign_attrs(methods=json.dumps(methods))


def scheme_study(**grid):
    factors = {"censoring": ["progressive"], "m": [10], "removals": ["0*9,10", "1*10", "first"]}
    return exponential_study(20, grid=LIFE_TEST | grid, lam=[1], accel=[2], n=[20], **factors)
