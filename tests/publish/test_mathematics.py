"""Formulas are set as mathematics, and the stated model is the one that is simulated."""

import re
from io import BytesIO
from xml.etree import ElementTree
from zipfile import ZipFile

import pytest

import simstudy
from simstudy.document.formulas import formula
from simstudy.document.text import plain
from simstudy.document.writers.latex_text import mathematics
from simstudy.notation.names import Names, symbol
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study
from tests.publish.studies import scheme_study
from tests.publish.test_paragraph import paragraph

ARCTAN = {"name": "arctan", "parameters": ["lam"], "survival": "4/pi*atan(exp(-lam*t^2))"}


@pytest.mark.parametrize(
    ("source", "line", "latex"),
    [
        ("4/pi*atan(x)", "(4/π)·arctan(x)", r"\frac{4}{\pi }\,\arctan (x)"),
        ("1-(1+t/b)^-a", "1 − (1 + t/b)^(−a)", r"1-\mathopen{}\left(1+\frac{t}{b}\right)^{-a}"),
        ("a-(b-c)", "a − (b − c)", "a-(b-c)"),
        ("a/(b*c)/2", "(a/(b·c))/2", r"\frac{\frac{a}{b\,c}}{2}"),
        ("(-a)^2 * -b", "(−a)²·(−b)", r"(-a)^{2}\,(-b)"),
        ("(t^a)^b + t**(1/b)", "(t^a)^b + t^(1/b)", "(t^{a})^{b}+t^{1/b}"),
        ("rate*t*2", "rate·t·2", r"\mathit{rate}\cdot t\cdot 2"),
        ("lambda*expm1(t)", "λ·(exp(t) − 1)", r"\lambda \,(\exp (t)-1)"),
        ("sqrt(beta0^2)", "√(β₀²)", r"\sqrt{\beta _{0}^{2}}"),
        ("2.5e-7*t", "2.5×10⁻⁷·t", r"2.5\times 10^{-7}\,t"),
        ("floor(n/2) <= 5", "⌊n/2⌋ ≤ 5", None),
    ],
)
def test_a_formula_keeps_its_order_and_the_brackets_that_it_needs(source, line, latex):
    (span,) = formula(source, symbol, is_displayed=True)
    assert span.text == line
    assert latex in (None, mathematics(span.math))


def test_what_is_no_formula_stays_text():
    assert formula(r"a.b \input{x}", symbol) == ((r"a.b \input{x}", "", ()),)


@pytest.fixture(scope="module")
def tables():
    long = " + ".join(f"lam*t^{k}/(1 + {k}*t)" for k in range(2, 12))
    grid = {
        "family": ARCTAN,
        "plan": "ssalt",
        "law": {
            "parameters": ["b_c_d"],
            "factor": f"1 + b_c_d*({long.replace('lam*t', 's')})".replace("*t", "*s"),
        },
        "computed": {"accel": "floor(n / 10) if n in [20, 50] else sqrt(n)"},
        "exclude": r"n == '\x$ <b>&'",
        "symbols": {"lam": "<i>50%"},
    }
    return simstudy.tables(exponential_study(5, grid=grid))


def test_latex_sets_fractions_and_fits_the_page(tables, pdflatex):
    source = tables.render("latex")
    assert rb"\[ S_{0}(t)=\frac{4}{\pi }\,\arctan" in source
    assert rb"\int _{0}^{t}" in source
    pdflatex(source)


def test_word_has_equations_that_it_can_edit(tables):
    root = ElementTree.fromstring(ZipFile(BytesIO(tables.render("docx"))).read("word/document.xml"))
    assert len(root.findall(".//{*}oMathPara")) == 4
    fraction = root.find(".//{*}oMathPara//{*}f")
    assert ["".join(part.itertext()) for part in fraction] == ["4", "π"]


def test_a_page_has_mathml_in_which_text_stays_text(tables):
    page = tables.render("html").decode()
    assert page.count('<math display="block">') == 4
    assert "<mfrac><mrow><mn>4</mn></mrow><mrow><mi>π</mi></mrow></mfrac>" in page
    assert "<i>50%" not in page


@pytest.mark.parametrize(
    ("grid", "equation"),
    [
        ({"plan": "cpalt"}, "H(t) = accel·H₀(t)."),
        ({"plan": "cpalt_aft"}, "H(t) = H₀(accel·t)."),
        ({"plan": "sspalt"}, "H(t) = H₀(τ + accel·(t − τ))."),
        ({"plan": "sspalt_tfr"}, "H(t) = H₀(τ) + accel·(H₀(t) − H₀(τ))."),
        ({"plan": "csalt"}, "H(t) = H₀(A(s)·t)."),
        ({"plan": "csalt", "acts_on": "hazard"}, "H(t) = A(s)·H₀(t)."),
        ({"plan": "psalt"}, "H(t) = H₀(∫₀^t A(s(u)) du)."),
        ({"plan": "ssalt", "acts_on": "hazard"}, "H(t) = ∫₀^t A(s(u))·h₀(u) du,"),
        ({"plan": "csalt", "varies": ["shape"]}, "shape(s) = shape·exp(shape_slope·x)."),
    ],
)
def test_the_stress_model_is_an_equation(grid, equation):
    assert equation in paragraph(exponential_study(5, grid={"family": "weibull"} | grid))


@pytest.mark.parametrize(
    ("factors", "sets"),
    [
        ({}, "D"),
        ({"censoring": ["complete", "type2"]}, "DC"),
        ({"censoring": ["interval"]}, "IC"),
        ({"censoring": ["general_progressive"], "unseen": [2]}, "DIC"),
    ],
)
def test_the_likelihood_has_a_term_for_each_kind_of_observation(factors, sets):
    dataset = exponential_study(5, grid={"family": "weibull"}, lam=[1], accel=[2], n=[9], **factors)
    assert "".join(re.findall(r"∏\[i ∈ (\w)\]", paragraph(dataset))) == sets


def test_the_section_has_a_short_paragraph_for_each_part():
    section = simstudy.tables(scheme_study()).methods_section
    headings = [one.text[0].text for one in section if one.text[0].style == "bold"]
    assert headings[:5] == ["Aims.", "Model.", "Data generation.", "Estimands.", "Methods."]


def test_a_reliability_is_not_printed_as_a_removal_scheme_is():
    dataset = scheme_study().assign_coords(parameter=["lam", "reliability(2)"])
    table = Run(dataset).tables()[0]
    assert table.flat_header()[0] == "R"
    assert plain(table.rows[1].labels[-1]) == "S(2)"
    assert plain(Run(dataset.drop_vars("removals")).names.quantity("reliability(2)")) == "R(2)"


def test_the_notation_leaves_its_letters_to_the_run():
    family = {"parameters": ["H", "L"], "cumulative_hazard": "H * t^L"}
    dataset = exponential_study(5, grid={"family": family}).assign_coords(parameter=["H", "L"])
    text = paragraph(dataset)
    assert "G(t) = H·t^L" in text
    assert "K = ∏" in text


def test_two_names_of_one_greek_letter_stay_apart():
    names = Names({}, ["lam", "lambda"])
    assert [plain(names.quantity(name)) for name in ("lam", "lambda")] == ["lam", "lambda"]


def test_a_factor_in_a_familys_formula_keeps_its_symbol():
    grid = {"family": {"parameters": ["lam"], "cumulative_hazard": "lam * t^k"}}
    factors = {"lam": [1], "accel": [2], "n": [9], "k": [2]}
    dataset = exponential_study(5, grid=grid | {"factors": factors}, **factors)
    assert "H(t) = λ·t^k," in paragraph(dataset)
