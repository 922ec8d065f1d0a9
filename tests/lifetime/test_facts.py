import json
import subprocess
from pathlib import Path

import pytest

import simstudy
from simstudy import version
from simstudy.lifetime.describing import life_test_facts
from simstudy.lifetime.facts import LifeTestFacts
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.sampling.schemes import SCHEMES
from simstudy.notation.stored import facts_of
from tests.lifetime import plain

FORMATS = Path(__file__).parents[1] / "sweep/formats"


def test_facts_come_back_from_json_with_their_types():
    life_test = plain.study(
        "weibull",
        "csalt",
        ["LSE", "other"],
        stresses={"temp": "arrhenius", "volts": "inverse_power"},
        varies=["shape"],
        derived={"quantile": 0.1},
        methods={"LSE": {"estimator": "ols"}, "other": {"estimator": "mle", "family": "lomax"}},
    )
    facts = life_test_facts(life_test.analysis)
    assert LifeTestFacts.from_data(json.loads(json.dumps(facts.to_data()))) == facts
    assert [stress.law for stress in facts.model.law.stresses] == [
        "Arrhenius law",
        "inverse power law",
    ]
    assert facts.methods["LSE"].is_alias
    assert facts.quantities.keys() == set(life_test.layout.parameters)
    assert facts.quantities["lomax.shape"].family == "lomax"
    assert facts.quantities["quantile(0.1)"].words == "the 0.1 quantile of life"


def test_every_scheme_and_interval_carries_its_wording():
    assert all(interval.wording for interval in INTERVALS.values())
    for scheme in SCHEMES.values():
        assert all(f"{{{name}}}" in scheme.story for name in {*scheme.factors} - {"inspections"})


@pytest.mark.parametrize("folder", ["v1", "v2"])
def test_a_folder_of_an_earlier_release_gets_its_facts_from_the_adapter(folder):
    with simstudy.open_run(FORMATS / folder) as dataset:
        assert "facts" not in dataset.attrs
        facts = facts_of(dataset.attrs)
        assert set(dataset.estimator.values) <= facts.methods.keys()
        assert set(dataset.parameter.values) <= facts.quantities.keys()
    assert "Metropolis–Hastings draws" in facts.methods["bayes"].statement.sampling


def test_a_run_stores_its_facts_its_version_and_its_commit(tmp_path):
    grid = {"family": "weibull", "plan": "single", "estimators": ["mle"]}
    grid["factors"] = {"shape": 2, "scale": 1, "n": 10, "censoring": "type2", "m": 8}
    with simstudy.run(grid, replicates=2, jobs=1, out=tmp_path) as dataset:
        attrs = dataset.attrs
    assert "facts" in attrs
    assert facts_of(attrs).schemes["type2"].label == "Type-II"
    versions = json.loads(attrs["versions"])
    assert versions["simstudy"] == simstudy.__version__
    root = Path(version.__file__).parents[1]
    if (root / ".git").exists():
        head = subprocess.check_output(["git", "-C", root, "rev-parse", "HEAD"], text=True)
        assert versions["commit"].startswith(head.strip())
