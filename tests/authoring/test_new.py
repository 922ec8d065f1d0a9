"""`simstudy new` and `simstudy list --schema`."""

import itertools
import json
import re
from pathlib import Path

import jsonschema
import pytest
import yaml

import simstudy
from simstudy.authoring.schema import grid_schema
from simstudy.authoring.starter import first_grid
from simstudy.cli.main import main
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.plans import PLANS
from simstudy.lifetime.sampling.schemes import SCHEMES

ROOT = Path(__file__).parents[2]
GRID = {"family": "weibull", "plan": "single", "factors": {"n": 9}, "estimators": ["mle"]}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def validator():
    jsonschema.Draft7Validator.check_schema(schema := grid_schema())
    return jsonschema.Draft7Validator(schema)


def share_failed(**choices):
    grid = yaml.safe_load(first_grid("x", choices))
    with simstudy.run(
        grid, replicates=40, jobs=1, out="-".join(choices.values()), progress=False
    ) as results:
        return float((results["status"] > 0).mean())


def test_a_new_grid_runs_as_it_is_and_is_never_overwritten(capsys):
    assert main(["new", "first", "plan=cpalt", "censoring=progressive"]) == 0
    command = capsys.readouterr().out.splitlines()[-1].split()
    assert main([*command[1:], "replicates=20", "jobs=1"]) == 0
    assert "Failed fits: 0 of 40" in capsys.readouterr().out
    text = Path("conf/grid/first.yaml").read_text("utf-8")
    assert re.search(r"accel: 2 +# the acceleration factor", text)
    assert main(["new", "first"]) == 2
    assert Path("conf/grid/first.yaml").read_text("utf-8") == text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("../up", "cannot be a grid's name"),
        ("family=weibull", "cannot be a grid's name"),
        ("x weibull", "is no key=value word"),
        ("x family=weibul", "did you mean 'weibull'"),
        ("x plam=csalt", "did you mean 'plan'"),
        ("old", "old.yml exists already"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(words, message, capsys):
    Path("conf/grid").mkdir(parents=True)
    Path("conf/grid/old.yml").touch()
    assert main(["new", *words.split()]) == 2
    assert message in capsys.readouterr().err
    assert [path.name for path in Path().rglob("*.y*ml")] == ["old.yml"]


@pytest.mark.parametrize("plan", PLANS)
def test_every_scheme_gets_the_factors_that_it_needs(plan, validator):
    # `first_grid` refuses what a run would. Each plan takes a part of the schemes.
    for scheme in list(SCHEMES)[list(PLANS).index(plan) % 4 :: 4]:
        validator.validate(yaml.safe_load(first_grid("x", {"plan": plan, "censoring": scheme})))


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("plan", "scheme"),
    [
        ("sspalt", "interval"),
        ("csalt", "type1"),
        ("ssalt", "unified_progressive_hybrid"),
        ("psalt", "hybrid1"),
    ],
)
def test_the_fits_of_a_new_grid_succeed(plan, scheme):
    assert share_failed(plan=plan, censoring=scheme) < 0.1


@pytest.mark.exhaustive
def test_every_family_gets_values_that_a_run_takes(validator):
    for family, plan in zip(FAMILIES, itertools.cycle(["csalt", "sspalt", "single"])):
        choices = {"family": family, "plan": plan, "censoring": "hybrid1"}
        validator.validate(yaml.safe_load(first_grid("x", choices)))


def test_the_command_prints_the_schema(capsys):
    assert main(["list", "--schema"]) == 0
    plan = json.loads(capsys.readouterr().out)["properties"]["plan"]
    assert plan["anyOf"][0]["enum"] == list(PLANS)


def documented_grids():
    for page in sorted((ROOT / "docs").rglob("*.md")):
        pattern = r"^```yaml\n# file: (conf/grid/.*?)\n(.*?)^```"
        yield from re.findall(pattern, page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def test_the_packaged_and_the_documented_grids_are_valid(validator):
    packaged = [(path, path.read_text("utf-8")) for path in (ROOT / "conf/grid").glob("*.yaml")]
    grids = [*packaged, *documented_grids()]
    assert len(grids) > len(packaged) > 5
    assert [name for name, text in grids if not validator.is_valid(yaml.safe_load(text))] == []


@pytest.mark.parametrize(
    ("keys", "is_valid"),
    [
        ({"estimators": ["MLE", "LSEs", "Boot-p"], "replicates": "1e4"}, True),
        ({"estimators": ["mine"], "methods": {"mine": {"test": "lr", "shape": 1}}}, True),
        ({"factors": {"censoring": ["type1,type2", "random"]}, "level": "${seed}"}, True),
        ({"famly": "weibull"}, False),
        ({"family": "weibul"}, False),
        ({"plan": "step"}, False),
        ({"estimators": ["mel"]}, False),
        ({"intervals": {"mle": ["walt"]}}, False),
        ({"factors": {"design": [{"n": 9, "censoring": "type3"}]}}, False),
        ({"methods": {"x": {"estimator": "bayes", "loss": "linux"}}}, False),
        ({"bayes": {"prior": {"shape": {"dist": "gama"}}}}, False),
        ({"derived": {"quantil": 0.1}}, False),
        ({"optimize": {"criteria": "D"}}, False),
        ({"level": 95}, False),
        ({"replicates": "many"}, False),
        ({"study": "own.py"}, False),
    ],
)
def test_the_schema_tells_a_mistake_from_another_spelling(keys, is_valid, validator):
    assert validator.is_valid(GRID | keys) == is_valid
