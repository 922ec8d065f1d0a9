import json

import numpy as np
import pytest
from scipy import stats

from simstudy.document.table import Number
from simstudy.document.text import plain
from simstudy.errors import InputError
from simstudy.lifetime.sampling.schemes import SCHEMES
from simstudy.notation.names import symbol
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study, one, stop_early
from tests.publish.studies import LIFE_TEST


def tables(dataset=None, symbols=None, **layout):
    dataset = exponential_study() if dataset is None else dataset
    return Run(dataset, {"tables": {"t": layout} if layout else {}, "symbols": symbols}).tables()


def cells(table):
    """Each cell, by its row's labels and its column's heading."""
    headings = table.flat_header()[len(table.stub) :]
    return {
        (*map(plain, row.labels), heading): cell
        for row in table.rows
        for heading, cell in zip(headings, row.cells, strict=True)
    }


def notes(table):
    return " ".join(map(plain, table.notes))


def test_the_default_tables_hold_each_value_under_its_own_labels():
    run = Run(exponential_study())
    estimates, intervals = run.tables()
    assert estimates.flat_header()[:5] == ["accel", "n", "Parameter", "MLE Bias", "MLE MSE"]
    assert plain(estimates.caption) == "Bias and mean squared error of the estimates (λ = 1.5)."
    shown = cells(estimates) | cells(intervals)
    wanted = run.summary.query("measure in ['bias', 'mse', 'coverage', 'length']")
    assert len(shown) == len(wanted)
    for row in wanted.itertuples():
        heading = (
            f"{run.names.method(row.estimator, row.interval)} {run.names.measure(row.measure)}"
        )
        labels = (str(row.accel), str(row.n), {"lam": "λ"}.get(row.parameter, row.parameter))
        assert shown[*labels, heading].value == row.value


def test_a_declared_layout_is_followed():
    dataset = exponential_study()
    first, second = tables(
        dataset,
        symbols={"accel": "beta", "n": "q_1", "mps": "Spacings"},
        caption="Errors",
        measures=["mse", "mean"],
        split=["accel"],
        rows=["estimator", "measure"],
        columns=["n"],
        where={"parameter": "accel", "estimator": ["mps", "mle"]},
        digits={"mse": 2},
    )
    assert plain(second.caption) == "Errors for β (λ = 1.5, β = 3)."
    assert list(cells(first))[:3] == [
        ("Spacings", "MSE", "q₁ = 20"),
        ("Spacings", "MSE", "q₁ = 50"),
        ("Spacings", "Mean", "q₁ = 20"),
    ]
    mse = np.mean((dataset["estimate"].values[3, :, 0, 1] - 3) ** 2)
    assert cells(second)["MLE", "MSE", "q₁ = 50"].plain() == f"{mse:.2f}"


def test_a_long_default_table_is_split_by_its_first_factors():
    dataset = exponential_study(5, lam=[1, 2], accel=[2, 3], n=range(10, 20))
    assert [len(table.rows) for table in tables(dataset)] == [40, 40, 40, 40]


def test_factors_that_vary_together_share_a_column():
    dataset = exponential_study(lam=[1, 2], accel=[2, 3], n=[20]).isel(scenario=[0, 1, 3])
    table = tables(dataset)[0]
    assert table.flat_header()[0] == "(λ, accel)"
    assert plain(table.rows[-1].labels[0]) == "(2, 3)"


