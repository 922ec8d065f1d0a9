"""A simulation's search, against the thorough one that real data get."""

import numpy as np
import pytest

from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.sampling.arms import Arm
from tests.lifetime import plain


def missed(family, plan, estimator, replicates):
    """For each sample, whether the two searches end apart, and the thorough one's status."""
    study, (truth, factors) = plain.study(family, plan, [estimator]), plain.truth(family, plan)
    model, design = study.analysis.model, study.scenarios.design(factors | {"n": 15})
    for arms, estimate in redraw(model, truth, design, (1, 2), range(replicates), estimator):
        best = Fitted(study.analysis, arms)
        yield not np.allclose(estimate, best.estimate[0], 1e-2, equal_nan=True), best.status[0]


@pytest.mark.exhaustive
def test_least_squares_finds_the_lower_of_two_optima():
    assert sum(apart for apart, _ in missed("phld", "single", "cvm", 5000)) <= 2


def test_a_local_optimum_that_the_edge_beats_is_a_failure_of_its_own_kind():
    apart, statuses = zip(*missed("exponentiated_weibull", "single", "mle", 150), strict=True)
    assert statuses.count(Status.AT_EDGE) > 8
    assert sum(apart) <= 3


@pytest.mark.parametrize("estimator", ["mle", "mps", "cvm"])
@pytest.mark.parametrize("scale", [2, 1e-45, 1e45])
def test_a_fit_has_double_precision_whatever_became_of_its_rough_search(estimator, scale):
    study, truth = plain.study("weibull", "cpalt", [estimator]), np.array([1.5, scale, 2])
    design = study.scenarios.design({"n": 40})
    for arms, found in redraw(study.analysis.model, truth, design, (1, 2), range(20), estimator):
        np.testing.assert_allclose(found, Fitted(study.analysis, arms).estimate[0], rtol=1e-7)


@pytest.mark.exhaustive
def test_quantiles_that_span_many_powers_of_ten_are_no_flat_criterion():
    factors = {"shape": 1.5, "scale": 1, "slope": 0.5, "use": 1, "ramp": "1,2,3"}
    factors |= {"n": 7, "censoring": "type2", "m": 1}
    block = plain.simulate(plain.study("weibull", "psalt", ["percentile"]), factors, 100)
    assert (block["status"] == Status.OK).mean() > 0.7


def test_a_distance_needs_as_many_distinct_failures_as_parameters():
    analysis = plain.study("weibull", "cpalt", ["cvm", "ols"]).analysis
    rest = {"withdrawal_times": np.array([3.0]), "withdrawal_counts": np.array([10.0])}
    for times, status in ([1], "not_identified"), ([1, 1], "not_identified"), ([1, 2], "ok"):
        arms = [Arm(np.array(times, float), **rest), Arm(np.array([0.7]), **rest)]
        assert {one.word for one in Fitted(analysis, arms).status} == {status}
