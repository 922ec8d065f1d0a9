"""`simstudy fit` against the reference answers, and on the samples that break other libraries."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.cli.main import main

REFERENCE = Path(__file__).parents[1] / "reference"
CASE = ["data", "family", "plan", "options"]
FITS = pd.read_csv(REFERENCE / "fits.csv").fillna({"options": ""})
POSTERIORS = pd.read_csv(REFERENCE / "posteriors.csv").fillna({"options": ""})


@pytest.fixture
def command(capsys):
    def run(data, *words):
        assert main(["fit", str(data), *words, "bootstrap.samples=20", "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def words_of(case):
    return [case[0], f"family={case[1]}", f"plan={case[2]}", *case[3].split()]


def values(content, name="estimate"):
    return [row[name] for row in content["estimates"]]


@pytest.mark.parametrize("case", FITS.groupby(CASE).groups, ids=" ".join)
def test_the_reference_fits(command, case):
    rows = FITS.groupby(CASE).get_group(case)
    content = command(*words_of(case), f"estimators=[{','.join(rows.estimator.unique())}]")
    ours = pd.DataFrame(content["estimates"]).set_index(["estimator", "parameter"])
    for row in rows.itertuples():
        found = ours.loc[row.estimator, row.parameter]
        assert found["estimate"] == pytest.approx(row.estimate, rel=1e-4)
        assert np.isnan(row.se) or found["se"] == pytest.approx(row.se, rel=1e-3)
        assert np.isnan(row.loglik) or content["fit"]["loglik"] == pytest.approx(row.loglik, 1e-6)


@pytest.mark.parametrize("sampler", ["independence", "componentwise"])
@pytest.mark.parametrize("case", POSTERIORS.groupby(CASE).groups, ids=lambda case: case[0])
def test_the_reference_posteriors(command, case, sampler):
    rows = POSTERIORS.groupby(CASE).get_group(case)
    priors = [f"bayes.prior.{row.parameter}={row.prior}" for row in rows.itertuples()]
    settings = ["estimators=[bayes]", f"bayes.sampler={sampler}", "bayes.draws=40000"]
    content = command(*words_of(case), *settings, *priors)
    assert not content["warnings"]
    ours = zip(content["estimates"], content["intervals"], content["diagnostics"], strict=True)
    for row, (estimate, interval, chains) in zip(rows.itertuples(), ours, strict=True):
        # In units of the mean's Monte Carlo error, a skewed posterior's sd has an error of about
        # 1.5 and its far limit one of about 5. The reference is rounded to four digits.
        error, rounding = row.sd / np.sqrt(chains["ess"]), 1e-3 * row.upper
        assert abs(estimate["estimate"] - row.mean) < 4 * error + rounding
        assert abs(estimate["se"] - row.sd) < 4 * 1.5 * error + rounding
        for side in ("lower", "upper"):
            assert abs(interval[side] - getattr(row, side)) < 4 * 5 * error + rounding


def test_sas_and_flexsurv(command, outside):
    assert values(command(outside / "genfan.csv")) == pytest.approx([1.0584, 26296.8], rel=5e-5)
    pooled = command(outside / "ovarian.csv", "family=weibull", "plan=single")
    assert values(pooled) == pytest.approx([1.108, 1225.419], rel=1e-4)
    assert values(pooled, "se")[0] == pytest.approx(0.281, abs=5e-4)
    assert pooled["fit"]["loglik"] == pytest.approx(-97.9539, abs=5e-5)
    by_group = command(outside / "ovarian.csv", "plan=cpalt_aft")
    assert by_group["fit"]["loglik"] == pytest.approx(-97.36415, abs=5e-6)


def write(folder, sample):
    """`60000+×2` is two units censored at 60000."""
    rows = [(item + "×1").split("×")[:2] for item in sample.split()]
    (folder / "data.csv").write_text("\n".join(["time,count", *map(",".join, rows)]))
    return folder / "data.csv"


@pytest.mark.parametrize(
    ("sample", "key", "expected"),
    [
        ("0.004 0.3 7 160 5200 91000", "family=weibull", (0.1999142, 488.5231)),
        ("8200 15400 23900 31000 47500 60000+×2", "family=weibull", (1.346748, 47585.6)),
        ("1.3 2.1 2.9 3.4 4.8 6.2 7.7 9.5", "family=weibull", (1.868034, 5.358506)),
        ("2 9 31 77 240 1000+×3000", "family=weibull", (0.2720363, 1.634957e13)),
        ("2+ 5 8 11 15", "family=weibull", (2.945028, 10.98968)),
        ("2 3 3 3 5 5 8 9 10+×4", "estimators=mps", (1.243813, 9.704918)),
        ("3 6 10 19 45 130 900000+×4", "family=gompertz", (-0.0229887, 0.0217251)),
    ],
)
def test_hard_samples(command, tmp_path, sample, key, expected):
    content = command(write(tmp_path, sample), key)
    assert values(content) == pytest.approx(expected, rel=1e-4)
    assert None not in [row[side] for row in content["intervals"] for side in ("lower", "upper")]


@pytest.mark.parametrize(
    ("sample", "family"),
    [("410+ 520+ 640+ 905", "weibull"), ("7×5", "weibull"), ("7", "gompertz"), ("4 5 6", "lomax")],
)
def test_a_likelihood_with_no_maximum_gives_no_estimate(command, tmp_path, sample, family):
    content = command(write(tmp_path, sample), f"family={family}")
    assert values(content) == values(content, "se") == [None, None]
    assert content["fit"]["loglik"] is None
    assert "no finite maximum" in content["warnings"][0]


def test_the_better_of_two_optima_on_a_ridge_is_found():
    family = {
        "name": "scaled_phld",
        "parameters": dict.fromkeys(["a", "b", "delta"], "positive"),
        "cumulative_hazard": "delta * log((1 + exp(a * t^b)) / 2)",
    }
    result = simstudy.fit("steel", arm="accelerated", family=family, bootstrap={"samples": 2})
    # Alomani et al. (2024), Table 8. The other optimum, at a = 4.79, has an AIC of 50.583.
    assert result.fit["aic"] == pytest.approx(50.5383, abs=5e-5)


def test_a_time_of_zero_and_doubtful_codes_are_refused(command, tmp_path, capsys):
    assert main(["fit", str(write(tmp_path, "0 3 5 8 13"))]) == 2
    assert "row 2" in capsys.readouterr().err
    (tmp_path / "r.csv").write_text("time,status\n5,2\n8,2\n12,2\n20,1\n20,1")
    assert main(["fit", str(tmp_path / "r.csv")]) == 2
    assert "which status means a failure?" in capsys.readouterr().err
    found = values(command(tmp_path / "r.csv", "failure=2"))
    assert found == pytest.approx([1.427374, 19.48788], rel=1e-4)


@pytest.mark.parametrize(
    ("family", "powers"),
    [("weibull", [0, 1]), ("nadarajah_haghighi", [0, -1]), ("gompertz", [-1, -1])],
)
def test_the_unit_of_time_changes_nothing(family, powers):
    rng = np.random.default_rng(6)
    keys = {"family": family, "estimators": ["mle", "mps", "cvm"], "bootstrap": {"samples": 2}}
    for _ in range(5):
        lives = rng.weibull(rng.uniform(0.5, 0.9), rng.integers(15, 60))
        failed = rng.random(len(lives)) < 0.8
        base = simstudy.fit(lives, status=failed, **keys).estimates
        assert (base["status"] == "ok").any()
        for unit in (1e-6, 1e-2, 1e6, 1e9):
            scaled = simstudy.fit(lives * unit, status=failed, **keys).estimates
            assert list(scaled["status"]) == list(base["status"])
            for name in ("estimate", "se"):
                expected = base[name] * np.tile(unit ** np.array(powers), 3)
                np.testing.assert_allclose(scaled[name], expected, rtol=1e-5)


def test_a_path_a_frame_arrays_and_a_config_file_agree(tmp_path):
    frame = pd.read_csv(Path(simstudy.__file__).parent / "realdata/datasets/steel.csv")
    (tmp_path / "keys.yaml").write_text("family: phld\nestimators: [mps]")
    expected = simstudy.fit("steel", family="phld", plan="cpalt").estimates
    for found in (
        simstudy.fit(frame, family="phld"),
        simstudy.fit(frame["time"].to_numpy(), stress=list(frame["stress"]), family="phld"),
        simstudy.fit("steel", config=tmp_path / "keys.yaml", estimators="mle"),
    ):
        pd.testing.assert_frame_equal(found.estimates, expected)


def test_derived_quantities_come_under_both_conditions():
    result = simstudy.fit("steel", family="phld", derived={"reliability": 5})
    a, b, accel, use, accelerated = result.estimates["estimate"]
    assert use == pytest.approx(2 / (1 + np.exp(a * 5**b)))
    assert accelerated == pytest.approx(use**accel)


def test_families_are_ranked_by_aic():
    result = simstudy.fit("steel", family=["chen", "phld"], bootstrap={"samples": 2})
    assert list(result.ranking["family"]) == ["phld", "chen"]
    assert list(result.ranking["delta_aic"]) == pytest.approx([0, 2 * (60.18772 - 57.54575)], 1e-4)
    assert "Ranking by AIC" in str(result)


def test_an_improper_posterior_and_poor_chains_are_warned_of():
    keys = {"family": "power_hazard", "group_size": 2, "estimators": "bayes"}
    prior = {name: {"dist": "reciprocal"} for name in ("delta", "rho", "accel")}
    warnings = simstudy.fit("led_first_failure", bayes={"prior": prior}, **keys).warnings
    assert [text for text in warnings if "improper" in text] == [warnings[0]]
    assert "delta goes to 0" in warnings[0]
    poor = simstudy.fit("led_first_failure", bayes={"draws": 30}, **keys)
    assert "The chains are poor" in poor.warnings[0]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("steel famly=phld estimators=[mel]", "2 problems"),
        ("steel plan=sspalt", "needs the factor 'tau'"),
        ("steel m=3", "m is not used"),
        ("steel censoring=type2 m=30", "in the use arm, m = 30 is greater than n = 10"),
        ("led_first_failure estimators=ad", "needs complete data"),
        ("carbon_fibre plan=cpalt", "two-arm plan needs a column"),
        ("stel", "did you mean 'steel'"),
    ],
)
def test_a_mistake_is_named(words, message, capsys):
    assert main(["fit", *words.split()]) == 2
    assert message in capsys.readouterr().err
