"""A second implementation in plain NumPy and SciPy, written from the textbook formulas."""

import numpy as np
from scipy import optimize, stats

from simstudy.errors import Problems
from simstudy.lifetime.study import build_study

FAMILIES = {
    "phld": ({"a": 1.2, "b": 1.5}, lambda t, a, b: np.log((1 + np.exp(a * t**b)) / 2)),
    "chen": ({"lam": 0.5, "xi": 0.8}, lambda t, lam, xi: lam * (np.exp(t**xi) - 1)),
    "inverse_weibull": (
        {"theta": 1.5, "alpha": 2},
        lambda t, theta, alpha: -stats.invweibull.logsf(t, alpha, scale=theta ** (1 / alpha)),
    ),
    "power_hazard": ({"delta": -0.3, "rho": 2.5}, lambda t, d, rho: rho * t ** (d + 1) / (d + 1)),
    "nadarajah_haghighi": ({"alpha": 0.5, "beta": 3}, lambda t, a, b: (1 + b * t) ** a - 1),
    "exponential": ({"rate": 0.02}, lambda t, rate: rate * t),
    "weibull": (
        {"shape": 2.5, "scale": 3000},
        lambda t, shape, scale: -stats.weibull_min.logsf(t, shape, scale=scale),
    ),
    "lognormal": (
        {"mu": -4, "sigma": 0.7},
        lambda t, mu, sigma: -stats.lognorm.logsf(t, sigma, scale=np.exp(mu)),
    ),
    "loglogistic": (
        {"shape": 3, "scale": 40},
        lambda t, shape, scale: np.log(1 + (t / scale) ** shape),
    ),
    "gompertz": ({"shape": 0.02, "rate": 0.005}, lambda t, s, r: r * (np.exp(s * t) - 1) / s),
    "lomax": (
        {"shape": 1.5, "scale": 20},
        lambda t, shape, scale: -stats.lomax.logsf(t, shape, scale=scale),
    ),
    "burr12": ({"c": 2, "k": 0.7}, lambda t, c, k: -stats.burr12.logsf(t, c, k)),
    "exponentiated_exponential": (
        {"power": 2.5, "rate": 0.3},
        lambda t, power, rate: -np.log(1 - (1 - np.exp(-rate * t)) ** power),
    ),
    "exponentiated_weibull": (
        {"power": 2, "shape": 0.8, "scale": 5},
        lambda t, power, shape, scale: -stats.exponweib.logsf(t, power, shape, scale=scale),
    ),
    "gamma": (
        {"shape": 2.5, "scale": 300},
        lambda t, shape, scale: -stats.gamma.logsf(t, shape, scale=scale),
    ),
    "generalized_gamma": (
        {"mu": 2, "sigma": 0.6, "q": 0.7},
        lambda t, mu, sigma, q: (
            -stats.gengamma.logsf(t, q**-2, q / sigma, scale=np.exp(mu) * (q * q) ** (sigma / q))
        ),
    ),
    "birnbaum_saunders": (
        {"shape": 0.6, "scale": 0.02},
        lambda t, shape, scale: -stats.fatiguelife.logsf(t, shape, scale=scale),
    ),
    "inverse_gaussian": (
        {"mu": 40, "lam": 90},
        lambda t, mu, lam: -stats.invgauss.logsf(t, mu / lam, scale=lam),
    ),
}
PLANS = {
    "single": lambda H, t, high, accel, tau: H(t),
    "cpalt": lambda H, t, high, accel, tau: accel * H(t) if high else H(t),
    "cpalt_aft": lambda H, t, high, accel, tau: H(accel * t) if high else H(t),
    "sspalt": lambda H, t, _, accel, tau: H(np.where(t <= tau, t, tau + accel * (t - tau))),
    "sspalt_tfr": lambda H, t, _, accel, tau: np.where(
        t <= tau, H(t), H(tau) + accel * (H(t) - H(tau))
    ),
}
# Every family and every plan once at least. `make test-all` runs all 70 pairs.
COVERING = list(zip(FAMILIES, ["cpalt", "cpalt", "sspalt", "cpalt", "sspalt"], strict=False))
COVERING += list(zip(list(FAMILIES)[5:14], ["single", "sspalt_tfr", "cpalt_aft"] * 3, strict=True))
COVERING += [("gamma", "single")]


def cumulative_hazard(family, plan, parameters, t, high=False, tau=0.0):
    own = len(FAMILIES[family][0])
    accel = parameters[own] if plan != "single" else 1
    with np.errstate(all="ignore"):
        return PLANS[plan](lambda u: FAMILIES[family][1](u, *parameters[:own]), t, high, accel, tau)


def invert(H, levels):
    """Bisection on the log of the time."""
    low, high = np.full_like(levels, -60.0), np.full_like(levels, 60.0)
    for _ in range(64):
        middle = (low + high) / 2
        below = H(np.exp(middle)) < levels
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    return np.exp(low)


def truth(family, plan):
    """Parameters for a test, and factors with tau where about a third of the units have failed."""
    parameters = {**FAMILIES[family][0], **({} if plan == "single" else {"accel": 2})}
    values = list(parameters.values())
    tau = invert(lambda t: cumulative_hazard(family, "single", values, t), np.array([0.4]))[0]
    return values, {**parameters, **({"tau": tau} if plan.startswith("ss") else {})}


def minimise(objective, start):
    """Nelder–Mead on log parameters, restarted so that it does not stop on a kink."""

    def guarded(x):
        with np.errstate(all="ignore"):
            return np.nan_to_num(objective(np.exp(x)), nan=np.inf)

    x = np.log(start)
    for _ in range(2):
        options = {"xatol": 1e-8, "fatol": 1e-12, "maxfev": 3000}
        x = optimize.minimize(guarded, x, method="Nelder-Mead", options=options).x
    return np.exp(x)


def study(family, plan="single", estimators=("mle",), **keys):
    problems = Problems()
    built = build_study(
        {"family": family, "plan": plan, "estimators": estimators, **keys}, problems
    )
    problems.raise_if_any("the grid")
    return built


def simulate(life_test, factors, replicates, key=(1, 2)):
    problems = Problems()
    life_test.check(factors, problems)
    problems.raise_if_any("the scenario")
    return life_test.simulate(factors, key, 0, replicates)


def assert_covers(block, true_values, level=0.95, slack=0.0):
    """Within four Monte Carlo errors of the level, plus `slack` for an approximate method."""
    covered = (block["lower"] <= true_values) & (true_values <= block["upper"])
    error = np.sqrt(level * (1 - level) / len(covered))
    np.testing.assert_allclose(covered.mean(axis=0), level, rtol=0, atol=4 * error + slack)
