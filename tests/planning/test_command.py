"""`simstudy design` as a user meets it: its output, its check, its files and its errors."""

import json
import math

import numpy as np
import pytest
import yaml

import simstudy
from simstudy.cli.main import main
from simstudy.planning import curves, sharing

FACTORS = {"shape": 1.5, "scale": 10, "accel": 3, "tau": 4, "n": 100}
GRID = {
    "family": "weibull",
    "plan": "sspalt",
    "factors": FACTORS | {"censoring": "type1", "t_max": 10},
    "estimators": ["mle"],
    "optimize": {"criterion": "D", "vary": ["tau"]},
}


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(*words, grid=GRID, status=0):
        (tmp_path / "plan.yaml").write_text(yaml.safe_dump(grid, sort_keys=False))
        assert main(["design", "plan.yaml", *words]) == status
        return capsys.readouterr()[bool(status)]

    return run


def test_the_terminal_sets_the_given_design_beside_the_best(command, tmp_path):
    text = command()
    lines = [line.split() for line in text.splitlines()]
    assert ["Setting", "tau", "4", "6.5263"] in lines
    assert ["scale", "2.156", "1.284"] in lines
    assert "the same precision with 7.4% fewer units" in text
    assert [path.name for path in tmp_path.iterdir()] == ["plan.yaml"]


def test_json_has_a_row_for_each_scenario_and_a_grid_of_the_best(command):
    words = ["grid.factors.accel=[2,3]", "grid.computed.t_max=share*scale", "grid.factors.share=1"]
    content = json.loads(command("--json", "~grid.factors.t_max", *words))
    for row, again in zip(
        content["designs"], simstudy.design(content["grid"]).designs, strict=True
    ):
        assert {"factors", "se", "criterion", "failures", "duration"} <= row.keys() & row["optimum"]
        assert again["se"] == row["optimum"]["se"]
        assert "optimum" not in again


def test_the_printed_grid_is_the_saved_one_and_runs(command, tmp_path):
    text = command("--save-grid", "best.yaml")
    assert text.endswith((tmp_path / "best.yaml").read_text())
    with simstudy.run("best.yaml", replicates=3, jobs=1, progress=False) as results:
        assert results["tau"].item() == pytest.approx(6.5263, abs=1e-4)


def test_the_check_agrees_in_large_samples(command):
    (row,) = json.loads(command("--json", "--check", "grid.factors.n=1500", "jobs=1"))["designs"]
    for design in (row, row["optimum"]):
        found, errors = design["check"], design["check"]["mcse"]
        for name, se in design["se"].items():
            assert abs(found["sd"][name] - se) < 4 * errors["sd"][name]
            assert abs(found["coverage"][name] - 0.95) < 4 * errors["coverage"][name]
        assert abs(found["failures"] - design["failures"]) < 4 * errors["failures"]
        assert found["failed"] == 0
    assert (
        abs(row["check"]["efficiency"] - row["efficiency"]) < 4 * row["check"]["mcse"]["efficiency"]
    )


def test_the_check_warns_only_where_the_optimum_is_no_better(command):
    words = [
        "--check",
        "jobs=1",
        "grid.optimize.criterion=scale",
        "grid.optimize.limits.failures=2",
    ]
    assert "no better" not in command(*words, "grid.factors.n=400")
    text = command("--check", "jobs=1", "grid.factors.n=8", "grid.factors.tau=6.4")
    assert "The optimum is no better than the given design at this n" in text
    assert "of the fits failed" in text
    (row,) = json.loads(command(*words, "--json", "grid.factors.n=12"))["designs"]
    assert row["check"]["failed"] > 0
    assert row["check"]["criterion"] == pytest.approx(row["check"]["sd"]["scale"] ** 2)


def test_the_table_comes_in_every_format(command, tmp_path):
    command("grid.factors.accel=[2,3,4,5]", "-o", "out/")
    assert {path.suffix for path in (tmp_path / "out").iterdir()} == {
        ".md",
        ".csv",
        ".tex",
        ".docx",
        ".xlsx",
    }
    assert "6.5263" in (tmp_path / "out" / "tables.csv").read_text("utf-8-sig")
    assert command("--format", "latex").count(r"\begin{") > 0


def test_the_report_has_both_plots_and_keeps_text_as_text(command, tmp_path):
    command("--report", "plan.html", grid=GRID | {"title": "<b>Ovens</b>"})
    page = (tmp_path / "plan.html").read_text("utf-8")
    assert page.count("<img ") == 2
    assert "<b>Ovens" not in page and "&lt;b&gt;Ovens" in page
    assert "is an input" in command("--save-grid", "plan.yaml", status=2)


