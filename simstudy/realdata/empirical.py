"""What the data say with no model."""

from typing import NamedTuple

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.sampling.arms import MASKED, Arm

TOLERANCE = 1e-9
MOST_WORK = 200_000_000
"""Rows times iterations of Turnbull's algorithm."""


class Empirical(NamedTuple):
    """An arm's distribution, given survival to `start`. It rises between each `lower` and the
    matching entry of `times`, which are equal where failures were timed."""

    lower: Floats
    times: Floats
    cdf: Floats
    """Just after each of `times`."""
    end: float
    """When the last unit left."""
    units: float
    start: float = 0.0

    @property
    def before(self) -> Floats:
        return np.append(0.0, self.cdf)[:-1]

    @property
    def is_timed(self) -> bool:
        return bool((self.lower == self.times).all())

    def quantile(self, share: float) -> float:
        """NaN if that many were not seen to fail."""
        low, high = np.searchsorted(self.cdf, [share - 1e-12, share + 1e-12])
        times = np.append(self.times, np.nan)
        return float(np.nanmean(times[[low, high]])) if low < len(self.times) else np.nan


def empirical(arm: Arm) -> Empirical:
    """Kaplan and Meier's estimate, or Turnbull's where failures lie in intervals."""
    lower, upper, counts = _failures(arm)
    if len(upper) and not len(arm.withdrawal_times) + len(arm.entry_times) + len(arm.spans):
        failed = counts.cumsum()
        return Empirical(lower, upper, failed / failed[-1], float(upper[-1]), int(failed[-1]))
    end = float(max(upper.max(initial=0), arm.withdrawal_times.max(initial=0)))
    if _overlap(arm):
        start = _first_entry(arm)
        return Empirical(*_turnbull(arm), end, arm.units, start)
    at_risk = _at_risk(arm, upper, counts)
    # Once the risk set has run empty, the estimate says nothing of those who enter later.
    emptied = np.flatnonzero(at_risk[:-1] == counts[:-1])
    first = emptied[-1] + 1 if len(emptied) else 0
    later = arm.entry_times[arm.entry_times >= upper[first - 1]] if first else None
    start = _first_entry(arm) if later is None else float(later.min())
    cdf = 1 - np.cumprod(1 - counts[first:] / at_risk[first:])
    return Empirical(lower[first:], upper[first:], cdf, end, arm.units, start)


def incidence(arm: Arm, estimate: Empirical, causes: int) -> Floats:
    """Aalen and Johansen's cumulative incidence just after each of `estimate.times`, with a row
    for each cause and a last one for the failures whose cause is not known."""
    shares = np.zeros((causes + 1, len(estimate.times)))
    timed = np.flatnonzero(estimate.lower == estimate.times)
    seen = np.isin(arm.failures, estimate.times[timed])
    known = np.full(len(arm.failures), MASKED) if arm.causes is None else arm.causes
    steps = timed[np.searchsorted(estimate.times[timed], arm.failures[seen])]
    np.add.at(shares, (known[seen], steps), arm.counts[seen])
    if arm.span_causes is not None:
        # A span's failures lie at the steps within it, in proportion to those.
        rises, weights = (
            estimate.cdf - estimate.before,
            np.zeros((causes + 1, len(estimate.times) + 1)),
        )
        first, stop = np.searchsorted(estimate.times, arm.spans[:, :2].T, "right")
        mass = np.append(0, np.cumsum(rises))
        each = arm.spans[:, 2] / np.maximum(mass[stop] - mass[first], 1e-12)
        np.add.at(weights, (arm.span_causes, first), each)
        np.add.at(weights, (arm.span_causes, stop), -each)
        shares += np.maximum(np.cumsum(weights, axis=1)[:, :-1], 0) * rises
    shares[-1, shares.sum(axis=0) == 0] = 1
    return np.cumsum(shares / shares.sum(axis=0) * (estimate.cdf - estimate.before), axis=1)


