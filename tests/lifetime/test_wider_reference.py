"""The wider models against the simulations of an independent NumPy and SciPy implementation."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.lifetime import plain

REFERENCE = json.loads((Path(__file__).parents[1] / "reference/wider_simulated.json").read_text())
QUICK = ["several_stresses", "cure", "joint", "divergence"]
SLOW = ["clayton", "curved_path", "varying_shape", "lagged", "unlike_causes"]


@pytest.mark.parametrize(
    "name", [*QUICK, *(pytest.param(name, marks=pytest.mark.exhaustive) for name in SLOW)]
)
def test_means_and_coverages_agree_within_monte_carlo_error(name):
    grid, replicates = REFERENCE[name]["grid"], REFERENCE[name]["replicates"]
    life_test = plain.study(**{"family": None, **grid})
    block = plain.simulate(life_test, grid["factors"], replicates)
    names, truth = life_test.layout.parameters, life_test.truth(grid["factors"])
    assert (block["status"] == 0).mean() > 0.995
    is_ok = block["status"][:, 0] == 0
    found = {
        "mean": block["estimate"][is_ok, 0],
        "coverage": ((block["lower"] <= truth) & (truth <= block["upper"]))[is_ok, 0],
    }
    for key, (expected, error) in REFERENCE[name]["values"].items():
        measure, parameter = key.split()
        values = found[measure][:, names.index(parameter)]
        both = np.hypot(error, values.std() / np.sqrt(len(values)))
        assert values.mean() == pytest.approx(expected, abs=4 * both), key
