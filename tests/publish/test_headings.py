"""Headings and the methods paragraph, from what real methods say of themselves."""

import json
from io import BytesIO

import docx
import pytest

import simstudy
from simstudy.document.text import plain
from simstudy.errors import Problems
from simstudy.lifetime.study import build_study
from simstudy.notation.names import Names
from simstudy.publish.methods import methods_paragraph
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study

GRID = {"family": "exponential", "plan": "cpalt"}
FIRM = {
    "estimator": "bayes",
    "prior": {"accel": {"dist": "gamma", "shape": 5, "rate": "5 / accel"}},
}
LINEX = {"loss": "linex", "c": 1}
OWN = {"name": "my_law", "parameters": ["k"], "cumulative_hazard": "k * t^2"}


def layout(methods, *built_in):
    problems = Problems()
    study = build_study(GRID | {"methods": methods, "estimators": [*built_in, *methods]}, problems)
    problems.raise_if_any("the grid")
    return study.layout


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
    found = layout(methods, *built_in)
    names = Names({}, methods=found.methods, estimators=found.estimators)
    assert list(map(names.method, found.estimators)) == headings


def test_an_estimator_that_may_be_beside_it_never_shares_a_labels_heading():
    assert Names({}, methods=layout({"again": "mle"}).methods).method("again") == "MLE (again)"


@pytest.fixture(scope="module")
def dataset():
    methods = layout({"firm": FIRM, "x": {"estimator": "firm", **LINEX}}).methods
    grid = GRID | {"symbols": {"accel": "beta", "x": r"50% & \input{x}"}}
    dataset = exponential_study(20, grid=grid).drop_dims("interval")
    labelled = dataset.assign_coords(estimator=["mle", "firm", "x"])
    return labelled.assign_attrs(methods=json.dumps(methods))


def test_a_prior_is_stated_once_in_the_tables_symbols(dataset):
    paragraph = plain(methods_paragraph(Run(dataset)))
    assert paragraph.count("β ~ gamma(shape 5, rate 5 / β)") == 1
    assert "sampled likewise, with the same priors." in paragraph
    assert paragraph.count("Metropolis–Hastings draws") == 1


def test_the_methods_paragraph_follows_the_tables_as_text(dataset):
    tables, paragraph = simstudy.tables(dataset), plain(methods_paragraph(Run(dataset)))
    *_, heading, last = docx.Document(BytesIO(tables.render("docx"))).paragraphs
    assert (heading.text, last.text) == ("Methods", paragraph)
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
    assert plain(simstudy.tables(dataset.sel(choice)).methods).startswith("We simulated")
