"""Grid files and overrides, through the command's `--cfg job`."""

import shlex
from pathlib import Path

import hydra
import pytest
import yaml

from simstudy.cli.main import main
from simstudy.errors import InputError, Problems
from simstudy.grid.composition import compose
from simstudy.grid.overrides import parse
from simstudy.grid.planning import make_request
from simstudy.grid.scenarios import expand

GRID = """# @package grid
title: Größe
family: weibull
plan: cpalt
replicates: 50
factors:
  shape: 2
  scale: 1
  accel: [2, 3]
  sizes:
    - {n_use: 20, n_accel: 15}
    - {n_use: 50, n_accel: 40}
estimators: [mle]
"""


@pytest.fixture(autouse=True)
def grids(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("conf/grid").mkdir(parents=True)
    Path("conf/grid/own.yaml").write_text(GRID, encoding="utf-8")
    return Path("conf/grid")


def test_axes_are_crossed_and_a_list_of_mappings_is_one_axis():
    factors = {"a": 1.0, "pair": [{"n": 5, "m": [2, 3]}, {"n": 9, "m": 4}], "c": ["x", "y"]}
    found = [tuple(scenario.values()) for scenario in expand(factors, Problems())]
    assert found == [(1, n, m, c) for n, m in [(5, 2), (5, 3), (9, 4)] for c in "xy"]


@pytest.mark.parametrize(
    ("name", "scenarios"),
    [
        ("phld_cpalt", 36),
        ("chen_cpalt", 36),
        ("iw_sspalt_uhcs", 24),
        ("phfd_cpalt_pffc", 36),
        ("nh_sspalt_mcs", 60),
    ],
)
def test_the_papers_grids_are_valid(name, scenarios):
    assert (
        len(make_request(compose(None, [parse(f"+grid={name}")], [])).plan.scenarios) == scenarios
    )


def test_overrides(config):
    found = config(
        "+grid=own replicates=1e4 grid.factors.accel=[4,5] grid.factors.sizes.1.n_use=60 "
        "grid.bayes.draws=500 'grid.title=Ünïcode (a, b)' 'out=a b,$c/${seed}' ++seed=7"
    )
    assert (found["replicates"], found["seed"], found["out"]) == (10000, 7, "a b,$c/7")
    assert found["grid"]["factors"]["accel"] == [4, 5]
    assert found["grid"]["factors"]["sizes"][1] == {"n_use": 60, "n_accel": 40}
    assert found["grid"]["title"] == "Ünïcode (a, b)"
    assert "sizes" not in config("own ~grid.factors.sizes grid.factors.n=9")["grid"]["factors"]


def test_a_prior_is_merged_unless_its_distribution_changes(config):
    words = "'grid.bayes.prior.a={dist:uniform,lower:0,upper:5}' 'grid.bayes.prior.b={rate:2}'"
    prior = config(f"+grid=phld_cpalt {words}")["grid"]["bayes"]["prior"]
    assert prior["a"] == {"dist": "uniform", "lower": 0, "upper": 5}
    assert prior["b"] == {"dist": "gamma", "shape": 1, "rate": 2}


@pytest.mark.parametrize(
    ("name", "encoding", "newline"),
    [("g.yml", "utf-8", "\n"), ("g.yaml", "utf-8-sig", "\r\n"), ("g.yaml", "utf-16", "\r\n")],
)
def test_any_encoding_and_ending_gives_the_same(config, grids, name, encoding, newline):
    (grids / name).write_text(GRID, encoding, newline=newline)
    assert config("+grid=g")["grid"] == config("+grid=own")["grid"]


def test_the_nearest_grid_of_a_name_wins(config, grids):
    (grids / "phld_cpalt.yml").write_text(GRID, encoding="utf-8")
    (grids / "broken.yaml").write_text("a: [")
    assert config("+grid=phld_cpalt")["grid"]["family"] == "weibull"
    Path("other/grid").mkdir(parents=True)
    Path("other/grid/phld_cpalt.yaml").write_text("defaults: [own, _self_]\nreplicates: 3")
    found = config("+grid=phld_cpalt --config-dir other")
    assert (found["replicates"], found["grid"]["family"]) == (3, "weibull")


def test_interpolation_and_the_global_package(config, grids):
    grid = yaml.safe_load(GRID) | {"title": "seed ${seed}"}
    (grids / "g.yaml").write_text("# @package _global_\n" + yaml.dump({"seed": 5, "grid": grid}))
    assert config("+grid=g")["grid"]["title"] == "seed 5"


def test_multirun_gives_each_run_its_folder(capsys):
    assert main(["-m", "+grid=own,chen_cpalt", "seed=range(1,3)", "--cfg", "job"]) == 0
    outs = [line[5:] for line in capsys.readouterr().out.splitlines() if line.startswith("out: ")]
    assert outs == [f"runs/{g}/seed={s}" for g in ("own", "chen_cpalt") for s in (1, 2)]


def test_a_hydra_application_keeps_its_own_state(config):
    with hydra.initialize(None, version_base="1.3"):
        assert config("+grid=own")["name"] == "own"
        assert hydra.compose(overrides=["+x=1"]) == {"x": 1}


@pytest.mark.parametrize(
    ("words", "messages"),
    [
        ("+gird=own", ["did you mean 'grid'"]),
        ("+grid=phld_cpal", ["did you mean 'phld_cpalt'"]),
        ("stauts", ["did you mean 'status'"]),
        ("+grid=own +replicate=5", ["did you mean 'replicates'"]),
        ("+grid=own accel=2", ["write grid.factors.accel"]),
        ("+grid=own replicates=10,000", ["without them"]),
        ("+grid=own grid.factors.accel=[2", ["close each bracket"]),
        ("+grid=own grid.factors.accel=[]", ["factors.accel is empty"]),
        ("+grid=own grid.factors.accel=[2,2.0]", ["are the same"]),
        ("+grid=own grid.factors.n_use=5", ["set by both"]),
        ("+grid=own grid.factors.accel=[2,-1]", ["accel must be", "scenario 2 (accel=-1"]),
        ("+grid=own grid.factors.tau=1", ["'tau' is not used"]),
        ("+grid=own shard=2/2 cluster.time=5", ["shard must be", "cluster=slurm"]),
        ("+grid=own precision.measure=covrage", ["did you mean 'coverage'", "precision.mcse"]),
        ("+grid=own out=conf/grid/own.yaml/x", ["cannot write to out="]),
        ("+grid=own grid.factors.sizes={n:2000000}", ["past the limit"]),
        (
            "+grid=own replicates=0 jobs=0 grid.estimators=[mel] ~grid.factors.scale grid.levle=1",
            ["5 problems", "replicates must", "jobs must", "'mle'", "missing factor", "'level'"],
        ),
    ],
)
def test_a_mistake_is_named_before_any_work(words, messages, capsys):
    assert main(shlex.split(words)) == 2
    errors = capsys.readouterr().err
    assert all(message in errors for message in messages), errors
    assert not Path("runs").exists()


def test_too_many_scenarios_are_refused_without_expanding_them():
    problems = Problems()
    assert expand({name: list(range(1000)) for name in "abcd"}, problems) == []
    assert "past the limit" in next(iter(problems))


def test_someone_elses_folder_is_not_overwritten(capsys):
    Path("summary.csv").write_text("mine")
    assert main(["+grid=own", "out=."]) == 2
    assert Path("summary.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[--qos=short]", ["--qos=short"]),
        (
            "[--gres=gpu:1, --exclude=node[01-03,07],'-C a,b']",
            ["--gres=gpu:1", "--exclude=node[01-03,07]", "-C a,b"],
        ),
        (
            "{m:min(n, 20),k:[1,a<2],o:{p:x=1:2}}",
            {"m": "min(n, 20)", "k": [1, "a<2"], "o": {"p": "x=1:2"}},
        ),
        ("[kind == 'a,b', n^2 > 4]", ["kind == 'a,b'", "n^2 > 4"]),
        ("[export A=${oc.env:B,c}]", ["export A=${oc.env:B,c}"]),
    ],
)
def test_text_in_brackets_needs_no_quotes(text, expected):
    assert parse(f"key={text}").value == expected


