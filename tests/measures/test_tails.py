"""The MLE of an exponential rate from m failures has moments below the order m, and no others."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from simstudy import summarize
from simstudy.measures.replicates import Replicates
from simstudy.measures.tails import heavy_cells, tail_index

CELLS = 300


def marked(estimates, truth=1.0):
    """The shares of the cells whose bias and whose MSE are marked."""
    dataset = xr.Dataset({"estimate": (("scenario", "replicate"), estimates), "truth": truth})
    heavy = heavy_cells(Replicates(dataset), summarize(dataset))
    return [(heavy["power"] == power).sum() / len(estimates) for power in (1, 2)]


def rates(m, replicates=1000, cells=CELLS):
    return m / np.random.default_rng(m).gamma(m, size=(cells, replicates))


@pytest.mark.parametrize("shape", [0.0, 0.5, 1.0])
def test_the_tail_index_is_the_shape_of_a_pareto_sample(shape):
    sample = np.sort(stats.genpareto.rvs(shape, size=4000, random_state=1))
    assert tail_index(sample) == pytest.approx(shape, abs=4 * (1 + shape) / np.sqrt(4000))


def test_infinite_moments_are_marked_and_a_finite_bias_seldom_is():
    (bias_1, mse_1), (bias_2, mse_2) = marked(rates(1)), marked(rates(2))
    assert min(bias_1, mse_1, mse_2) > 0.9
    assert bias_2 < 0.2
    assert marked(rates(5))[0] < 0.02


@pytest.mark.parametrize("replicates", [100, 1000, 5000])
def test_ordinary_cells_raise_no_alarm(replicates):
    normal = np.random.default_rng(1).normal(1, 1, (CELLS, replicates))
    assert marked(normal) == [0, 0]
    assert max(marked(rates(20, replicates))) < 0.01


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
@pytest.mark.parametrize("wild", [1e4, 1e200])
def test_one_wild_estimate_is_marked_in_any_unit(unit, wild):
    estimates = rates(50, cells=2)
    estimates[0, 7], estimates[0, 8] = wild, np.nan
    assert marked(estimates * unit, unit) == [0.5, 0.5]


def test_rounding_errors_and_ties_are_no_tail():
    exact = np.ones((1, 1000))
    exact[0, :3] += 1e-15
    assert marked(exact) == [0, 0]
    assert marked(1.0 + (np.arange(1000) < 30)[None]) == [0, 0]


def test_a_scenario_that_is_read_in_parts_gets_the_same_marks(monkeypatch):
    estimates = np.vstack([rates(2, cells=10), rates(20, cells=10)])
    whole = marked(estimates)
    monkeypatch.setattr("simstudy.measures.replicates.BATCH_VALUES", 300)
    assert marked(estimates) == whole != [0, 0]
