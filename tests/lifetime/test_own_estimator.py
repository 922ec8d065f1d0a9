"""A user's estimator beside the compiled ones."""

import pickle

import numpy as np
import pytest
from scipy import stats

from simstudy.errors import InputError
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.sampling.arms import Arm
from tests.lifetime import plain

SOURCE = """
import numpy as np

def exposure(sample):
    (arm,) = sample.arms
    assert (np.diff(arm.failures) >= 0).all() and (np.diff(arm.withdrawn) >= 0).all()
    assert arm.n == 20 == len(arm.failures) + arm.withdrawn_counts.sum()
    rate = len(arm.failures) / (arm.failures.sum() + arm.withdrawn @ arm.withdrawn_counts)
    arm.failures[:] = 0
    return {"estimate": rate, "se": rate / np.sqrt(len(arm.failures))}

def searching(sample, model):
    from scipy.optimize import minimize_scalar

    sample.arms[0].failures[:] = 0
    return minimize_scalar(lambda x: -model.loglik(rate=x), bounds=(-1, 30), method="bounded").x

def curves(sample, model):
    at = dict(a=1.2, b=1.5, accel=2)
    return model.cdf(0.7, 1, **at), model.pdf([0.7], 1, **at)[0], model.quantile(0.3, arm=0, **at)

def fussy(sample, rng):
    if sample.arms[0].failures[0] < 0.02:
        raise ValueError("too early")
    return {"quantile(0.5)": rng.random()}
"""
SCHEME = {"censoring": "progressive_hybrid", "m": 10, "removals": "5,0*8,5", "t_max": 0.4}
FACTORS = {"rate": 2, "n": 20, **SCHEME}


@pytest.fixture
def study(tmp_path):
    (tmp_path / "mine.py").write_text(SOURCE)

    def build(names, *model, **keys):
        methods = {n: {"source": str(tmp_path / "mine.py"), "function": n} for n in names}
        model = model or ("exponential", "single")
        return plain.study(*model, ["mle", *names], methods=methods, **keys)

    return build


def test_it_sees_the_samples_of_the_compiled_methods_and_cannot_spoil_them(study):
    life_test = study(["exposure", "searching"], derived={"quantile": 0.5})
    assert life_test.layout.intervals == ("mle.wald", "exposure.wald")
    block = plain.simulate(pickle.loads(pickle.dumps(life_test)), FACTORS, 30)
    assert (block["status"] == Status.OK).all()
    np.testing.assert_allclose(block["estimate"][:, 1], block["estimate"][:, 0], rtol=1e-7)
    np.testing.assert_allclose(block["estimate"][:, 2], block["estimate"][:, 0], rtol=1e-4)
    np.testing.assert_allclose(block["upper"][:, 1, 0], block["upper"][:, 0, 0], rtol=1e-4)


def test_the_model_gives_each_arms_functions_in_runs_and_in_fits(study):
    life_test = study(["curves"], "phld", "cpalt")

    def survival(t):
        return 2 / (1 + np.exp(1.2 * t**1.5))

    density = (survival(0.7 - 1e-6) ** 2 - survival(0.7 + 1e-6) ** 2) / 2e-6
    expected = [1 - survival(0.7) ** 2, density, (np.log(2 / 0.7 - 1) / 1.2) ** (1 / 1.5)]
    block = plain.simulate(life_test, {"a": 1, "b": 1, "accel": 3, "n": 10}, 1)
    fitted = Fitted(life_test.analysis, [Arm(np.array([1.0, 2, 3]))] * 2)
    np.testing.assert_allclose([block["estimate"][0, 1], fitted.estimate[1]], [expected] * 2, 1e-8)


def test_its_errors_are_recorded_and_its_numbers_do_not_depend_on_the_block(study):
    life_test = study(["fussy"], derived={"quantile": 0.5})
    block = plain.simulate(life_test, FACTORS, 4000)
    failed = block["status"][:, 1] == Status.ERROR
    assert stats.binomtest(int(failed.sum()), 4000, 1 - np.exp(-0.8)).pvalue > 1e-3
    assert "too early (mine.py, line" in block["message"][failed, 1][0]
    assert np.isnan(block["estimate"][:, 1, 0]).all()
    assert stats.kstest(block["estimate"][~failed, 1, 1], "uniform").pvalue > 1e-3
    late = life_test.only(["fussy"]).simulate(FACTORS, (1, 2), 3990, 4000)
    np.testing.assert_array_equal(late["estimate"][:, 0], block["estimate"][3990:, 1])


def test_an_interval_that_it_never_returns_is_refused(study):
    with pytest.raises(InputError, match="never returns the key 'wald' or 'se'"):
        study(["searching"], intervals={"searching": ["wald"]})
