"""The Gauss rule that stands in for a sample, against the exact sum."""

import numpy as np
import pytest

from simstudy.kernels.cache import generated, routine
from simstudy.kernels.structs import floats
from simstudy.lifetime.methods.bayes.scorer import TOLERANCE, choose_points, new_scorer
from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.sampling.arms import Arm, pack
from tests.lifetime import plain
from tests.lifetime.test_general import STEPS, TWO

PHLD = {"a": 1.2, "b": 1.5, "accel": 2}


def scores(kernel, points, positions):
    found = floats(positions.shape[1])
    kernel(points, positions, len(found), found)
    return found


@pytest.mark.parametrize(
    ("grid", "factors"),
    [
        (("phld", "cpalt"), {**PHLD, "n": 200}),
        (("phld", "cpalt"), {**PHLD, "n": 300, "censoring": "random", "censored": 0.4}),
        (("weibull", "ssalt"), {**TWO, **STEPS, "masked": 0.2, "n": 2000}),
    ],
)
def test_the_rule_is_small_and_holds_over_the_posterior(grid, factors):
    study = plain.study(*grid, **({"causes": 2} if "masked" in factors else {}))
    model, truth = study.analysis.model, study.scenarios.parameters(factors)
    arms, estimate = next(redraw(model, truth, study.scenarios.design(factors), (1, 2), range(1)))
    sample, mode, size = pack(model, arms), model.position(estimate), len(truth)
    sd = Fitted(study.analysis, arms).se[0] / np.where(mode == estimate, 1, estimate)
    scorer, probes, draws = new_scorer(model, sample), floats(size, 32), floats(size, 256)
    probes[:] = mode[:, None]
    probes[:, : 2 * size] += np.hstack([np.diag(4 * sd), np.diag(-4 * sd)])
    draws[:] = mode[:, None] + sd[:, None] * np.random.default_rng(1).normal(size=draws.shape)
    routine(choose_points)(scorer, probes, 2 * size + 1)
    exact = scores(scorer.exact, sample, draws)
    found = scores(scorer.rough if scorer.is_rough else scorer.exact, scorer.rule, draws)
    assert scorer.is_rough
    assert 0 < scorer.rule.size < sample.size / 5
    assert exact[0] != found[0]
    assert np.abs(exact - found)[exact > exact.max() - 8].max() < TOLERANCE
    np.testing.assert_allclose(scorer.rule.exits[: scorer.rule.size].sum(), sample.exits.sum())


SCORE = """
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.methods.bayes.scorer import Scorer, score

def batch(scorer: Scorer, positions: Matrix, count: int, scores: Floats) -> None:
    score(scorer, positions, count, scores)
"""


def test_single_precision_gives_way_where_it_is_not_enough():
    model = plain.study("weibull", "cpalt").analysis.model
    arms = [Arm(np.array([1.0, 2.0])), Arm(np.array([0.5, 1.5]))]
    scorer, positions = new_scorer(model, pack(model, arms)), floats(3, 16)
    routine(choose_points)(scorer, positions, 1)
    assert scorer.is_rough
    positions[1, 3] = -100
    batch = generated("batch", SCORE, lambda: SCORE, choose_points.__module__)
    exact = scores(scorer.exact, scorer.sample, positions)
    assert np.isfinite(exact).all()
    np.testing.assert_array_equal(scores(batch, scorer, positions), exact)
    many = [Arm(arm.failures, failure_counts=np.full(2, 1e6)) for arm in arms]
    routine(choose_points)(scorer := new_scorer(model, pack(model, many)), positions, 1)
    assert not scorer.is_rough