def test_an_sbatch_option_keeps_its_commas(request_for):
    request = request_for(
        GRID, "cluster=slurm", "cluster.options=[--mail-type=END,FAIL,--qos=short]"
    )
    assert request.placement.cluster.options == ("--mail-type=END,FAIL", "--qos=short")


def test_the_axes_are_printed_before_a_run(capsys):
    assert main(["+grid=own", "grid.factors.shape=[1,2,3,4,5]", "--cfg", "job"]) == 0
    assert capsys.readouterr().err == (
        "20 scenarios: shape [1, 2, 3, 4, ... 5 in all] x accel [2, 3] x "
        "(n_use, n_accel) [(20, 15), (50, 40)]\n"
    )


def test_a_run_passes_over_optimize(request_for):
    planned = request_for(GRID + "optimize: {criterion: D, vary: [allocation]}")
    assert planned.plan.scenarios == request_for(GRID).plan.scenarios
    assert planned.config["grid"]["optimize"]["criterion"] == "D"


def test_a_guessed_encoding_is_named(grids, capsys):
    (grids / "g.yaml").write_text(GRID, "cp1252")
    assert main(["+grid=g", "--cfg", "job"]) == 0
    assert "guessed to be Windows-1252" in capsys.readouterr().err


def test_running_out_of_memory_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr("simstudy.grid.planning.expand", lambda *_: bytearray(2**60))
    assert main(["+grid=own"]) == 1
    [line] = capsys.readouterr().err.splitlines()
    assert "ran out of memory" in line


