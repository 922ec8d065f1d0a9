import numpy as np
import pytest
from scipy import signal, stats

from simstudy.kernels.cache import generated
from simstudy.kernels.draws import new_draws
from simstudy.kernels.lanes import WIDTH
from simstudy.kernels.random import new_stream

MODULES = ("simstudy.kernels.draws", "simstudy.kernels.random")
SOURCE = """
from simstudy.kernels.draws import *
from simstudy.kernels.random import *

def summarise(draws: Draws, count: int, out: Floats) -> None:
    describe(draws, count)
    out[0], out[1], out[2] = draws.mean, draws.sd, effective_size(draws)
    out[3], out[4] = quantile(draws, 0.05), quantile(draws, 0.95)
    out[5], out[6] = shortest_window(draws, 0.9)
    out[7], out[8] = shortest_window(draws, 0.3)
    out[9] = quantile(draws, 0.5)

def fill(stream: Stream, replicate: int, purpose: int, out: Floats, count: int) -> None:
    seek(stream, replicate, purpose)
    fill_uniform(stream, out, count)
    fill_exponential(stream, out[count:], count)
    fill_normal_pairs(stream, out[2 * count :], out[3 * count :], count)
"""
SHAPES = {
    "random": lambda x: x,
    "sorted": np.sort,
    "reversed": lambda x: np.sort(x)[::-1],
    "tied": np.round,
    "constant": np.ones_like,
    "wild": lambda x: np.exp(20 * x),
}


def summarise(values):
    out, (draws,) = np.zeros(10), new_draws(1, len(values))
    draws.values[: len(values)] = values
    generated("summarise", SOURCE, lambda: SOURCE, *MODULES)(draws, len(values), out)
    return out


def fill(key, replicate, purpose, count):
    out = np.zeros((4, count))
    generated("fill", SOURCE, lambda: SOURCE, *MODULES)(
        new_stream(key), replicate, purpose, out, count
    )
    return out


@pytest.mark.parametrize("count", [2, 3, 13, 100, 1001, 20_000])
@pytest.mark.parametrize("shape", SHAPES)
def test_summaries_agree_with_a_full_sort(count, shape):
    x = SHAPES[shape](np.random.default_rng(count).gamma(2, size=count))
    ordered, windows = np.sort(x), []
    for level in (0.9, 0.3):
        span = min(int(level * count + 0.5), count - 1)
        start = np.argmin(ordered[span:] - ordered[: count - span])
        windows += [ordered[start], ordered[start + span]]
    tails = np.quantile(x, [0.05, 0.95], method="weibull")
    expected = [x.mean(), x.std(ddof=1), *tails, *windows, np.median(x)]
    np.testing.assert_allclose(np.delete(summarise(x), 2), expected, rtol=1e-11)


def test_an_infinite_draw_has_its_rank_and_a_missing_one_leaves_no_percentile():
    x = np.append(np.arange(1.0, 99), np.inf)
    assert summarise(x)[[3, 4, 9]].tolist() == [5, 95, 50]
    assert np.isnan(summarise(np.append(x, np.nan))[3:]).all()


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
