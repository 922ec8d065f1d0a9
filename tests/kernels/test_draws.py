import numpy as np
import pytest
from scipy import signal, stats

from simstudy.kernels.cache import generated
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.random import new_stream

MODULES = ("simstudy.kernels.draws", "simstudy.kernels.random")
SOURCE = """
from simstudy.kernels.draws import *
from simstudy.kernels.random import *

def summarise(values: Floats, count: int, out: Floats) -> None:
    out[0], out[1] = mean_and_sd(values, count)
    out[2] = effective_size(values, count, out[0])
    sort_tails(values, count, 0.1)
    out[3], out[4] = quantile(values, count, 0.05), quantile(values, count, 0.95)
    out[5], out[6] = shortest_window(values, count, 0.9)

def fill(stream: Stream, replicate: int, purpose: int, out: Floats, count: int) -> None:
    seek(stream, replicate, purpose)
    fill_uniform(stream, out, count)
    fill_exponential(stream, out[count:], count)
    fill_normal_pairs(stream, out[2 * count :], out[3 * count :], count)
"""


def summarise(values):
    out = np.zeros(7)
    generated("summarise", SOURCE, lambda: SOURCE, *MODULES)(values.copy(), len(values), out)
    return out


def fill(key, replicate, purpose, count):
    out = np.zeros((4, count))
    generated("fill", SOURCE, lambda: SOURCE, *MODULES)(
        new_stream(key), replicate, purpose, out, count
    )
    return out


@pytest.mark.parametrize("count", [2, 3, 13, 100, 1001, 20_000])
@pytest.mark.parametrize("shape", ["random", "sorted", "reversed", "tied", "constant"])
def test_summaries_agree_with_a_full_sort(count, shape):
    x = np.random.default_rng(count).gamma(2, size=count)
    x = {"random": x, "sorted": np.sort(x), "reversed": np.sort(x)[::-1], "tied": x.round()}.get(
        shape, np.ones(count)
    )
    ordered, span = np.sort(x), min(int(0.9 * count + 0.5), count - 1)
    start = np.argmin(ordered[span:] - ordered[: count - span])
    tails = np.quantile(x, [0.05, 0.95], method="weibull")
    expected = [x.mean(), x.std(ddof=1), *tails, ordered[start], ordered[start + span]]
    np.testing.assert_allclose(np.delete(summarise(x), 2), expected, rtol=1e-11)


def test_effective_size_is_that_of_an_autoregression():
    noise = np.random.default_rng(0).normal(size=(20, 50_000))
    sizes = [summarise(chain)[2] for chain in signal.lfilter([1], [1, -0.6], noise)]
    assert abs(np.mean(sizes) - 50_000 * 0.4 / 1.6) < 4 * np.std(sizes) / np.sqrt(20)


def test_draws_have_their_distributions():
    draws = fill((1, 2), 0, 0, 200_000)
    for values, name in zip(draws, ["uniform", "expon", "norm", "norm"], strict=True):
        assert stats.kstest(values, name).pvalue > 1e-3
    assert abs(np.corrcoef(draws[2] ** 2, draws[3] ** 2)[0, 1]) < 4 / np.sqrt(200_000)


@pytest.mark.parametrize(
    "stream",
    [
        lambda i: ((i, 0), 0, 0),
        lambda i: ((0, i), 0, 0),
        lambda i: ((0, 0), i, 0),
        lambda i: ((0, 0), 0, i),
    ],
)
def test_neighbouring_streams_are_independent(stream):
    first = np.array([fill(*stream(i), WIDTH)[0, 0] for i in range(5000)])
    assert stats.kstest(first, "uniform").pvalue > 1e-3
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 4 / np.sqrt(5000)
