import json
import re

import pytest

from simstudy.document.text import plain, vector
from simstudy.lifetime.model.laws import LAWS
from simstudy.lifetime.model.plans import PLANS
from simstudy.lifetime.sampling.schemes import SCHEMES
from simstudy.notation.names import Names
from simstudy.publish import glossary
from simstudy.publish.methods import methods_section
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study
from tests.publish.studies import LIFE_TEST, labelled_study, scheme_study
from tests.publish.test_papers import PARAMETERS, noise_run


def paragraph(dataset):
    run = dataset if isinstance(dataset, Run) else Run(dataset)
    return " ".join(plain(one.text) for one in methods_section(run))


def test_the_methods_paragraph_states_the_runs_own_design():
    grid = {"family": "chen", "plan": "cpalt", "symbols": {"accel": "phi"}}
    dataset = exponential_study(seed=7, grid=grid)
    dataset["status"][0, :6, 1] = 1
    text = paragraph(dataset)
    for words in (
        "Chen lifetimes in a constant-stress",
        "200 independent replicates of each of 4 scenarios: φ = 2, 3; n = 20, 50; λ = 1.5.",
        "We estimated λ and φ.",
        "by maximum likelihood (MLE), maximum product of spacings (MPS) and",
        "Of 2,400 fits, 6 (0.25%) failed",
        "simstudy 1.2.3 and the seed 7",
    ):
        assert words in text


def test_every_plan_and_scheme_has_its_wording_and_each_of_its_factors_a_meaning():
    assert all(plan.words for plan in PLANS.values())
    assert all(law.in_stress for law in LAWS.values())
    for scheme in SCHEMES.values():
        assert {*scheme.factors, *scheme.optional} <= set(glossary.MEANINGS)
        assert all(f"{{{x}}}" in scheme.story for x in set(scheme.factors) - {"inspections"})


@pytest.mark.parametrize("name", PARAMETERS)
def test_each_symbol_of_a_papers_tables_is_defined(name):
    run = noise_run(name)
    text = paragraph(run)
    # The list of the scenarios names every factor, and defines none.
    text = re.sub(r"There were .*?\. (?=[A-Z])", "", text, count=1).replace(",", " ")
    words = {word.rstrip(".") for word in text.split()}
    assert {plain(run.names.quantity(factor)) for factor in run.factors} <= words
    assert {
        run.names.measure(m) for m in ("abs_bias", "length", "coverage") if m in run.names.symbols
    } <= words


def test_a_progressive_scheme_is_explained_with_its_notation():
    text = paragraph(scheme_study(symbols={"first": "I", "m": "r"}))
    for words in (
        "R = (0⁹,10), (1¹⁰), I;",
        "withdrew survivors by the scheme R at the failures before failure r, and stopped there",
        "Scheme I makes all its withdrawals at the first failure",
        "0⁹ stands for 9 entries of 0",
    ):
        assert words in text


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (
            {"plan": "csalt"},
            "log-linear law A(s) = exp(slope·(s − s₀)). The acceleration multiplied the rate of",
        ),
        ({"plan": "psalt"}, "inverse power law A(s) = (s/s₀)^slope"),
        (
            {"plan": "csalt", "law": "arrhenius"},
            "T is the temperature in kelvin, and slope is in eV",
        ),
        (
            {"plan": "csalt", "law": "eyring", "degrees": "kelvin"},
            "Eyring law A(s) = (T(s)/T(s₀))·exp(",
        ),
        ({"plan": "ssalt", "acts_on": "hazard"}, "multiplied the hazard rate"),
        ({"plan": "ssalt", "acts_on": "scale"}, "scale(s) = scale·A(s). After a step"),
        (
            {"plan": "csalt", "law": {"parameters": ["b"], "factor": "1 + b*(s - use)^2"}},
            "1 + b·(s − s₀)²",
        ),
        ({"causes": ["wear", "shock"], "shared": ["shape"]}, "(wear, shock) were independent"),
        ({"known": ["shape"]}, "The methods were given the true shape."),
        ({"causes": 2, "shared": ["shape"]}, "the causes shared shape"),
        ({"family": {"parameters": ["lam"], "cdf": "1 - exp(-lam*t)"}}, "F(t) = 1 − exp(−λ·t)"),
        ({"computed": {"accel": "floor(n / 10)"}, "exclude": "n <= 5"}, "with n ≤ 5 were left out"),
    ],
)
def test_the_model_is_stated_as_the_grid_has_it(grid, words):
    assert words in paragraph(exponential_study(5, grid={"family": "weibull"} | grid))


def test_each_method_is_stated_with_its_loss_and_prior():
    text = paragraph(labelled_study())
    assert "LINEX, c = -2 (90%): the Bayes estimate under LINEX loss, with a gamma prior." in text
    assert "was told the truth" in text


def test_imported_results_are_not_said_to_be_simulated_here():
    text = paragraph(exponential_study(5, grid={"imported": {"file": "r.csv"}}))
    assert text.startswith("Aims. We analysed the results of a simulation study")
    assert "There were 5 replicates of each of 4 scenarios" in text
    assert "summarised with simstudy" in text


def test_shared_priors_are_stated_once_in_the_tables_symbols():
    words = "The Bayes estimate under {} loss, with the independent priors lam ~ gamma(shape 2)."
    methods = {
        "mle": {"description": words.format("LINEX")},
        "mps": {"description": words.format("entropy")},
    }
    text = paragraph(exponential_study(5, grid=LIFE_TEST).assign_attrs(methods=json.dumps(methods)))
    assert "LINEX loss, with the independent priors λ ~ gamma(shape 2)." in text
    assert "entropy loss, with the same priors." in text


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("scale_1", "λ₁"),
        ("accel_wear", "β_wear"),
        ("t_max_2", "t_max,2"),
        ("sd_ratio", "sd_ratio"),
        ("hazard_at_150(0.5)", "h(0.5) at 150"),
        ("mean_at_80", "mean at 80"),
    ],
)
def test_an_ending_is_a_subscript_of_the_symbol(name, printed):
    names = Names({"scale": "lambda", "accel": "beta"}, endings=["wear"])
    assert plain(names.quantity(name)) == printed


@pytest.mark.parametrize(
    ("typed", "printed"),
    [
        ("0^9, 5", "(0⁹,5)"),
        ("(1×20,0*10)", "(1²⁰,0¹⁰)"),
        ("0,0,0,0,0,3", "(0⁵,3)"),
        ("20,20,20", "(20,20,20)"),
        ("-0.5,1e-05", "(-0.5,1e-05)"),
        ("5,0*0,2*1", "(5,2)"),
        ("7", ""),
        ("first", ""),
        (r"1,\input", ""),
    ],
)
def test_vectors_are_set_with_exponents(typed, printed):
    assert plain(vector(typed)) == printed


def test_a_tests_heading_has_the_symbol_of_what_it_tests():
    methods = {"lr": {"heading": "LR test, accel = 1", "hypothesis": {"accel": 1}}}
    assert Names({"accel": "delta"}, methods=methods).method("lr") == "LR test, δ = 1"


def test_outside_a_life_test_a_product_is_no_vector():
    assert plain(Names({}, life_test=False).level("design", "2*3")) == "2*3"
