"""The tables that the five shipped grids declare, filled with noise of a realistic size."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from simstudy.document.text import plain
from simstudy.measures.comparison import compare
from simstudy.publish.run import Run
from simstudy.values import as_list
from tests.measures.synthetic import LIMIT, POINT
from tests.publish.writing import render

ROOT = Path(__file__).parents[2]
PARAMETERS = {
    "phld_cpalt": ["a", "b", "accel"],
    "chen_cpalt": ["lam", "xi", "accel"],
    "iw_sspalt_uhcs": ["theta", "alpha", "accel"],
    "phfd_cpalt_pffc": ["delta", "rho", "accel"],
    "nh_sspalt_mcs": ["alpha", "beta", "accel"],
}


def noise_run(name, parameters=None, **overrides):
    path = ROOT / "conf" / "grid" / f"{name}.yaml"
    grid = yaml.safe_load(path.read_text(encoding="utf-8")) | overrides
    axes = [
        [level if isinstance(level, dict) else {key: level} for level in as_list(axis)]
        for key, axis in grid["factors"].items()
    ]
    scenarios = pd.DataFrame(
        {k: v for level in levels for k, v in level.items()} for levels in itertools.product(*axes)
    )
    parameters = parameters or PARAMETERS[name]
    intervals = [f"{e}.{kind}" for e, kinds in grid["intervals"].items() for kind in kinds]
    truth, random = scenarios[parameters].to_numpy(float), np.random.default_rng(1)

    def noise(methods):
        shape = (len(scenarios), 10, len(methods), len(parameters))
        return truth[:, None, None] * random.lognormal(0, 0.3, shape)

    centre = noise(intervals)
    variables = {
        "estimate": (POINT, noise(grid["estimators"])),
        "lower": (LIMIT, centre * 0.5),
        "upper": (LIMIT, centre * 1.5),
        "truth": (("scenario", "parameter"), truth),
    }
    coords = {key: ("scenario", scenarios[key].to_numpy()) for key in scenarios}
    coords |= {"estimator": grid["estimators"], "interval": intervals, "parameter": parameters}
    return Run(
        xr.Dataset(variables, coords, {"config": yaml.safe_dump({"grid": grid}, sort_keys=False)})
    )


def shown_values(run):
    return {cell.value for table in run.tables() for row in table.rows for cell in row.cells}


@pytest.mark.parametrize("name", PARAMETERS)
def test_each_papers_tables_compile_and_fit_the_page(name, pdflatex):
    run = noise_run(name)
    usual = render(run.tables() + run.ranking(), "latex", run.title)
    assert rb"\begin{longtable}" not in usual
    pdflatex(usual)
    pdflatex(render(run.tables(mcse=True, best=True, flag_coverage=True), "latex", run.title))


@pytest.mark.parametrize(
    "published", sorted((ROOT / "analysis" / "published").glob("*.csv")), ids=lambda p: p.stem
)
def test_each_printed_value_has_its_counterpart_in_the_grids_tables(published):
    run = noise_run(published.stem)
    rows = compare(run.whole_summary(), published).rows
    assert "not run" not in set(rows["verdict"])
    assert set(rows["ours"]) <= shown_values(run)


@pytest.mark.parametrize(("name", "symbol"), list(zip(PARAMETERS, "δφββθ", strict=True)))
def test_the_acceleration_factor_has_each_papers_own_letter(name, symbol):
    assert plain(noise_run(name).names.quantity("accel")) == symbol


@pytest.mark.parametrize("name", PARAMETERS)
def test_declared_tables_survive_another_model_and_design(name):
    factors = {"shape": [1, 2], "scale": 3, "n": [20, 40], "censoring": "type2", "m": [10, 15]}
    run = noise_run(name, ["shape", "scale"], factors=factors, estimators=["ols"], intervals={})
    assert set(run.summary.query("measure == 'mse'")["value"]) <= shown_values(run)