def _failures(arm: Arm) -> tuple[Floats, Floats, Floats]:
    """The ends and counts of the distinct times and spans, in order."""
    times, counts = arm.failures, arm.counts
    if not (times[1:] > times[:-1]).all():
        times, position = np.unique(times, return_inverse=True)
        counts = np.bincount(position, counts, len(times)).astype(float)
    if not len(arm.spans):
        return times, times, counts
    spans, position = np.unique(arm.spans[:, :2], axis=0, return_inverse=True)
    lower, upper = np.append(times, spans[:, 0]), np.append(times, spans[:, 1])
    counts = np.append(counts, np.bincount(position.ravel(), arm.spans[:, 2]))
    order = np.lexsort((lower, upper))
    return lower[order], upper[order], counts[order]


def _overlap(arm: Arm) -> bool:
    """Whether anything happens inside a span. If not, a life table is Turnbull's estimate."""
    if not len(arm.spans):
        return False
    others = (arm.failures, arm.withdrawal_times, arm.entry_times, arm.spans[:, :2].ravel())
    events = np.unique(np.concatenate(others))
    lower, upper = (np.searchsorted(events, arm.spans[:, side]) for side in (0, 1))
    return bool((upper - lower > 1).any())


def _first_entry(arm: Arm) -> float:
    return float(arm.entry_times.min()) if 0 < arm.entry_counts.sum() == arm.units else 0.0


def _at_risk(arm: Arm, times: Floats, counts: Floats) -> Floats:
    """Units that withdraw at the time of a failure were at risk of it, and those that enter then
    were not."""

    def before(events: Floats, sizes: Floats) -> Floats | float:
        if not len(events):
            return 0.0
        order = np.argsort(events)
        return np.append(0.0, np.cumsum(sizes[order]))[np.searchsorted(events[order], times)]

    late = arm.entry_counts.sum() - before(arm.entry_times, arm.entry_counts)
    gone = before(arm.withdrawal_times, arm.withdrawal_counts) + np.cumsum(counts) - counts
    in_groups = (arm.span_group - 1) * before(arm.spans[:, 1], arm.spans[:, 2])
    return arm.units - late - gone - in_groups


def _turnbull(arm: Arm) -> tuple[Floats, Floats, Floats]:
    """The self-consistent masses on the innermost intervals, with Frydman's cuts at entries."""
    lower, upper, counts = _failures(arm)
    lower, counts = np.append(lower, arm.withdrawal_times), np.append(counts, arm.withdrawal_counts)
    upper = np.append(upper, np.full(len(arm.withdrawal_times), np.inf))
    # Cell 2k is the k-th time itself, and cell 2k + 1 what lies between it and the next.
    times = np.unique(np.concatenate([lower, upper, arm.entry_times]))
    first = 2 * np.searchsorted(times, lower) + (lower < upper)
    last, entered = (2 * np.searchsorted(times, ends) for ends in (upper, arm.entry_times))
    opens, closes = np.unique(first), np.unique(np.append(last, entered))
    closes = closes[np.searchsorted(closes, opens)]
    innermost = np.append(closes[:-1] < opens[1:], True)
    opens, closes = opens[innermost], closes[innermost]
    low, high = np.searchsorted(opens, first), np.searchsorted(closes, last, "right")
    unseen, size = np.searchsorted(closes, entered, "right"), len(opens)
    mass = np.full(size, 1 / size)
    for _ in range(min(20_000, MOST_WORK // len(counts))):
        below = np.append(0.0, np.cumsum(mass))
        weights = counts / np.maximum(below[high] - below[low], 1e-300)
        edges = np.bincount(low, weights, size + 1) - np.bincount(high, weights, size + 1)
        # Each unit that entered late stands for others that failed unseen before it.
        ghosts = arm.entry_counts / np.maximum(1 - below[unseen], 1e-300)
        hidden = ghosts.sum() - np.cumsum(np.bincount(unseen, ghosts, size + 1))
        following = mass * (np.cumsum(edges) + hidden)[:size]
        mass, previous = following / following.sum(), mass
        if np.abs(mass - previous).max() < TOLERANCE:
            break
    kept = np.isfinite(times[closes // 2]) & (mass > 1e3 * TOLERANCE)
    cdf = np.minimum(np.cumsum(mass), 1)
    return times[opens // 2][kept], times[closes // 2][kept], cdf[kept]
