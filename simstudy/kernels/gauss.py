"""The Gauss rule of a weighted set of points: a few nodes that sum smooth functions as it does.

K nodes are exact for polynomials below degree 2K. They are the eigenvalues of the Jacobi matrix
that Lanczos's recurrence gives (Golub and Welsch, 1969).
"""

import math

from simstudy.kernels.jit import compiled
from simstudy.kernels.lanes import WIDTH, load, padded, spread, sqrt, store, total
from simstudy.kernels.structs import Floats, Matrix

_SWEEPS = 40


@compiled
def recurrence(work: Matrix, size: int, diagonal: Floats, beside: Floats, most: int) -> int:
    """Fill the Jacobi matrix up to order `most`, and return the order that the points allow.

    `work` has the points, then their weights, which add up to 1, and then a spare row. It needs
    room for whole lanes, and only its first row is kept.
    """
    x, current, previous = work[0], work[1], work[2]
    for i in range(size, padded(size)):
        x[i], current[i] = x[0], 0.0
    centre = spread(0.0)
    for i in range(0, size, WIDTH):
        centre += load(current, i) * load(x, i)
        store(current, i, sqrt(load(current, i)))
        store(previous, i, 0.0)
    diagonal[0], length, last_length = total(centre), 1.0, 1.0
    for k in range(most - 1):
        # The vectors are not normalised, so that one pass gives both sums.
        squares, moment = spread(0.0), spread(0.0)
        shift, scale, back = diagonal[k], 1 / length, length / last_length
        for i in range(0, size, WIDTH):
            following = (load(x, i) - shift) * load(current, i) * scale - back * load(previous, i)
            store(previous, i, following)
            squares += following * following
            moment += following * following * load(x, i)
        current, previous = previous, current
        last_length, length = length, math.sqrt(total(squares))
        if not length > 1e-8 * (beside[0] if k else abs(shift)):
            return k + 1
        beside[k], diagonal[k + 1] = length, total(moment) / length**2
    return most


@compiled
def solve_rule(nodes: Floats, beside: Floats, weights: Floats, order: int) -> None:
    """Turn a Jacobi matrix's diagonal into the nodes by the implicit QL method, with weights."""
    for i in range(order):
        weights[i] = i == 0
    beside[order - 1] = 0.0
    for low in range(order):
        for _ in range(_SWEEPS):
            high = low
            while high < order - 1 and abs(beside[high]) > 1e-12 * (
                abs(nodes[high]) + abs(nodes[high + 1])
            ):
                high += 1
            if high == low:
                break
            g = (nodes[low + 1] - nodes[low]) / (2 * beside[low])
            g = (
                nodes[high]
                - nodes[low]
                + beside[low] / (g + math.copysign(math.sqrt(g * g + 1), g))
            )
            sine, cosine, p = 1.0, 1.0, 0.0
            for i in range(high - 1, low - 1, -1):
                f, b = sine * beside[i], cosine * beside[i]
                beside[i + 1] = r = math.sqrt(f * f + g * g)
                sine, cosine = f / r, g / r
                g = nodes[i + 1] - p
                r = (nodes[i] - g) * sine + 2 * cosine * b
                p = sine * r
                nodes[i + 1], g = g + p, cosine * r - b
                upper, lower = weights[i], weights[i + 1]
                weights[i], weights[i + 1] = (
                    cosine * upper - sine * lower,
                    sine * upper + cosine * lower,
                )
            nodes[low], beside[low], beside[high] = nodes[low] - p, g, 0.0
    for i in range(order):
        weights[i] *= weights[i]
