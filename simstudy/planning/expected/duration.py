"""The expected time at which the last arm stops: the integral of the chance that any still runs."""

import math
from collections.abc import Sequence

import numpy as np

from simstudy.kernels.structs import Floats
from simstudy.lifetime.model.plans import Stress
from simstudy.lifetime.sampling.schemes import ArmDesign, Design, Rule
from simstudy.planning.expected.exposure import Exposure, Piece, fixed_times, value_at
from simstudy.planning.expected.integrator import Integrator
from simstudy.planning.expected.quadrature import DEPTH, NODES, RULE, TOLERANCE

_BODY = np.array([1e-12, 1e-8, 1e-5, 1e-3, 1 / 100, 1 / 25, 1 / 8, 1 / 3, 1])
_TAIL = np.array([2.0, 4, 8, 16])
"""Where panels begin, as shares of the level by which an arm has all but surely stopped."""
_DEEPEST = 600
_NEGLIGIBLE, _UNSETTLED = 1e-13, 1e-5
_MOST_PANELS = 4096


def expected_duration(integrator: Integrator, design: Design, found: Sequence[Exposure]) -> float:
    """Infinite if the lives' tail is too heavy, or if the test may wait for a unit for ever."""
    arms = list(zip(design.arms, design.stresses, (one.running for one in found), strict=True))
    times = np.unique(np.concatenate([_edges(integrator, *arm) for arm in arms]))
    if times[-1] == math.inf:
        return math.inf
    edges, total = np.log(times), times[0]
    starts, widths = edges[:-1], np.diff(edges)
    for depth in range(DEPTH):
        nodes = np.exp(starts[:, None] + widths[:, None] * RULE[0]).ravel()
        running = np.zeros(len(nodes))
        for arm in arms:
            running += (1 - running) * _running(integrator, *arm, nodes)
        sums, *highest = RULE[1:] @ (running * nodes).reshape(-1, NODES).T * widths
        is_rough = np.abs(highest).sum(axis=0) > TOLERANCE * (total + sums.sum())
        if not is_rough.any() or depth == DEPTH - 1 or len(starts) > _MOST_PANELS:
            break
        total += sums[~is_rough].sum()
        starts, widths = starts[is_rough], widths[is_rough] / 2
        starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
    return float(min(total + sums.sum(), times[-1]))


def _running(
    integrator: Integrator, arm: ArmDesign, stress: Stress, pieces: list[Piece], times: Floats
) -> Floats:
    if arm.rule == Rule.COUNTED:
        # That no unit is left shows only at an inspection.
        levels = np.append(0, integrator.levels(stress, np.array(arm.inspections)))
        chances = value_at(pieces, levels)[np.searchsorted(arm.inspections, times)]
    else:
        chances = value_at(pieces, integrator.levels(stress, times))
    return np.where(times <= arm.t_min, 1, chances * (times < arm.latest))


def _edges(integrator: Integrator, arm: ArmDesign, stress: Stress, pieces: list[Piece]) -> Floats:
    """The times between which its chance to run is smooth. The last is where it ends."""
    fixed = [t for t in (*fixed_times(arm), *stress.tau) if 0 < t < arm.latest]
    end = min(max((piece.end for piece in pieces), default=1.0), _DEEPEST)
    steep = int(math.sqrt(max((len(piece.values) for piece in pieces), default=0)) / 16)
    shares = np.sort(np.concatenate([_BODY, np.arange(1, steep) / steep, _TAIL]))
    levels = np.minimum(end * shares, _DEEPEST)
    if arm.latest < math.inf:
        times = integrator.times(stress, levels)
        times = times[(times > 0) & (times < arm.latest)]
        return np.concatenate([times, fixed, [arm.latest * _BODY[0], arm.latest]])
    levels, times = _reached(integrator, stress, levels)
    weights = value_at(pieces, levels) * times
    times, weights = times[weights > 0], weights[weights > 0]
    if not len(times) or weights[-1] > _UNSETTLED * weights.max():
        return np.array([math.inf])
    last = np.flatnonzero(weights > _NEGLIGIBLE * weights.max())[-1] + 1
    return np.concatenate([times[: last + 1], fixed])


def _reached(integrator: Integrator, stress: Stress, levels: Floats) -> tuple[Floats, Floats]:
    """Those of the levels that H reaches, and when. If it ends before the last, they go on to
    near that end, where a formula that has run out of digits shows that its tail was settled."""

    def among(levels: Floats) -> tuple[Floats, Floats]:
        times = integrator.times(stress, levels)
        is_time = (times > 0) & (times < math.inf)
        levels, times = levels[is_time], times[is_time]
        is_true = np.abs(integrator.levels(stress, times) - levels) < 1
        return levels[is_true], times[is_true]

    found = among(levels)
    if not len(found[0]) or (deepest := found[0][-1]) == levels[-1]:
        return found
    further = among(np.linspace(deepest, levels[levels > deepest][0], NODES)[1:])
    return np.append(found[0], further[0]), np.append(found[1], further[1])
