import numpy as np
import pytest

from simstudy.errors import InputError
from simstudy.publish.figures import charts, style
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study, stop_early


@pytest.fixture(scope="module")
def run():
    return Run(exponential_study(lam=[1.5], n=[50, 20, 100], accel=[2, 3]))


def drawn(run, name, measure="mse"):
    (chart,) = [chart for chart in charts(run, [measure]) if chart.name == name]
    return chart.draw()


def test_a_trend_is_the_measure_against_sample_size_within_its_error_band(run):
    panel = drawn(run, "mse").axes[3]
    rows = run.summary.query(
        "accel == 3 and parameter == 'accel' and estimator == 'mle' and measure == 'mse'"
    ).sort_values("n")
    np.testing.assert_array_equal(panel.lines[0].get_xydata(), rows[["n", "value"]])
    band = panel.collections[0].get_paths()[0].vertices[:, 1]
    assert band.max() == pytest.approx((rows["value"] + 1.96 * rows["mcse"]).max())


def test_the_nested_loop_plot_steps_through_every_scenario(run):
    line = drawn(run, "nested-loop-mse").axes[0].lines[1]
    rows = run.summary.query("parameter == 'lam' and estimator == 'mps' and measure == 'mse'")
    np.testing.assert_array_equal(line.get_ydata()[1::3], rows["value"])


def test_the_misses_of_a_zip_plot_begin_at_the_coverage(run):
    panel = drawn(run, "zip-scenario-2").axes[0]
    rows = run.summary.query("scenario == 2 and measure == 'coverage'")
    misses = panel.collections[1].get_paths()[0].vertices[:, 1]
    assert (misses.min(), misses.max()) == pytest.approx((100 * rows["value"].iloc[0], 100))


def test_a_distribution_marks_the_mean_and_the_truth(run):
    panel = drawn(run, "distribution-scenario-2").axes[0]
    means = [line.get_xdata()[0] for line in panel.lines if line.get_marker() == "x"]
    np.testing.assert_allclose(means, run.dataset["estimate"].values[2, :, :, 0].mean(axis=0))
    assert panel.lines[-1].get_xdata()[0] == 1.5


def test_series_differ_without_colour():
    assert len({style.series(i)["marker"] for i in range(11)}) == 11


def test_files_are_the_same_each_time_and_hold_no_type_3_font(run):
    chart = charts(run, ["bias"])[-1]
    files = chart.render(["pdf", "png"])
    assert files["png"].startswith(b"\x89PNG")
    assert b"/Type3" not in files["pdf"]
    assert chart.render(["pdf", "png"]) == files


def unbounded():
    dataset = exponential_study(20)
    dataset["upper"][:, :, 0] = np.inf
    dataset["status"][:, :, 2] = 1
    dataset["truth"][:, 1] = np.nan
    return dataset


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "dataset",
    [
        exponential_study(1).isel(scenario=[0], estimator=[0], parameter=[0]),
        stop_early(exponential_study(20), [1, 0, 20, 0]),
        unbounded(),
    ],
    ids=["one value", "incomplete", "infinite and missing"],
)
def test_awkward_runs_are_drawn_without_a_warning(dataset):
    found = charts(Run(dataset), ["length", "mse"], scenarios=[0])
    assert found
    for chart in found:
        svg = chart.render(["svg"])["svg"]
        assert (b"INCOMPLETE RUN" in svg) == (not dataset.attrs["complete"])


def test_an_unknown_scenario_is_refused(run):
    with pytest.raises(InputError, match="no scenario 99"):
        charts(run, scenarios=[99])