@pytest.mark.parametrize(
    ("layout", "message"),
    [
        ({"rows": ["accel", "parameter"]}, "2 values in one cell, as they differ in n"),
        ({"rows": ["accel", "n"], "columns": ["measure"]}, "differ in estimator and parameter"),
        ({"rows": ["size"]}, "unknown factor 'size'"),
        ({"where": {"n": 30}}, "unknown value of n 30"),
        ({"measures": "coverage", "where": {"estimator": "mps"}}, "unknown value of estimator"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused_with_the_reason(layout, message):
    with pytest.raises(InputError, match=message):
        tables(**layout)


def test_an_adapting_layout_still_shows_every_value():
    layout = {"split": ["tau"], "rows": [["n", "m"]], "where": {"estimator": ["mle", "bayes"]}}
    (table,) = tables(**layout, adapt=True)
    assert table.flat_header() == ["accel", "n", "Parameter", "MLE Bias", "MLE MSE"]
    assert len(table.rows) == 8


def test_a_parameter_that_adapting_tables_do_not_know_gets_default_ones():
    declared, *others = tables(where={"parameter": ["accel", "rho"]}, adapt=True)
    assert {plain(row.labels[-1]) for row in declared.rows} == {"accel"}
    assert [{plain(row.labels[-1]) for row in table.rows} for table in others] == [{"λ"}] * 2


def test_a_symbol_that_another_parameter_has_is_not_used():
    assert tables(symbols={"accel": "lambda"})[0].flat_header()[0] == "accel"


@pytest.mark.parametrize(
    ("measure", "score"), [("mse", "mse"), ("bias", "abs_bias"), ("mean", "abs_bias")]
)
def test_the_best_estimator_is_the_one_nearest_the_ideal(measure, score):
    dataset = exponential_study()
    (table,) = tables(dataset, measures=measure, best=True, digits=8)
    scores = (
        Run(dataset).whole_summary().query("measure == @score")["value"].to_numpy().reshape(4, 3, 2)
    )
    bold = [[i for i, cell in enumerate(row.cells) if cell.bold] for row in table.rows]
    assert bold == scores.argmin(axis=1).reshape(-1, 1).tolist()


@pytest.mark.parametrize("covered", [183, 182, 190, 196, 197, 200, 0])
def test_coverage_is_flagged_by_the_exact_binomial_test(covered):
    dataset = exponential_study(200)
    dataset["lower"][:], dataset["upper"][:] = 0, 0.1
    dataset["upper"][:, :covered] = 10
    (table,) = tables(dataset, measures="coverage", flag_coverage=True)
    limits = stats.binomtest(covered, 200).proportion_ci(0.95, method="exact")
    assert bool(table.rows[0].cells[0].mark) == (not limits.low <= 0.95 <= limits.high)


def test_the_monte_carlo_error_is_in_brackets():
    run = Run(exponential_study())
    row = one(run.summary, scenario=0, estimator="mle", parameter="lam", measure="bias")
    assert run.tables(mcse=True)[0].rows[0].cells[0].plain() == f"{row.value:.4f} ({row.mcse:.4f})"


@pytest.mark.parametrize("rate", [1e-9, 1e-3, 1, 1e3, 1e9])
def test_default_digits_show_a_parameter_of_any_size(rate):
    table = tables(exponential_study(lam=[rate], accel=[2], n=[20]), measures=["mse"])[0]
    cell = table.rows[0].cells[0]
    assert float(cell.plain()) == pytest.approx(cell.value, rel=0.05)
    assert len(cell.plain()) <= 12


def test_numbers_print_without_a_negative_zero():
    assert [Number(x, 2).plain() for x in (-0.001, -0.5, np.nan)] == ["0.00", "-0.50", "NA"]
    assert plain(Number(-2.5e7).typeset()) == "−2.50×10⁷"


def test_the_note_gives_the_replicates_used_and_failed():
    dataset = exponential_study()
    assert notes(tables(dataset)[0]).startswith("200 replicates per scenario; none failed.")
    dataset["status"][0, :7, 1] = 1
    dataset["upper"][0, :3, 0] = np.inf
    estimates, intervals = tables(dataset.assign_attrs(notes='["Censoring is informative."]'))
    assert "each value uses 193 to 200. Failed and left out: MPS 7 of 800." in notes(estimates)
    assert "finite ones (as few as 197). Censoring is informative." in notes(intervals)


def test_a_parameter_that_nobody_estimates_is_named():
    dataset = exponential_study(5)
    for name in ("estimate", "lower", "upper"):
        dataset[name][..., 1] = np.nan
    assert notes(tables(dataset)[0]).endswith("No method gave an estimate of accel.")


def test_a_caveat_about_one_scheme_stands_under_its_tables_only():
    factors = {"lam": [1], "accel": [2], "n": [20], "censoring": ["relabel_largest", "random"]}
    dataset = exponential_study(grid=LIFE_TEST, **factors)
    dataset.attrs["notes"] = json.dumps([SCHEMES["relabel_largest"].caveat, "Priors are weak."])
    relabel, random = map(notes, tables(dataset, split="censoring"))
    assert relabel.endswith("biases the MLE. Priors are weak.")
    assert random.endswith("squared error. Priors are weak.")


def test_every_table_of_an_incomplete_run_says_so():
    run = Run(stop_early(exponential_study(), [100, 0]))
    for table in run.tables(mcse=True, best=True, flag_coverage=True) + run.ranking():
        assert plain(table.caption).startswith("INCOMPLETE RUN.")
        assert "500 of its 800 replicates" in notes(table)


def test_the_ranking_says_when_a_difference_is_within_error():
    dataset = exponential_study(2000)
    noise = np.random.default_rng(1).normal(size=dataset["estimate"][:, :, 1].shape)
    dataset["estimate"][:, :, 0] = dataset["estimate"][:, :, 1] + noise / 1e4
    overall, by_scenario = Run(dataset).ranking()
    verdicts = [plain(row.cells[-1]) for row in overall.rows]
    assert verdicts == ["", "within Monte Carlo error", "worse"]
    assert [row.cells[2].plain() for row in by_scenario.rows] == ["3"] * 4


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        ("xi", "ξ"),
        ("Gamma", "Γ"),
        ("beta0", "β₀"),
        ("reliability(0.5)", "R(0.5)"),
        ("quantile(0.1)", "t_0.1"),
        ("group_size", "group_size"),
    ],
)
def test_parameters_print_as_their_symbols(name, printed):
    assert plain(symbol(name)) == printed
