"""Whole scenarios, against an independent implementation and the Chen paper."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests.lifetime import plain

ROOT = Path(__file__).parents[2]
SIMULATED = pd.read_csv(ROOT / "tests/reference/simulated.csv")


@pytest.mark.parametrize("scenario", SIMULATED.groupby(["study", "factors"]).groups, ids=str)
def test_scenarios_agree_with_the_reference_within_monte_carlo_error(scenario):
    rows = SIMULATED[(SIMULATED.study == scenario[0]) & (SIMULATED.factors == scenario[1])]
    grid = yaml.safe_load((ROOT / f"conf/grid/{scenario[0]}.yaml").read_text(encoding="utf-8"))
    factors = {k: yaml.safe_load(v) for k, v in (pair.split("=") for pair in scenario[1].split())}
    if "censoring" in grid["factors"]:
        factors.setdefault("censoring", grid["factors"]["censoring"])
    estimators = list(rows.estimator.unique())
    life_test = plain.study(grid["family"], grid["plan"], estimators)
    block = plain.simulate(life_test, factors, 10_000)
    assert (block["status"] != 0).mean() < 0.001
    for row in rows.itertuples():
        slot, column = (
            estimators.index(row.estimator),
            life_test.layout.parameters.index(row.parameter),
        )
        used, true = block["status"][:, slot] == 0, factors[row.parameter]
        estimate = block["estimate"][used, slot, column]
        covered = (block["lower"][used, 0, column] <= true) & (
            true <= block["upper"][used, 0, column]
        )
        ours = {"mean": estimate, "mse": (estimate - true) ** 2, "coverage": covered}[row.measure]
        error = np.hypot(row.mcse, ours.std() / np.sqrt(len(ours)))
        assert abs(ours.mean() - row.value) < 4 * error, row


def test_the_chen_papers_means_at_large_n_are_reproduced():
    printed = pd.read_csv(ROOT / "analysis/published/chen_cpalt.csv")
    printed = printed[(printed.measure == "mean") & (printed.n_use >= 100)]
    estimators, names = list(printed.estimator.unique()), ["lam", "xi", "accel", "n_use", "n_accel"]
    life_test, within = plain.study("chen", "cpalt", estimators), []
    for index, (values, rows) in enumerate(printed.groupby(names)):
        block = plain.simulate(life_test, dict(zip(names, values, strict=True)), 2000, (index, 0))
        for row in rows.itertuples():
            ours = block["estimate"][:, estimators.index(row.estimator), names.index(row.parameter)]
            error = np.nanstd(ours) * np.sqrt(1 / 2000 + 1 / row.replicates)
            within.append(abs(np.nanmean(ours) - row.value) < 4 * error)
    assert len(within) == 576
    assert np.mean(within) >= 0.95


def test_numbers_change_only_with_the_numerics_version():
    """These are this package's own numbers. If a change moves them, raise `study.NUMERICS`."""
    keys = {"bootstrap": {"samples": 20}, "bayes": {"draws": 50}}
    life_test = plain.study("phld", "cpalt", ["mle", "boot_p", "bayes"], **keys)
    block = plain.simulate(life_test, {"a": 1.2, "b": 1.5, "accel": 2, "n": 20}, 1)
    assert life_test.method_identity("mle")["numerics"] == 1
    np.testing.assert_allclose(
        block["estimate"][0, :, 0], [1.68432558, 1.75837377, 1.64954918], rtol=1e-7
    )