def test_the_plotted_curves_are_those_of_other_designs_and_planning_values():
    plan = simstudy.design(GRID)
    (row,), (problem, choice) = plan.designs, plan.problem(0)
    (profile,) = curves.profiles(problem, 0, choice)
    assert np.nanmin(profile.ratios) == pytest.approx(1)
    (other,) = simstudy.design(GRID, f"grid.factors.tau={profile.values[9]}").designs
    assert profile.ratios[9] == pytest.approx(1 / other["efficiency"])
    shape = next(curves.sensitivities(problem, 0, choice))
    tau = row["optimum"]["factors"]["tau"]
    (off,) = simstudy.design(GRID, f"grid.factors.tau={tau}", "grid.factors.shape=1.2").designs
    assert (shape.best[0], shape.best[2]) == pytest.approx((off["efficiency"], 1))
    assert shape.given[2] == pytest.approx(row["efficiency"])


@pytest.mark.exhaustive
def test_workers_find_the_same_designs(monkeypatch):
    words = (GRID, "grid.factors.accel=[2,3,4,5,6]")
    alone = simstudy.design(*words, jobs=1).to_dict()
    monkeypatch.setattr(sharing, "WORTH_WORKERS", 0)
    assert simstudy.design(*words, jobs=2).to_dict() == alone


@pytest.mark.exhaustive
def test_an_endless_test_has_no_duration_in_json():
    grid = {"family": "lomax", "plan": "single", "factors": {"shape": 0.8, "scale": 1, "n": 20}}
    plan = simstudy.design(grid)
    assert plan.designs[0]["duration"] == math.inf
    assert plan.to_dict()["designs"][0]["duration"] is None
    assert "no finite expected duration" in str(plan)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("vary=[stress]", "names stress, but plan sspalt has no stress"),
        ("vary=[allocation]", "has only one arm"),
        ("vary=[removals]", "censoring type1 has no removals"),
        ("vary=[taus]", "did you mean 'tau'"),
        ("vary=[]", "must name what may change"),
        ("vary=[t_max]", "optimize.bounds needs t_max: [lowest, highest]"),
        ("vary=[n]", "optimize.bounds needs n"),
        ("bounds.tau=[5,2]", "the lowest, 5, is above the highest"),
        ("bounds.tau=5", "must be two finite numbers"),
        ("bounds.tau=[11,12]", "the test ends at 10"),
        ("criterion=mean", "unknown criterion 'mean'"),
        ("criterion='quantile(0.1)'", "add derived: {quantile: 0.1}"),
        ("limits.failures=60", "against limits.failures = 60"),
        ("limits.duration=1", "against limits.duration = 1"),
        ("limits.cost={unit:10,budget:900}", "cost of 1000 against limits.cost.budget = 900"),
        ("limits.cost={unit:10}", "needs a budget"),
        ("target.se=0.1", "vary must name n"),
        ("vary=[n] criterion=scale target.se=1 bounds.n=[2,50]", "times optimize.target"),
        (
            "vary=[n] criterion=scale target.se=1 limits.cost={unit:1,budget:200}",
            "limits.cost.budget = 200",
        ),
        ("vary=[n] bounds.n=[5,1e9]", "past the limit of 1,000,000"),
        ("robust=best", "choose from minimax, average"),
    ],
)
def test_a_wrong_goal_is_refused_with_its_cause(command, words, message):
    assert message in command(*(f"grid.optimize.{word}" for word in words.split()), status=2)


def test_a_design_that_identifies_nothing_is_refused(command):
    late = GRID | {"factors": FACTORS | {"censoring": "type2", "m": 5, "tau": [2, 40]}}
    error = command(grid=late, status=2)
    assert (
        "cannot identify accel: no failure is expected in stage 2; in scenario 1 (tau=40)" in error
    )
    assert "only a life test" in command(grid={"study": {"source": "own.py"}}, status=2)


def test_a_true_value_may_not_follow_what_varies(command):
    words = ("~grid.factors.scale", "grid.computed.scale=2*tau")
    assert "the true value of scale depends on" in command(*words, status=2)


def test_an_optimum_that_starves_a_stage_is_warned_of_and_fails_its_check(command):
    text = command("grid.optimize.criterion=scale", "--check", "replicates=20", "jobs=1")
    assert "tau is as high as the rest of the test allows" in text
    assert "The best design expects fewer than 3 failures in stage 2" in text
    assert "The optimum is no better" in text
