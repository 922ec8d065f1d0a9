"""Headings and the methods paragraph, from what real methods say of themselves."""

import json
from io import BytesIO

import docx
import pytest

import simstudy
from simstudy.document.text import plain
from simstudy.errors import Problems
from simstudy.lifetime.facts import LifeTestFacts
from simstudy.lifetime.study import build_study
from simstudy.notation.names import Names
from tests.measures.synthetic import exponential_study

GRID = {"family": "exponential", "plan": "cpalt"}
FIRM = {
    "estimator": "bayes",
    "prior": {"accel": {"dist": "gamma", "shape": 5, "rate": "5 / accel"}},
}
LINEX = {"loss": "linex", "c": 1}
OWN = {"name": "my_law", "parameters": ["k"], "cumulative_hazard": "k * t^2"}


def study_of(methods, *built_in):
    problems = Problems()
    study = build_study(GRID | {"methods": methods, "estimators": [*built_in, *methods]}, problems)
    problems.raise_if_any("the grid")
    return study


def names_of(study, symbols=None, quantities=()):
    facts, layout = LifeTestFacts.from_data(study.facts()), study.layout
    return Names(
        symbols or {}, quantities, layout.methods, estimators=layout.estimators, facts=facts
    )


@pytest.mark.parametrize(
    ("methods", "built_in", "headings"),
    [
        ({}, ["mle", "bayes", "boot_p"], ["MLE", "Bayes", "Boot-p"]),
        ({"b": "bayes", "s": "mps", "LSE": "ols"}, ["mle"], ["MLE", "Bayes", "MPS", "LSE"]),
        (
            {"again": "mle", "long": "bayes"},
            ["mle", "bayes"],
            ["MLE", "Bayes", "MLE (again)", "Bayes (long)"],
        ),
        (
            {
                "w": {"estimator": "mle", "family": "lomax"},
                "v": {"estimator": "mps", "family": OWN},
            },
            ["mle"],
            ["MLE", "MLE (Lomax)", "MPS (my law)"],
        ),
        (
            {"firm": FIRM, "l": {"estimator": "firm", "approximation": "lindley"}},
            ["bayes"],
            ["Bayes", "Bayes, firm prior", "Lindley, firm prior"],
        ),
        (
            {"prior_1": "bayes", "firm": FIRM, "x": {"estimator": "prior_1", **LINEX}},
            [],
            ["Bayes, prior 1", "Bayes, firm prior", "LINEX, c = 1, prior 1"],
        ),
        (
            {"x": {"estimator": "bayes", **LINEX}, "y": FIRM | LINEX},
            ["bayes"],
            ["Bayes", "LINEX, c = 1", "LINEX, c = 1, prior of y"],
        ),
    ],
)
def test_a_label_is_headed_by_what_it_is(methods, built_in, headings):
    study = study_of(methods, *built_in)
    assert list(map(names_of(study).method, study.layout.estimators)) == headings


def test_the_constant_of_a_loss_leaves_its_letter_to_a_parameter():
    study = study_of({"x": {"estimator": "bayes", **LINEX}})
    assert names_of(study, {"rate": "c"}, ["rate"]).method("x") == "LINEX, v = 1"


@pytest.fixture(scope="module")
def dataset():
    study = study_of({"firm": FIRM, "x": {"estimator": "firm", **LINEX}}, "mle")
    grid = GRID | {"symbols": {"accel": "beta", "x": r"50% & \input{x}"}}
    dataset = exponential_study(20, grid=grid).drop_dims("interval")
    labelled = dataset.assign_coords(estimator=["mle", "firm", "x"])
    return labelled.assign_attrs(
        methods=json.dumps(study.layout.methods), facts=json.dumps(study.facts())
    )


def test_a_prior_is_stated_once_in_the_tables_symbols(dataset):
    paragraph = plain(simstudy.tables(dataset).methods)
    assert paragraph.count("β ~ gamma(shape 5, rate 5 / β)") == 1
    assert "sampled likewise, with the same priors." in paragraph
    assert paragraph.count("Metropolis–Hastings draws") == 1


def test_the_methods_paragraph_follows_the_tables_as_text(dataset):
    tables = simstudy.tables(dataset)
    texts = [one.text for one in docx.Document(BytesIO(tables.render("docx"))).paragraphs]
    assert texts[texts.index("Methods") + 1].startswith("Aims. We simulated")
    latex = tables.render("latex").decode().partition(r"\section*{Methods}")[2]
    assert r"$\beta$~$\sim$ gamma(shape 5, rate 5 / $\beta$)" in latex
    assert r"50\% \& \textbackslash{}input\{x\}" in latex
    assert r"50% &amp; \\input{x}" in tables.render("md").decode().partition("## Methods")[2]
    assert b"We simulated" not in tables.render("csv") + tables[0].render("md")


def test_the_paragraph_defines_the_measures_that_were_asked_for(dataset):
    assert "In the tables, MAE denotes" in plain(simstudy.tables(dataset, "mae").methods)


@pytest.mark.parametrize(
    "choice", [{"scenario": 0}, {"estimator": "firm"}, {"parameter": "lam"}, {"scenario": [1, 2]}]
)
def test_a_selection_has_its_paragraph(dataset, choice):
    assert plain(simstudy.tables(dataset.sel(choice)).methods).startswith("Aims. We simulated")
