import numpy as np
import pandas as pd
import pytest

from simstudy import summarize
from simstudy.cli.compare import _one_spelling
from simstudy.errors import InputError
from simstudy.measures.comparison import compare
from simstudy.measures.storage import write_summary
from tests.measures.synthetic import exponential_study, one

HEADER = "accel,n,estimator,interval,parameter,measure,value,replicates\n"


@pytest.fixture(scope="module")
def ours():
    return summarize(exponential_study(4000, seed=1))


@pytest.fixture(scope="module")
def theirs():
    """Another seed and fewer replicates, with no errors and four decimals, as a paper prints."""
    summary = summarize(exponential_study(1000, seed=2))
    return summary.drop(columns=["scenario", "mcse", "used"]).round({"value": 4})


@pytest.fixture
def against(ours, tmp_path):
    def run(published, summary=ours, encoding="utf-8"):
        text = published if isinstance(published, str) else published.to_csv(index=False)
        (tmp_path / "paper.csv").write_bytes(text.encode(encoding))
        return compare(summary, tmp_path / "paper.csv").rows

    return run


def test_another_seed_is_reproduced(against, theirs):
    assert set(against(theirs)["verdict"]) == {"reproduced"}


def test_z_is_standard_normal_between_independent_runs(against):
    factors = {"lam": [1.5], "accel": [2], "n": [50], "run": range(300)}
    mine, other = (summarize(exponential_study(r, r, **factors)) for r in (800, 400))
    other = other.query("estimator == 'mle' and parameter == 'lam' and interval != 'exact'")
    rows = against(other.query("measure in ['bias', 'mse', 'coverage']").drop(columns="mcse"), mine)
    for measure, z in rows.groupby("measure")["z"]:
        # Coverage has few decimals, which are allowed for as rounding and shrink its z a little.
        assert z.std() == pytest.approx(1, abs=4 / np.sqrt(2 * 300)), measure


def test_altered_values_and_only_those_differ(against, theirs):
    altered = (theirs["measure"] == "mean") & (theirs["estimator"] == "mps")
    rows = against(theirs.assign(value=theirs["value"].mask(altered, theirs["value"] * 1.1)))
    assert (rows["verdict"] == "differs").tolist() == altered.tolist()
    assert (rows["z"][altered] < -4).all()


def test_z_allows_for_rounding_and_for_both_errors(against, ours):
    row = one(ours, accel=2, n=20, estimator="mle", parameter="lam", measure="mean")
    z = against(HEADER + "2,20,mle,,lam,mean,1.40,1000\n")["z"][0]
    assert z == pytest.approx((row.value - 1.405) / (row.mcse * np.sqrt(1 + 4000 / 1000)))
    z = against(HEADER.replace("replicates", "mcse") + "2,20,mle,,lam,mean,1.40,0.03\n")["z"][0]
    assert z == pytest.approx((row.value - 1.405) / np.hypot(row.mcse, 0.03))


@pytest.mark.parametrize(
    ("printed", "verdict"),
    [("1.6", "reproduced"), ("1.6e0", "reproduced"), ("2", "reproduced"), ("1.6200", "differs")],
)
def test_a_value_is_held_to_its_printed_precision(against, printed, verdict):
    assert against(f"{HEADER}2,20,mle,,lam,mean,{printed},100000\n")["verdict"][0] == verdict


def test_zeros_that_a_spreadsheet_dropped_are_restored(against):
    lines = [f"2,20,mle,,lam,mean,{value},1000\n" for value in ("1.5812", "1.5791", "2")]
    assert against(HEADER + "".join(lines))["verdict"].tolist()[-1] == "differs"


