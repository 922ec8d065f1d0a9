"""Whether several Markov chains agree, after Vehtari et al. (2021).

Both measures work on ranks of split chains, so they hold for heavy tails and catch a drift.
"""

import math

import numpy as np
from numpy.typing import NDArray

Chains = NDArray[np.float64]
"""One quantity's draws, of shape (chains, draws)."""

MIN_DRAWS = 8


def r_hat(chains: Chains) -> float:
    """The ratio of the pooled spread to that within chains, for location or scale if worse."""
    if chains.shape[1] < MIN_DRAWS:
        return math.nan
    halves = _split(chains)
    if not np.ptp(halves, axis=1).any():
        return math.inf
    folded = np.abs(halves - np.median(halves))
    variances = [_variances(_normal_scores(draws)) for draws in (halves, folded)]
    return max(math.sqrt(pooled / within) for within, pooled in variances if within > 0)


def effective_size(chains: Chains) -> float:
    """How many independent draws would locate the bulk of the distribution as well."""
    if chains.shape[1] < MIN_DRAWS:
        return math.nan
    scores = _normal_scores(_split(chains))
    within, pooled = _variances(scores)
    if not pooled > 0:
        return 1.0
    length = scores.shape[1]
    spectrum = np.fft.rfft(scores - scores.mean(axis=1, keepdims=True), 2 * length)
    covariance = np.fft.irfft(np.abs(spectrum) ** 2)[:, :length].mean(axis=0) / (length - 1)
    correlation = 1 - (within - covariance) / pooled
    # Geyer's rule: sums of neighbouring lags are positive and falling, and the rest is noise.
    pairs = correlation[: length // 2 * 2].reshape(-1, 2).sum(axis=1)
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0)).sum() - 1
    return float(scores.size / max(time, 1 / math.log10(scores.size)))


def _split(chains: Chains) -> Chains:
    half = chains.shape[1] // 2
    return np.concatenate([chains[:, :half], chains[:, -half:]])


def _normal_scores(draws: Chains) -> Chains:
    from scipy.special import ndtri

    # A rejected proposal repeats a draw, so ties are common and share their mean rank.
    _, position, counts = np.unique(draws.ravel(), return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    return ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[position].reshape(draws.shape)


def _variances(draws: Chains) -> tuple[float, float]:
    length = draws.shape[1]
    within = float(draws.var(axis=1, ddof=1).mean())
    return within, within * (length - 1) / length + float(draws.mean(axis=1).var(ddof=1))
