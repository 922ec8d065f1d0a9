import pytest

from simstudy.errors import nearest, unknown

KNOWN = [
    "mle",
    "ols",
    "wls",
    "mse",
    "shape",
    "accel",
    "weibull",
    "lognormal",
    "exponential",
    "type1",
    "type2",
    "m_min",
    "t_max",
    "n_use",
    "replicates",
    "coverage",
    "boot_p",
    "boot_t",
    "mean",
]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("MLE", "mle"),
        ("mel", "mle"),
        ("acel", "accel"),
        ("meen", "mean"),
        ("wiebull", "weibull"),
        ("log-normal", "lognormal"),
        ("exponentail", "exponential"),
        ("Type_2", "type2"),
        ("tmax", "t_max"),
        ("max_t", "t_max"),
        ("repliates", "replicates"),
    ],
)
def test_a_slip_gets_its_suggestion(typed, meant):
    assert unknown("name", typed, KNOWN).endswith(f"did you mean {meant!r}?")


@pytest.mark.parametrize(
    "typed",
    [
        "LSE",
        "gls",
        "mae",
        "amle",
        "scale",
        "share",
        "slope",
        "iweibull",
        "normal",
        "exponentiated",
        "type3",
        "t_min",
        "m_use",
        "boot",
    ],
)
def test_another_word_gets_the_choices_and_no_guess(typed):
    assert nearest(typed, KNOWN) is None
    assert "choose from mle, ols" in unknown("name", typed, KNOWN)
