import pytest

from simstudy.engine.study import Layout
from simstudy.errors import InputError, Problems
from simstudy.grid.table_layouts import check

LAYOUT = Layout(("mle", "mps"), ("lam", "accel"), ("mle.wald",), ("ok",))


def checked(grid, factors=("lam", "accel", "n")):
    problems = Problems()
    check(grid, factors, LAYOUT, problems)
    problems.raise_if_any("the grid")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"rows": ["acel"]}, "tables.t.rows: unknown factor 'acel'; did you mean 'accel'"),
        ({"colums": ["n"]}, "did you mean 'columns'"),
        ({"measures": ["mes"]}, "unknown measure 'mes'"),
        ({"measures": []}, "measures is empty"),
        ({"rows": ["n"], "split": [["lam", "n"]]}, "places 'n' twice"),
        ({"rows": [{"n": 1}]}, "unknown factor"),
        ({"digits": -1}, "digits must be a whole number"),
        ({"digits": {"bais": 2}}, "did you mean 'bias'"),
        ({"where": {"estimator": "ml"}}, "unknown estimator 'ml'"),
        ({"where": ["mle"]}, "where must be a mapping"),
        ({"best": "please"}, "must be true or false"),
        ({"caption": {"Table 1": "MSE"}}, "put it in quotes"),
        ("mse", "must be a mapping"),
    ],
)
def test_a_wrong_table_is_refused_before_the_run(table, message):
    with pytest.raises(InputError, match=message):
        checked({"tables": {"t": table}})


def test_all_mistakes_are_reported_at_once():
    with pytest.raises(InputError, match=r"(?s)3 problems.*'value'.*symbols.n.*tables must map"):
        checked({"symbols": {"n": 1}, "tables": [{}]}, factors=["n", "value"])


def test_only_an_adapting_table_may_name_what_the_run_lacks():
    table = {"rows": ["tau", "n"], "where": {"estimator": ["bayes"]}}
    checked({"tables": {"t": table | {"adapt": True}}})
    with pytest.raises(InputError, match="2 problems"):
        checked({"tables": {"t": table}})
