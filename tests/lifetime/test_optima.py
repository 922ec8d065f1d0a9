"""A simulation's search, against the thorough one that real data get."""

import numpy as np
import pytest

from simstudy.lifetime.methods.fitting import Fitted, redraw
from simstudy.lifetime.methods.status import Status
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
