"""The local search over the continuous settings, with the counts held."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.planning.search.kinks import keeper
from simstudy.planning.search.scoring import LEEWAY, DesignScorer, Score, best_of
from simstudy.planning.search.space import Choice

_STRETCH = 10.0
"""The optimiser's first step is the gradient, which in plain shares would cross the whole range."""
_WORST = 1e4
_FINEST = 1e-14
_MOST_RESTARTS = 8


def polish(scorer: DesignScorer, start: Score, tolerance: float = 1e-8) -> Score:
    """The nearest optimum, or else the design that comes nearest to the limits."""
    if not (start.choice.shares and start.is_valid):
        return start
    if start.violation:
        start = _minimax(scorer, start, lambda s: [-x.slack for x in s.limits], False, tolerance)
    if start.violation:
        return start
    return _minimax(scorer, start, lambda score: score.losses, True, tolerance)


def finish(scorer: DesignScorer, best: Score) -> Score:
    """To the last digits, and also where the criterion has a kink, as at an inspection."""
    from scipy.optimize import minimize

    if scorer.goal.simulation:
        return best
    best, size = polish(scorer, best, _FINEST), len(best.choice.shares)
    if not size or best.violation:
        return best

    def loss(shares: Floats) -> float:
        nonlocal best
        score = scorer.score(_with_shares(best, shares))
        best = best_of([score], best)
        return _WORST if score.violation else score.loss

    options = {"maxfev": 100 * size, "adaptive": size > 2, "fatol": _WORST}
    options["xatol"] = 1e-3 if scorer.is_noisy else 1e-8
    # A simplex collapses on a ridge, and a fresh one goes further along it.
    for _ in range(1 if scorer.is_noisy else _MOST_RESTARTS):
        before, start = best.loss, np.array(best.choice.shares)
        simplex = np.vstack([start, start + np.diag(np.where(start > 0.5, -0.01, 0.01))])
        own = options | {"initial_simplex": simplex}
        minimize(loss, start, method="Nelder-Mead", bounds=[(0, 1)] * size, options=own)
        if best.loss > before - 1e-7:
            break
    if keep := keeper(scorer.space, best.choice):
        along = _minimax(scorer, best, lambda score: score.losses, True, _FINEST, keep)
        best = best_of([along], best)
    for k in range(size):
        # An optimum that is on a bound should be exactly there.
        shares = np.array(best.choice.shares)
        shares[k] = round(shares[k])
        moved = scorer.score(_with_shares(best, shares))
        if not moved.violation and moved.loss <= best.loss + 1e-12:
            best = moved
    return best


def _minimax(
    scorer: DesignScorer,
    start: Score,
    losses: Callable[[Score], list[float]],
    is_limited: bool,
    tolerance: float,
    keep: Callable[[Choice], Choice] = lambda choice: choice,
) -> Score:
    """Make the largest of the `losses` least. Of several, it is one more variable above each."""
    from scipy.optimize import minimize

    size, count, best = len(start.choice.shares), len(losses(start)), start
    # One-sided differences do for all but the last digits.
    is_central = scorer.is_noisy or tolerance <= _FINEST
    step = 3e-3 if scorer.is_noisy else 2e-6 if is_central else 1e-7
    width = count + len(start.limits) * is_limited

    def at(shares: Floats) -> Score:
        return scorer.score(keep(_with_shares(start, shares)))

    def terms(shares: Floats) -> Floats:
        """The losses, and then by how much each limit is passed."""
        score = at(shares)
        if not score.is_valid:
            return np.full(width, _WORST)
        passed = [-x.slack - LEEWAY / 10 for x in score.limits] if is_limited else []
        return np.array([*losses(score), *passed])

    def slopes(z: Floats) -> Floats:
        shares, columns = np.clip(z[:size] / _STRETCH, 0, 1), []
        for k in range(size):
            ends = [shares.copy(), shares.copy()]
            ends[1][k] = min(shares[k] + step, 1)
            ends[0][k] = max(shares[k] - step * (is_central or ends[1][k] == 1), 0)
            low, high = (end if at(end).is_valid else shares for end in ends)
            columns.append((terms(high) - terms(low)) / (_STRETCH * (high[k] - low[k]) or math.inf))
        return np.array(columns).T

    def values(z: Floats) -> Floats:
        nonlocal best
        best = best_of([at(z[:size] / _STRETCH)], best)
        return terms(z[:size] / _STRETCH)

    z, bounds = np.array(start.choice.shares) * _STRETCH, [(0.0, _STRETCH)] * size
    if count == 1 and is_limited:
        problem = {"fun": lambda z: values(z)[0], "jac": lambda z: slopes(z)[0].copy()}
        room = {"fun": lambda z: -values(z)[1:], "jac": lambda z: -slopes(z)[1:]}
    else:
        # Some room under the limits is enough.
        z, lowest = np.append(z, max(losses(start))), -_WORST if is_limited else -1e-3
        bounds.append((lowest, _WORST))
        is_loss = np.arange(width) < count
        problem = {"fun": lambda z: z[-1], "jac": lambda _: np.eye(size + 1)[-1]}
        room = {
            "fun": lambda z: z[-1] * is_loss - values(z),
            "jac": lambda z: np.column_stack([-slopes(z), is_loss]),
        }
    constraints = [{"type": "ineq", **room}] if width > 1 or not is_limited else []
    options = (
        {"ftol": 1e-5, "maxiter": 8}
        if scorer.is_noisy
        else {"ftol": tolerance, "maxiter": 20 + 4 * size}
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        end = minimize(
            x0=z, method="SLSQP", bounds=bounds, constraints=constraints, options=options, **problem
        )
    last = at(end.x[:size] / _STRETCH)
    return best if best.beats(last) else last


def _with_shares(like: Score, shares: Floats) -> Choice:
    inside = np.clip(np.nan_to_num(shares), 0, 1)
    return Choice(tuple(inside.tolist()), like.choice.counts)
