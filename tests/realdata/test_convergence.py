import numpy as np
import pytest
from scipy.signal import lfilter

from simstudy.realdata.convergence import effective_size, r_hat


def noise(seed=1):
    return np.random.default_rng(seed).standard_normal((4, 5000))


@pytest.mark.parametrize("phi", [0, 0.5, 0.9])
def test_effective_size_is_that_of_an_autoregression(phi):
    sizes = [effective_size(np.exp(lfilter([1], [1, -phi], noise(seed)))) for seed in range(10)]
    exact = 20_000 * (1 - phi) / (1 + phi)
    assert abs(np.mean(sizes) - exact) < 4 * np.std(sizes, ddof=1) / np.sqrt(10)


def test_chains_from_one_distribution_agree():
    assert r_hat(noise()) == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize(
    "chains",
    [
        noise() + np.array([[0], [0], [0], [1]]),
        noise() * np.array([[1], [1], [1], [3]]),
        noise() + np.linspace(0, 2, 5000),
        np.ones((4, 100)),
    ],
    ids=["apart", "wider", "drifting", "stuck"],
)
def test_chains_that_have_not_mixed_are_found_out(chains):
    assert r_hat(chains) > 1.05