def two_arms(design, plan="cpalt"):
    factors = f"{{shape: 2, scale: 1, accel: 2, {design}}}"
    return f"family: weibull\nplan: {plan}\nestimators: [mle]\nfactors: {factors}\n"


@pytest.mark.parametrize(
    ("design", "advice"),
    [
        ("[{n: [20, 15]}, {n: [50, 40]}]", 'n: "20,15"'),
        ("{n: [15, 20]}", 'n: "15,20"'),
        ("[{n: [20, 15], censoring: type2, m: [10, 8]}]", 'n: "20,15"'),
        ("[{n: 30, censoring: type2, m: [10, 10]}]", 'm: "10,10"'),
    ],
)
def test_arms_written_as_an_axis_are_refused(request_for, design, advice):
    with pytest.raises(InputError, match=advice):
        request_for(two_arms(f"design: {design}"))


@pytest.mark.parametrize(
    ("design", "plan", "count", "warns"),
    [
        ("n: [20, 15]", "cpalt", 2, True),
        ("n: [15, 20]", "cpalt", 2, False),
        ("d: [{n: [20, 15]}, {n: [50, 40]}], tau: 1", "sspalt", 4, False),
        ("d: [{n: [20, 30, 40]}, {n_use: [20, 15], n_accel: 9}]", "cpalt", 5, False),
        ("d: [{n: [[20], [15]]}]", "cpalt", 2, False),
        ("censoring: type2, d: [{n: 40, m: [30, 20]}, {n: [50, 60], m: 9}]", "cpalt", 4, True),
    ],
)
def test_an_axis_in_a_design_stays_an_axis(request_for, caplog, design, plan, count, warns):
    assert len(request_for(two_arms(design, plan)).plan.scenarios) == count
    assert ("is an axis, with equal arms" in caplog.text) == warns


def test_a_stored_run_keeps_the_axes_that_it_ran():
    Path("old/shards").mkdir(parents=True)
    stored = {"name": "old", "grid": yaml.safe_load(two_arms("d: [{n: [20, 15]}]"))}
    Path("old/config.yaml").write_text(yaml.dump(stored))
    plan = make_request(compose(Path("old"), [], [])).plan
    assert [scenario.factors["n"] for scenario in plan.scenarios] == [20, 15]


def test_the_runs_of_one_command_share_their_time(capsys):
    assert main(["-m", "+grid=own", "seed=1,2", "out=${now:%f}", "--cfg", "job"]) == 0
    outs = [line[5:] for line in capsys.readouterr().out.splitlines() if line.startswith("out: ")]
    assert outs[1] == outs[0].replace("seed=1", "seed=2") != outs[0]
