from pathlib import Path

import numpy as np
import pandas as pd

import simstudy
from simstudy.cli.main import main
from tests.commands import assert_same_numbers, results

TARGET = ["precision={measure:bias,mcse:0.02,start:50}", "grid.factors={n:[1,4,5],mu:0}", "jobs=1"]


def test_each_scenario_grows_until_it_meets_the_target_or_the_cap(toy, capsys):
    assert main([str(toy), *TARGET, "replicates=1500"]) == 0
    assert "1 scenario (0) did not reach" in capsys.readouterr().out
    bias = pd.read_csv("runs/toy/summary.csv").query("measure == 'bias'")
    counts = bias["replicates"].to_numpy()
    assert counts[0] == 1500
    assert (bias["mcse"].to_numpy()[1:] <= 0.02).all()
    # The mean of n has variance 1/n, and a variance from 500 draws is known to 6%.
    np.testing.assert_allclose(counts[1:], 1 / (np.array([4, 5]) * 0.02**2), rtol=0.45)
    stored = results(Path("runs/toy"))
    assert ((stored["status"] == 0).sum(["replicate", "estimator"]) == counts).all()


def test_the_outcome_does_not_depend_on_what_was_stored_or_on_the_parts(toy):
    simstudy.run(toy, *TARGET, replicates=900, out="plain").close()
    simstudy.run(toy, *TARGET[1:], replicates=777, out="other").close()
    simstudy.run(toy, *TARGET, replicates=900, out="other", shard="1/2").close()
    simstudy.run(toy, *TARGET, replicates=900, out="other").close()
    assert_same_numbers(Path("other"), results(Path("plain")))


def test_a_flag_has_no_value_past_the_end_of_its_scenario(tmp_path):
    grid = {"family": "exponential", "plan": "single", "estimators": ["mle"]}
    grid |= {"factors": {"rate": 1, "n": [5, 500]}}
    precision = {"measure": "bias", "mcse": 0.01}
    found = simstudy.run(grid, precision=precision, replicates=2000, out=tmp_path, jobs=1)
    is_run, audited = found["status"].values == 0, found["missed_optimum"].values
    assert not is_run.all()
    assert (audited[~is_run] == -1).all()
    assert set(audited[is_run].tolist()) == {-1, 0}
