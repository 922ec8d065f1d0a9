"""The generators, against each scheme acted out unit by unit and against exact results."""

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from simstudy.errors import Problems
from simstudy.lifetime.methods.fitting import redraw
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.reading import read_design
from simstudy.lifetime.sampling.schemes import SCHEMES
from simstudy.lifetime.vectors import parse_vector
from tests.lifetime import plain

REPLICATES = 2000
SETTINGS = {
    "m_min": 5,
    "m": 8,
    "t_min": 0.3,
    "t_max": 0.45,
    "t_adapt": 0.25,
    "removals": "2,0*2,3,0*3,1",
    "group_size": 3,
    "censored": 0.3,
    "unseen": 2,
    "inspections": "0.1,0.25,0.5",
}
N = 14
REMOVALS = [2, 0, 0, 3, 0, 0, 0, 1]
OWN = {
    "general_progressive": {"removals": "0,3,0*3,3"},
    "progressive_type1": {"withdrawn": "0.3,0.5"},
    "interval": {"withdrawn": 0.25},
}
VARIANTS = [
    *((name, OWN.get(name, {})) for name in SCHEMES),
    ("progressive", {"removals": "binomial", "removal_p": 0.3}),
    ("general_progressive", {"removals": "binomial", "removal_p": 0.2, "group_size": 2}),
    ("unified_progressive_hybrid", {"group_size": 2}),
    ("generalized_progressive_hybrid2", {"t_min": 0.45}),
    ("type2", {"group_size": 2}),
]


def draw(family, plan, parameters, factors, replicates=REPLICATES):
    model, problems = Model(FAMILIES[family], plan), Problems()
    design = read_design(model, factors, problems)
    problems.raise_if_any("the design")
    return [arms for arms, _ in redraw(model, parameters, design, (5, 6), range(replicates))]