def test_a_coverage_of_one_from_few_replicates_is_not_taken_as_exact(against):
    summary = summarize(exponential_study(10))
    assert 1 in summary.query("measure == 'coverage'")["value"].tolist()
    printed = summary.query("measure == 'coverage'").assign(value="0.950", replicates=10_000)
    assert set(against(printed.drop(columns="mcse"), summary)["verdict"]) == {"reproduced"}


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (
            "Accel;N;Estimator;Interval;Parameter;Measure;Value\r\n2,0;20;MLE;Wald;lam;Coverage;0,912\r\n",
            "utf-16",
        ),
        ("Table 3\n\n" + HEADER + " 2.0 ,20,mle,wald,lam,coverage,91.2%,\n", "utf-8-sig"),
        (HEADER + "2,20,mle,wald,lam,coverage,91.2,4000\n", "utf-8"),
    ],
)
def test_files_as_people_save_them_give_the_same_answer(against, text, encoding):
    clean = against(HEADER + "2,20,mle,wald,lam,coverage,0.912,4000\n")
    added = ["ours", "z", "verdict"]
    pd.testing.assert_frame_equal(against(text, encoding=encoding)[added], clean[added])


def test_a_scenario_that_the_run_lacks_is_not_run(against, ours, tmp_path):
    rows = against(HEADER + "2,20,mle,,lam,mean,1.58,1000\n2,999,mle,,lam,mean,1.5,1000\n")
    assert rows["verdict"].tolist() == ["reproduced", "not run"]
    assert rows["value"].tolist() == ["1.58", "1.5"]
    assert "the run has no n 999" in compare(ours, tmp_path / "paper.csv").notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "2,25,ml,,lam,mean,1.5,10\n", r"(?s)n: the file has 25; the run has 20, 50.*ml;"),
        (HEADER + "2,20,mle,wald,lam,mean,1.5,10\n", "interval and measure failed to join"),
        ("accel,estimator,parameter,measure,value\n2,mle,lam,mean,1.5\n", "which differ in n;"),
        (HEADER + "2,20,mle,,lam,mean,1.5,10\n2,20,mle,,lam,mse,O.2,10\n", "row 3: value 'O.2'"),
        (HEADER + "2,20,mle,,lam,mean,1.5,0\n", "row 2: replicates '0'"),
        ("n,bias,mse\n20,0.1,0.2\n", "needs the columns 'measure' and 'value'"),
        ("measure,value,Value\nmse,0.1,0.2\n", "'value' twice"),
    ],
)
def test_a_file_that_cannot_be_compared_is_refused_with_the_cause(against, text, message):
    with pytest.raises(InputError, match=message):
        against(text)


@pytest.mark.parametrize("scheme", ["0*11,25,0*13", "0,0,5", "=5,0"])
def test_a_removal_scheme_is_not_remarked_on_as_a_number(tmp_path, scheme):
    dataset = exponential_study(50, lam=[1], accel=[2], n=[20], removals=[scheme, "25,0*24"])
    write_summary(dataset, tmp_path)
    comparison = compare(summarize(dataset), tmp_path / "summary.csv")
    assert comparison.notes == []
    assert set(comparison.rows["verdict"]) == {"reproduced"}


@pytest.mark.parametrize(
    "cells", [["80,100,120", "40,25", "0*2,5"], ["(80, 100, 120)", "40.0,25", "0,0,5"]]
)
def test_a_vector_is_joined_as_a_vector_and_not_as_a_number(tmp_path, cells):
    vectors = ["80,100,120", "40,25", "0*2,5"]
    summary = summarize(exponential_study(20, lam=[1], accel=[2], n=[9], stress=vectors))
    ours = summary.query("estimator == 'mle' and parameter == 'lam' and measure == 'mean'")
    paper = ours[["stress", "estimator", "parameter", "measure", "value"]].assign(stress=cells)
    paper.to_csv(tmp_path / "paper.csv", index=False)
    found = compare(summary, tmp_path / "paper.csv", _one_spelling)
    assert found.rows["ours"].tolist() == ours["value"].tolist()
    assert found.rows["stress"].tolist() == cells
    assert not any("is read as" in note for note in found.notes)
