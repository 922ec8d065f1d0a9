import re
from datetime import date
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from simstudy.errors import InputError
from simstudy.grid.composition import compose
from simstudy.grid.planning import make_request
from simstudy.grid.references import resolve

MODEL = "family: weibull\nplan: cpalt\nestimators: [mle]\n"
GRID = MODEL + "factors: {shape: 2, scale: 1, accel: 2, n: [20, 50]}\n"


@pytest.mark.parametrize(
    "text",
    [
        "${a.b}",
        "x${a.list[1]}${a.list.0}y",
        "${.a.${a.name}}",
        "${alias.list.1}",
        "${alias}",
        r"\${a.b} \\${a.b} \\\${a.b} c\d $ {",
        "${oc.env:SITE}/${oc.env:NO_SUCH_SITE,'a}b'}",
        "${oc.env:NO_SUCH_SITE,null}",
        "${oc.decode:${oc.env:SITE}}",
        "${oc.select:a.c,${a.b}}",
        "${oc.dict.keys:a}",
    ],
)
def test_references_resolve_as_in_omegaconf(text, monkeypatch):
    monkeypatch.setenv("SITE", "[1, 2]")
    config = {"a": {"b": 2.5, "list": [3, "${..b}"], "name": "b"}, "alias": "${a}", "x": text}
    assert resolve(config, {}) == OmegaConf.to_container(OmegaConf.create(config), resolve=True)


@pytest.mark.parametrize("key", ["out", "name", "grid.title", "cluster.account"])
def test_every_key_resolves_alike(request_for, monkeypatch, key):
    monkeypatch.setenv("SCRATCH", "big")
    years = {date.today().year}
    word = f"{key}=${{oc.env:SCRATCH}}-${{now:%Y}}-${{seed}}-${{replicates}}-${{grid.family}}"
    found = request_for(GRID + "replicates: 1e4", "cluster=slurm", word).config
    for part in key.split("."):
        found = found[part]
    assert found in {f"big-{year}-1-10000-weibull" for year in {*years, date.today().year}}
    with pytest.raises(InputError, match=re.escape("did you mean ${seed}?")):
        request_for(GRID, "cluster=slurm", f"{key}=a/${{sede}}/${{seed}}")


def test_a_key_of_the_run_is_the_one_that_it_will_use(request_for):
    grid = GRID + "seed: 5\ntitle: ${seed} in ${out}"
    assert request_for(grid).config["grid"]["title"] == "5 in runs/own"
    assert request_for(grid, "seed=0", "out=s${seed}").config["grid"]["title"] == "0 in s0"


@pytest.mark.parametrize(
    "title",
    [r"Bias of ${\alpha}$", r"${\hat{\beta}}_1$ and ${\rho}$s", "${n}$ and ${x^2}$", "${}^{a}$"],
)
def test_tex_is_text_in_a_file_a_command_and_a_stored_run(request_for, title):
    assert request_for(GRID, f"grid.title={title}").config["grid"]["title"] == title
    request = request_for(f"{GRID}title: {title}")
    Path("run/shards").mkdir(parents=True)
    Path("run/config.yaml").write_text(request.plan.config)
    assert make_request(compose(Path("run"), [], [])).config["grid"]["title"] == title


def test_shell_lines_keep_the_shells_variables(request_for, monkeypatch):
    monkeypatch.setenv("SITE", "x")
    word = "cluster.setup=['echo ${HOME} ${name:-a} ${#b} ${oc.env:SITE}']"
    setup = request_for(GRID, "cluster=slurm", word).config["cluster"]["setup"]
    assert setup == ["echo ${HOME} ${name:-a} ${#b} x"]


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("out=${oc.env:NO_SUCH_SITE}/run", "'NO_SUCH_SITE' not found"),
        ("out=${SCRATCH}/$USER", "did you mean ${oc.env:SCRATCH}?"),
        ("out=${env:HOME}", "did you mean 'oc.env'?"),
        ("out=${oc.env:HOME/run", "cannot read"),
        ("out=${HOME%/}/${seed}", "names no key"),
        ("out=${family}", "did you mean ${grid.family}?"),
        ("out=j${jobs}", "${jobs} has no value"),
        ("name=${out}", "circle: out -> name -> out"),
        ("grid.title=${grid}", "circle"),
        (r"grid.title=seed ${sede} of $\alpha$", "names no key"),
    ],
)
def test_a_bad_reference_is_an_error(request_for, word, message):
    with pytest.raises(InputError, match=re.escape(message)):
        request_for(GRID, word)


@pytest.mark.parametrize("tenfold", [lambda one: one * 10, lambda one: [one] * 10])
@pytest.mark.parametrize("reference", ["${a%d}", "${oc.select:a%d}"])
@pytest.mark.parametrize("order", [1, -1])
def test_references_that_multiply_are_refused(tenfold, reference, order):
    config = {f"a{i + 1}": tenfold(reference % i) for i in range(12)[::order]}
    with pytest.raises(InputError, match="past the limit"):
        resolve(config | {"a0": "x"}, {})


@pytest.mark.parametrize(
    ("sizes", "expected"),
    [
        ("n_use: [20, 50], n_accel: '${.n_use}'", [(20, 20), (50, 50)]),
        ("n_accel: '${.n_use}', n_use: [20, 50]", [(20, 20), (50, 50)]),
        (
            "d: [{n_use: [8, 9], n_accel: '${.n_use}'}, {n_use: 5, n_accel: 6}]",
            [(8, 8), (9, 9), (5, 6)],
        ),
        (
            "n_use: [8, 9], d: [{n_accel: '${grid.factors.n_use}'}, {n_accel: 6}]",
            [(8, 8), (8, 6), (9, 9), (9, 6)],
        ),
        ("n_use: [8, 9], n_accel: '${.n_use}0'", [(8, 80), (9, 90)]),
        (
            "d: [{n_use: [8, 9], n_accel: 5}, {n_use: '${..0.n_use}', n_accel: 6}]",
            [(8, 5), (9, 5), (8, 6), (9, 6)],
        ),
    ],
)
def test_a_factor_that_refers_to_an_axis_moves_with_it(request_for, sizes, expected):
    plan = request_for(f"{MODEL}factors: {{shape: 2, scale: 1, accel: 2, {sizes}}}").plan
    assert [(s.factors["n_use"], s.factors["n_accel"]) for s in plan.scenarios] == expected
    Path("run/shards").mkdir(parents=True)
    Path("run/config.yaml").write_text(plan.config)
    assert make_request(compose(Path("run"), [], [])).plan.scenarios == plan.scenarios