def act_out(scheme, f, lives, censoring_times, tau, rng):
    """Follow each unit of one arm. Returns the times of the timed failures and of each withdrawn
    unit, and the end of the span of each failure that was not timed."""
    if scheme == "random":
        failed = lives <= censoring_times
        return np.sort(lives[failed]), censoring_times[~failed], []
    if scheme == "relabel_largest":
        stages = [np.sort(lives[lives <= tau]), np.sort(lives[lives > tau])]
        parts = [np.split(stage, [len(stage) * 7 // 10]) for stage in stages]
        return *(np.concatenate(side) for side in zip(*parts, strict=True)), []
    if "inspections" in f:
        return act_out_inspections(scheme, f, lives, rng)
    if scheme == "adaptive_progressive":
        f = {**f, "t_adapt": f["t_max"], "t_max": np.inf}
    return act_out_failures(f, lives, rng)


def act_out_inspections(scheme, f, lives, rng):
    times = parse_vector(f["inspections"])
    shares = [*np.resize(parse_vector(f["withdrawn"]), len(times) - 1), 1]
    failures, withdrawals, ends = [], [], []
    for time, share in zip(times, shares, strict=True):
        failed, lives = lives[lives <= time], rng.permutation(lives[lives > time])
        leaving = int(Fraction(str(share)) * len(lives))
        failures, ends = [*failures, *failed], ends + [time] * len(failed)
        withdrawals, lives = withdrawals + [time] * leaving, lives[leaving:]
    return ([], withdrawals, ends) if scheme == "interval" else (failures, withdrawals, [])


def act_out_failures(f, lives, rng):
    size, m, unseen = f.get("group_size", 1), f.get("m", N), f.get("unseen", 0)
    planned = [0] * unseen + list(parse_vector(f.get("removals", "x")) or [0] * m)
    groups, failures, withdrawals = list(lives.reshape(N, size).min(axis=1)), [], []
    while groups:
        # When the test stops, were no further unit to fail.
        y = [0, *failures, *[np.inf] * N]
        stop = min(max(y[m], f.get("t_min", 0)), f.get("t_max", np.inf))
        stop = max(y[f.get("m_min", 0)], stop)
        if (time := min(groups)) > stop:
            withdrawals += [stop] * size * len(groups)
            break
        groups.remove(time)
        failures.append(time)
        removed = 0
        if unseen < len(failures) < m and time <= f.get("t_adapt", np.inf):
            spare = len(groups) + len(failures) - m
            binomial = "removal_p" in f
            removed = (
                rng.binomial(spare, f["removal_p"]) if binomial else planned[len(failures) - 1]
            )
        groups = list(rng.permutation(groups)[removed:])
        withdrawals += [time] * (size * (removed + 1) - 1) * (len(failures) > unseen)
    return failures[unseen:], withdrawals, failures[unseen : unseen + 1] * unseen


def describe(failures, withdrawals, ends):
    exits, middle = np.concatenate([failures, withdrawals, ends]), np.median(failures or [0])
    sums = sum(failures), sum(withdrawals), sum(ends)
    return len(failures), len(ends), len(exits), middle, exits.max(), *sums


def as_units(arm):
    withdrawals = np.repeat(arm.withdrawal_times, arm.withdrawal_counts.astype(int))
    return list(arm.failures), withdrawals, np.repeat(arm.spans[:, 1], arm.spans[:, 2].astype(int))


def assert_alike(ours, theirs):
    for mine, acted in zip(np.round(ours, 9).T, np.round(theirs, 9).T, strict=True):
        assert stats.ks_2samp(mine, acted, method="asymp").pvalue > 1e-4


@pytest.mark.parametrize(("scheme", "more"), VARIANTS)
@pytest.mark.parametrize(
    ("family", "plan", "parameters"),
    [
        pytest.param("power_hazard", "cpalt", [-0.3, 0.8, 1.5], marks=pytest.mark.exhaustive),
        ("nadarajah_haghighi", "sspalt", [0.5, 4, 2]),
    ],
)
def test_a_scheme_is_what_happens_to_the_units(scheme, more, family, plan, parameters):
    f = {name: SETTINGS[name] for name in SCHEMES[scheme].factors} | more
    tau = 0.2 if plan == "sspalt" else np.inf
    drawn = draw(family, plan, parameters, {**f, "n": N, "censoring": scheme, "tau": tau})
    rng = np.random.default_rng(8)
    levels = rng.exponential(size=(2, REPLICATES, N * f.get("group_size", 1)))
    levels[1] *= 0.7 / 0.3
    times = plain.invert(
        lambda t: plain.cumulative_hazard(family, plan, parameters, t, True, tau), levels
    )
    acted = [act_out(scheme, f, *pair, tau, rng) for pair in zip(*times, strict=True)]
    theirs = [describe(list(failures), *rest) for failures, *rest in acted]
    assert_alike([describe(*as_units(arm)) for *_, arm in drawn], theirs)


@pytest.mark.parametrize("scheme", ["hybrid1", "hybrid2", "generalized_hybrid1", "unified_hybrid"])
def test_a_progressive_hybrid_rule_with_no_early_removals_is_its_twin(scheme):
    twin = {"hybrid1": "progressive_hybrid"}.get(
        scheme, scheme.replace("hybrid", "progressive_hybrid")
    )
    factors = {"n": N, "tau": 0.2, **SETTINGS, "removals": "last", "group_size": 1}
    samples = [
        draw("nadarajah_haghighi", "sspalt", [0.5, 4, 2], factors | {"censoring": name}, 200)
        for name in (scheme, twin)
    ]
    one, other = ([describe(*as_units(arm)) for (arm,) in drawn] for drawn in samples)
    assert one == other


def test_steps_after_failures_are_what_happens_to_the_units():
    factors = {"n": N, "step_after": 4, "censoring": "progressive_hybrid", "m": 8}
    factors |= {"removals": SETTINGS["removals"], "t_max": 0.3}
    drawn = draw("nadarajah_haghighi", "sspalt", [0.5, 4, 3], factors)
    rng, theirs = np.random.default_rng(2), []
    for _ in range(REPLICATES):
        lives, failures, tau = ((1 + rng.exponential(size=N)) ** 2 - 1) / 4, [], np.inf
        for removed in REMOVALS:
            if lives.min() > 0.3:
                break
            failures.append(lives.min())
            lives = rng.permutation(np.sort(lives)[1:])[removed:]
            if len(failures) == 4:
                tau, lives = failures[-1], failures[-1] + (lives - failures[-1]) / 3
        theirs.append((len(failures), sum(failures), min(tau, 1)))
    ours = [(len(arm.failures), sum(arm.failures), min(*arm.stress.tau, 1)) for (arm,) in drawn]
    assert_alike(ours, theirs)
    assert all(arm.stress.tau[0] == arm.failures[3] for (arm,) in drawn if len(arm.failures) > 3)


@pytest.mark.parametrize("n", [3, 1_000_000])
def test_the_count_at_an_inspection_is_binomial(n):
    factors = {"n": n, "censoring": "interval", "inspections": 0.1}
    counts = np.array([arm.failed for (arm,) in draw("exponential", "single", [2], factors)])
    exact = stats.binom(n, -np.expm1(-0.2))
    spread = exact.cdf(counts - 1) + exact.pmf(counts) * np.random.default_rng(1).random(REPLICATES)
    assert stats.kstest(spread, "uniform").pvalue > 1e-3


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
