import pickle

import numpy as np
import pytest
from scipy import stats

from simstudy.custom.estimator import load_estimator
from simstudy.custom.returns import Form
from simstudy.errors import Problems

SOURCE = """
import random
import numpy as np

def moments(sample, model):
    return {"estimate": {"b": model * sample}, "se": {"b": 1}}

def draws(sample, rng):
    return rng.random(), np.random.normal() + random.random() + rng.spawn(1)[0].random()

def peeks(sample, truth):
    return truth
"""
FORM = Form(("a", "b"), ("wald",), 0.9)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "own.py").write_text(SOURCE)
    return tmp_path / "own.py"


def test_it_runs_without_its_file_and_may_give_only_some_parameters(source):
    own = pickle.dumps(load_estimator(source, "moments", Problems()))
    source.unlink()
    own = pickle.loads(own)
    block = own.estimate([1.0, None], [5, 9], (1, 2), FORM, model=3)
    np.testing.assert_array_equal(block["estimate"], [[np.nan, 3], [np.nan, np.nan]])
    assert block["upper"][0, 0, 1] == pytest.approx(3 + stats.norm.ppf(0.95))
    assert block["status"].tolist() == [0, 1]
    assert block["message"][1].endswith("(own.py, line 6)")
    assert (own.may_give("wald"), own.may_give("boot")) == (True, False)


def test_its_streams_are_uniform_and_follow_from_the_replicate_alone(source):
    own = load_estimator(source, "draws", Problems())
    whole = own.estimate([0] * 2000, range(2000), (1, 2), FORM)["estimate"]
    part = own.estimate([0] * 2, [7, 3], (1, 2), FORM)["estimate"]
    np.testing.assert_array_equal(part, whole[[7, 3]])
    assert stats.kstest(whole[:, 0], "uniform").pvalue > 0.001
    assert abs(np.corrcoef(whole[1:, 0], whole[:-1, 0])[0, 1]) < 4 / np.sqrt(2000)
    assert own.estimate([0], [0], (1, 3), FORM)["estimate"][0, 0] != whole[0, 0]


def test_it_cannot_ask_for_the_truth(source):
    problems = Problems()
    assert load_estimator(source, "peeks", problems) is None
    assert "peeks() takes 'truth'" in next(iter(problems))
