"""The general life test in plain NumPy, a stage and a cause at a time."""

import numpy as np

from tests.lifetime import plain

LAWS = {
    "exponential": lambda s, use, slope: np.exp(slope * (s - use)),
    "inverse_power": lambda s, use, slope: (s / use) ** slope,
    "arrhenius": lambda s, use, slope: np.exp(
        slope * 11604.518 * (1 / (use + 273.15) - 1 / (s + 273.15))
    ),
    "eyring": lambda s, use, slope: (
        (s + 273.15) / (use + 273.15) * LAWS["arrhenius"](s, use, slope)
    ),
    "curved": lambda s, use, b, c: np.exp(b * (s - use) + c * (s - use) ** 2),
}
CURVED = {
    "parameters": {"b": "real", "c": "real"},
    "factor": "exp(b * (s - use) + c * (s - use)^2)",
}


def by_cause(grid, parameters, stress, t):
    """Each cause's H at the times `t`, under one arm's `Stress`."""
    family, law = plain.FAMILIES[grid["family"]], grid.get("law", "exponential")
    of_law, law = (["b", "c"], LAWS["curved"]) if law == CURVED else (["slope"], LAWS[law])
    causes = grid.get("causes")
    endings = [f"_{k + 1}" for k in range(causes)] if causes else [""]
    rows = []
    for ending in endings:
        own = {
            name: parameters.get(name + ending, parameters.get(name))
            for name in [*family[0], *of_law]
        }

        def A(s, own=own):
            return law(s, stress.use, *(own[name] for name in of_law))

        def H(age, factor=1.0, own=own):
            values = [own[n] * (factor if n == grid.get("acts_on") else 1) for n in family[0]]
            return family[1](age, *values)

        with np.errstate(all="ignore"):
            if grid["plan"] == "psalt":
                rows.append(H(ramp_age(A, stress.levels[0], np.asarray(t, float))))
            else:
                rows.append(
                    stepped(grid.get("acts_on", "time"), H, A, stress, np.asarray(t, float))
                )
    return np.array(rows)


def ramp_age(A, rate, t):
    """By Gauss–Legendre quadrature in a variable that smooths the start."""
    x, w = np.polynomial.legendre.leggauss(60)
    x = (x + 1) / 2
    return t * (A(rate * t[..., None] * x**5) * 2.5 * x**4 * w).sum(axis=-1)


def stepped(target, H, A, stress, t):
    edges = [0, *stress.tau, np.inf]
    stages = list(zip(map(A, stress.levels), edges, edges[1:], strict=False))
    if target == "time":
        return H(sum(a * np.clip(t - low, 0, high - low) for a, low, high in stages))
    if target == "hazard":
        return sum(
            a * (H(np.clip(t, low, high)) - (H(low) if low else 0)) for a, low, high in stages
        )
    result, reached = np.zeros_like(t), 0.0
    for a, low, high in stages:
        age = plain.invert(lambda u, a=a: H(u, a), np.array([reached]))[0] if low else 0.0
        result = np.where(t > low, H(age + t - low, a), result)
        reached = H(age + high - low, a)
    return result


def log_likelihood(grid, parameters, arms):
    total = 0.0
    for arm in arms:

        def H(t, arm=arm):
            return by_cause(grid, parameters, arm.stress, t)

        t = arm.failures
        h = (3 * H(t) - 4 * H(t * (1 - 1e-6)) + H(t * (1 - 2e-6))) / (2e-6 * t)
        causes = np.full(len(t), -1) if arm.causes is None else arm.causes
        own = np.where(causes < 0, h.sum(axis=0), h[causes, np.arange(len(t))])
        total += arm.counts @ (np.log(own) - H(t).sum(axis=0))
        total -= arm.withdrawal_counts @ H(arm.withdrawal_times).sum(axis=0)
        total += arm.entry_counts @ H(arm.entry_times).sum(axis=0)
        lower, upper, count = arm.spans.T
        before = np.where(lower > 0, np.exp(-H(lower).sum(axis=0)), 1)
        total += count @ np.log(before - np.exp(-H(upper).sum(axis=0)))
    return total
