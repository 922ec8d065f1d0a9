"""Results that were made in batches, from one seed twice, or to unequal sizes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy
from simstudy.cli.main import main
from simstudy.files import bulk
from simstudy.measures.repeats import copies
from tests.measures.synthetic import one

CASES = Path(__file__).parent / "imports"
PLAIN = ["replicate=rep", "truth=1"]
DESIGN = ["estimate=est", "estimator=method", "replicate=rep", "factors=[beta,n]", "truth=beta"]


@pytest.fixture
def imported(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def imported(name, *words, status=0):
        path = CASES / name if (CASES / name).exists() else name
        assert main(["import", str(path), *words, "out=run"]) == status
        text = " ".join("".join(capsys.readouterr()).split())
        return (None if status else pd.read_csv("run/summary.csv").fillna({"interval": ""})), text

    return imported


def test_replicates_from_one_seed_twice_are_noticed_and_can_be_dropped(imported):
    summary, text = imported("same_seed.csv", *PLAIN)
    assert "50 replicates repeat earlier ones exactly, from replicate 51" in text
    assert one(summary, measure="bias").mcse == pytest.approx(0.0220, abs=5e-5)
    summary, _ = imported("same_seed.csv", *PLAIN, "repeats=drop")
    assert one(summary, measure="bias").mcse == pytest.approx(0.0312, abs=5e-5)
    assert set(summary["replicates"]) == {50}
    assert "repeat earlier" not in imported("same_seed.csv", *PLAIN, "repeats=keep")[1]


def test_copies_are_told_from_ties():
    rng = np.random.default_rng(1)
    smooth, counted = rng.normal(size=(200, 1)), rng.binomial(20, 0.3, (200, 1)) / 20
    for values in (smooth, counted):
        assert 60 <= copies(np.vstack([values, values[:60]])).sum() <= 62
    assert copies(np.repeat(smooth, 4, axis=0)).sum() == 600
    assert copies(rng.permutation(np.vstack([smooth, smooth]))).sum() == 200
    for size, trials, chance in [(20, 5, 0.5), (50, 1, 0.05), (5000, 20, 0.3), (300, 400, 0.5)]:
        for _ in range(50):
            assert not copies(rng.binomial(trials, chance, (size, 1)) / trials).any()


def test_batches_that_each_count_from_one_are_joined(imported):
    assert "give batch=restarts" in imported("restarted.csv", *PLAIN, status=2)[1]
    frame = pd.read_csv(CASES / "restarted.csv").assign(job=[7] * 6 + [9] * 6)
    frame.sample(frac=1, random_state=1).to_csv("jobs.csv", index=False)
    frame[:6].to_csv("a.csv", index=False)
    frame[6:].to_csv("b.csv", index=False)
    for words in (
        ["restarted.csv", "batch=restarts"],
        ["jobs.csv", "batch=restarts"],
        ["jobs.csv", "batch=job"],
        ["a.csv", "b.csv"],
    ):
        bias = one(imported(*words, *PLAIN)[0], measure="bias")
        assert (bias.value, bias.used) == (pytest.approx(frame["estimate"].mean() - 1), 12)


def test_a_batch_keeps_its_methods_paired_where_a_fit_is_missing():
    rows = [(r, m, 10 * b + r) for b in (1, 2) for m in "AB" for r in (1, 2, 3)]
    frame = pd.DataFrame(rows[:3] + rows[4:], columns=["replicate", "estimator", "estimate"])
    summary = simstudy.summarize(frame, batch="restarts", truth=0)
    assert one(summary, measure="mean", estimator="B").value == np.mean([12, 13, 21, 22, 23])
    assert set(summary["replicates"]) == {6}


def test_a_scenario_may_have_been_planned_smaller(imported):
    summary, text = imported("unequal.csv", *DESIGN)
    assert summary.query("measure == 'failed'")["value"].max() == 0.375
    assert "give planned=last" in text
    frame = pd.read_csv(CASES / "unequal.csv")
    sizes = frame.groupby(["beta", "n"])["rep"]
    frame.assign(nsim=sizes.transform("max")).to_csv("sized.csv", index=False)
    for planned in ("last", "nsim", str(sizes.max().tolist()).replace(" ", "")):
        summary, _ = imported("sized.csv", *DESIGN, f"planned={planned}")
        assert summary.query("measure == 'failed'")["value"].max() == 0
    assert "but 30 were planned" in imported("sized.csv", *DESIGN, "planned=30", status=2)[1]


def test_degrees_of_freedom_give_the_limits_and_tests_of_t(imported):
    assert "df=df gives" in imported("df.csv", *DESIGN)[1]
    summary, _ = imported("df.csv", *DESIGN, "df=df")
    cell = summary.query("beta == 0.5 and n == 80 and estimator == 'B'")
    assert one(cell, measure="coverage").value == 0.925
    rows = pd.read_csv(CASES / "df.csv").query("beta == 0.5 and n == 80 and method == 'B'")
    p = 2 * stats.t.sf(abs(rows["est"] / rows["se"]), rows["df"])
    found = simstudy.open_run("run")["p_value"].sel(estimator="B")[-1]
    np.testing.assert_allclose(found[: len(p)], p)
    assert "df" in imported("df.csv", *DESIGN, "df=0", status=2)[1]


@pytest.mark.parametrize("least", [bulk.LEAST_BYTES, 0])
def test_names_and_numbers_are_read_as_fit_reads_them(imported, monkeypatch, least):
    monkeypatch.setattr(bulk, "LEAST_BYTES", least)
    values = np.random.default_rng(2).normal(size=200) / 1e3
    rows = [
        f"{x!r},0.5,{('500', chr(34) + '1,500' + chr(34))[k % 2]}"
        for k, x in enumerate(values.tolist())
    ]
    Path("fits.csv").write_text("\n".join(["Estimate,SE,n", *rows]))
    summary, _ = imported("fits.csv", "factors=[n]", "truth=0")
    assert summary["n"].unique().tolist() == [500, 1500]
    results = simstudy.open_run("run")
    assert (results["se"] == 0.5).all()
    assert results["estimate"].values.ravel(order="F").tolist() == values.tolist()


def test_a_run_keeps_the_imported_results_that_it_replaces(imported, capsys):
    imported("df.csv", *DESIGN)
    before = Path("run/results.nc").read_bytes()
    Path("mean.py").write_text(
        "def generate(rng, n, mu): return rng.normal(mu, size=n)\ndef mean(x): return x.mean()\n"
    )
    Path("grid.yaml").write_text(
        "study: {source: mean.py, generate: generate}\nestimators: [mean]\n"
        "factors: {n: 3, mu: 0}\nparameters: [mu]\n"
    )
    assert main(["grid.yaml", "out=run", "replicates=3", "jobs=1"]) == 0
    assert "held imported results" in "".join(capsys.readouterr())
    assert [path.read_bytes() for path in Path("run").glob("superseded-*.nc")] == [before]
