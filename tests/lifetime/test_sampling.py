"""The generators, against each scheme acted out unit by unit and against exact results."""

import numpy as np
import pytest
from scipy import stats

from simstudy.errors import Problems
from simstudy.lifetime.methods.fitting import redraw
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.schemes import SCHEMES, read_design
from tests.lifetime import plain

REPLICATES = 2000
SETTINGS = {
    "m_min": 5,
    "m": 8,
    "t_min": 0.3,
    "t_max": 0.45,
    "removals": "2,0*2,3,0*3,1",
    "group_size": 3,
    "censored": 0.3,
}
N, REMOVALS = 14, [2, 0, 0, 3, 0, 0, 0, 1]


def draw(family, plan, parameters, factors, replicates=REPLICATES):
    model = Model(FAMILIES[family], plan)
    design = read_design(model.plan, factors, Problems())
    return [arms for arms, _ in redraw(model, parameters, design, (5, 6), range(replicates))]


def act_out(scheme, f, lives, censoring_times, tau, rng):
    """Follow each unit of one arm. Returns the failure times and each withdrawn unit's time."""
    if scheme == "random":
        failed = lives <= censoring_times
        return np.sort(lives[failed]), censoring_times[~failed]
    if scheme == "relabel_largest":
        stages = [np.sort(lives[lives <= tau]), np.sort(lives[lives > tau])]
        parts = [np.split(stage, [len(stage) * 7 // 10]) for stage in stages]
        return tuple(np.concatenate(side) for side in zip(*parts, strict=True))
    if "progressive" in scheme:
        return act_out_progressive(scheme, f, lives, rng)
    y = np.append(0, np.sort(lives))
    stop = min(max(y[f.get("m", N)], f.get("t_min", 0)), f.get("t_max", np.inf))
    stop = max(y[f.get("m_min", 0)], stop)
    return np.sort(lives[lives <= stop]), np.full((lives > stop).sum(), stop)


def act_out_progressive(scheme, f, lives, rng):
    size = f.get("group_size", 1)
    groups, failures, withdrawals = list(lives.reshape(N, size).min(axis=1)), [], []
    for i, planned in enumerate(REMOVALS):
        time = min(groups)
        late = time > f.get("t_max", np.inf)
        if late and scheme == "progressive_hybrid":
            withdrawals += [f["t_max"]] * len(groups)
            break
        groups.remove(time)
        removed = len(groups) if i == len(REMOVALS) - 1 else 0 if late else planned
        groups = list(rng.permutation(groups)[removed:])
        failures.append(time)
        withdrawals += [time] * (size * (removed + 1) - 1)
    return np.array(failures), np.array(withdrawals)


def describe(failures, withdrawals):
    exits = np.append(failures, withdrawals)
    middle = np.median(failures) if len(failures) else 0
    return len(failures), len(exits), failures.sum(), middle, withdrawals.sum(), exits.max()


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(
    ("family", "plan", "parameters"),
    [("power_hazard", "cpalt", [-0.3, 0.8, 1.5]), ("nadarajah_haghighi", "sspalt", [0.5, 4, 2])],
)
def test_a_scheme_is_what_happens_to_the_units(scheme, family, plan, parameters):
    f = {name: SETTINGS[name] for name in SCHEMES[scheme].factors}
    tau = 0.2 if plan == "sspalt" else np.inf
    drawn = draw(family, plan, parameters, {**f, "n": N, "censoring": scheme, "tau": tau})
    ours = [
        describe(arm.failures, np.repeat(arm.withdrawal_times, arm.withdrawal_counts.astype(int)))
        for *_, arm in drawn
    ]
    rng = np.random.default_rng(8)
    levels = rng.exponential(size=(2, REPLICATES, N * f.get("group_size", 1)))
    levels[1] *= 0.7 / 0.3
    times = plain.invert(
        lambda t: plain.cumulative_hazard(family, plan, parameters, t, True, tau), levels
    )
    theirs = [describe(*act_out(scheme, f, *pair, tau, rng)) for pair in zip(*times, strict=True)]
    for mine, acted in zip(np.round(ours, 9).T, np.round(theirs, 9).T, strict=True):
        assert stats.ks_2samp(mine, acted, method="asymp").pvalue > 1e-4


def test_progressive_exponential_failures_have_their_exact_moments():
    factors = {"n": N, "m": 8, "removals": SETTINGS["removals"], "censoring": "progressive"}
    times = np.array([arms[0].failures for arms in draw("exponential", "single", [2], factors)])
    rates = 2 * (N - np.append(0, np.cumsum(np.add(REMOVALS, 1))[:-1]))
    mean, variance = np.cumsum(1 / rates), np.cumsum(1 / rates**2)
    assert (np.abs(times.mean(axis=0) - mean) < 4 * np.sqrt(variance / REPLICATES)).all()
    squares = (times - mean) ** 2
    error = squares.std(axis=0) / np.sqrt(REPLICATES)
    assert (np.abs(squares.mean(axis=0) - variance) < 4 * error).all()


@pytest.mark.parametrize(
    ("factors", "chance"),
    [
        ({"censoring": "type1", "t_max": 0.5}, 1 - np.exp(-1)),
        ({"censoring": "random", "censored": 0.25}, 0.75),
    ],
)
def test_the_number_of_failures_is_binomial(factors, chance):
    block = plain.simulate(plain.study("exponential"), {"rate": 2, "n": 30, **factors}, 20_000)
    variance = 30 * chance * (1 - chance)
    assert abs(block["n_failures"].mean() - 30 * chance) < 4 * np.sqrt(variance / 20_000)
    assert block["n_failures"].var() == pytest.approx(variance, rel=4 * np.sqrt(2 / 20_000))


def test_the_type2_exponential_mle_has_its_exact_distribution_and_duration():
    factors = {"rate": 2, "n": 20, "m": 6, "censoring": "type2"}
    block = plain.simulate(plain.study("exponential"), factors, 50_000)
    assert stats.kstest(2 * 6 * 2 / block["estimate"].ravel(), stats.chi2(12).cdf).pvalue > 1e-3
    assert stats.kstest(1 - np.exp(-2 * block["duration"]), stats.beta(6, 15).cdf).pvalue > 1e-3


def test_each_arm_can_have_its_own_scheme():
    factors = {"n_use": 9, "n_accel": 7, "censoring_accel": "type2", "m_accel": 3}
    use, accelerated = draw("phld", "cpalt", [1, 1, 2], factors, 1)[0]
    assert (len(use.failures), len(accelerated.failures)) == (9, 3)
    assert accelerated.withdrawal_counts.tolist() == [4]
