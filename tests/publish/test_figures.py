import numpy as np
import pytest
from matplotlib.colors import to_rgb
from scipy.spatial.distance import pdist

from simstudy.document import style
from simstudy.document.text import plain
from simstudy.errors import InputError
from simstudy.publish.figures import charts
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study, stop_early
from tests.publish.studies import LIFE_TEST, power_study, scheme_study
from tests.publish.test_papers import noise_run


@pytest.fixture(scope="module")
def run():
    return Run(exponential_study(lam=[1.5], n=[50, 20, 100], accel=[2, 3]))


def drawn(run, name, measure="mse"):
    (chart,) = [chart for chart in charts(run, [measure]) if chart.name == name]
    return chart.draw()


def test_a_trend_is_the_measure_against_sample_size_with_its_error_bars(run):
    panel = drawn(run, "mse").axes[3]
    rows = run.summary.query(
        "accel == 3 and parameter == 'accel' and estimator == 'mps' and measure == 'mse'"
    ).sort_values("n")
    np.testing.assert_array_equal(panel.lines[1].get_xydata(), rows[["n", "value"]])
    tops = [bar[1, 1] for bar in panel.collections[1].get_segments()]
    np.testing.assert_allclose(tops, rows["value"] + 1.96 * rows["mcse"])


def test_the_nested_loop_plot_steps_through_every_scenario(run):
    line = drawn(run, "nested-loop-mse").axes[0].lines[1]
    rows = run.summary.query("parameter == 'lam' and estimator == 'mps' and measure == 'mse'")
    np.testing.assert_array_equal(line.get_ydata()[1::4], rows["value"])
    assert np.isfinite(line.get_ydata()).all()


def styles(panel):
    return {line.get_linestyle() for line in panel.lines if line.get_marker() != "None"}


def test_no_line_joins_removal_schemes():
    panel = drawn(Run(scheme_study()), "mse").axes[0]
    assert styles(panel) == {"None"}
    assert panel.get_xticklabels()[0].get_text() == r"(0$^{\mathrm{9}}$,10)"
    crossed = Run(exponential_study(5, lam=[1], accel=[2], n=[20, 40], scheme=["a", "b"]))
    assert np.isnan(drawn(crossed, "nested-loop-mse").axes[0].lines[0].get_ydata()[3::4]).all()


def test_vectors_of_sample_sizes_are_joined_in_the_order_of_their_totals():
    dataset = exponential_study(5, grid=LIFE_TEST, lam=[1], accel=[2], n=[160, 80])
    run = Run(dataset.assign_coords(n=("scenario", ["80,50,30", "40,25,15"])))
    panel = drawn(run, "mse").axes[0]
    assert panel.get_xticks().tolist() == [80, 160]
    assert [(x.get_text(), x.get_rotation()) for x in panel.get_xticklabels()] == [
        ("80", 0),
        ("160", 0),
    ]
    assert panel.figure.get_supxlabel() == "Total sample size"
    assert "None" not in styles(panel)
    assert "n = (40,25,15), (80,50,30)." in plain(charts(run, ["mse"])[0].caption)


def test_designs_of_two_arms_stand_at_their_total_size():
    panel = drawn(noise_run("phld_cpalt"), "mse-1").axes[0]
    assert panel.get_xticks().tolist() == [35, 90, 220, 350]


def test_no_method_is_shifted_along_a_line(run):
    lines = drawn(run, "mse").axes[0].lines
    assert [line.get_xdata().tolist() for line in lines] == [[20, 50, 100]] * 3


def test_all_panels_of_a_measure_have_one_kind_of_axis():
    dataset = exponential_study(50, lam=[1], accel=[2, 3], n=[20, 40])
    dataset["estimate"][0, :, :, 0] *= 3
    for name in ("mse", "nested-loop-mse"):
        panels = [one for one in drawn(Run(dataset), name).axes if one.get_ylabel()]
        assert {one.get_yscale() for one in panels} == {"log"}


@pytest.mark.parametrize("limits", [(0.31, 0.44), (0.7, 9), (2e-3, 0.4), (1e-9, 1e9), (3e6, 8e8)])
def test_a_log_axis_says_so_and_has_a_few_distinct_ticks(limits):
    _, ((panel,),) = style.panel_grid(1, 1, 2)
    panel.set(ylim=limits, ylabel="MSE")
    style.log_scale(panel)
    labels = [label.get_text() for label in panel.get_yticklabels()]
    assert panel.get_ylabel() == "MSE (log scale)"
    assert 2 <= len(set(labels)) == len(labels) <= 7
    assert not any("e" in label.replace("times", "") for label in labels)


def test_a_power_curve_runs_along_the_effect_and_marks_the_size():
    run = Run(power_study())
    figure = drawn(run, "power", "rejection")
    panel = figure.axes[1]
    rows = run.summary.query("n == 80 and estimator == 'exact' and measure == 'rejection'")
    np.testing.assert_allclose(panel.lines[2].get_xydata(), rows[["effect", "value"]])
    assert list(panel.lines[0].get_ydata()) == [0.05, 0.05]
    assert [(text.get_text(), text.get_position()[0]) for text in panel.texts] == [("size", 0)]
    key = [text.get_text() for text in figure.legends[0].texts]
    assert key == ["wasteful", "exact", "liberal (size not held)"]


def test_a_method_keeps_its_style_where_another_is_absent():
    dataset = exponential_study(20)
    dataset["status"][:, :, 0] = 1
    colours = [line.get_color() for line in drawn(Run(dataset), "mse").axes[0].lines]
    assert colours == list(style.COLOURS[1:3])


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


def test_ten_series_differ_without_colour():
    for key in ("marker", "linestyle"):
        assert len({style.series(i)[key] for i in range(10)}) == 10


# Machado, Oliveira and Fernandes (2009), at full severity, in linear RGB.
VISION = {
    "normal": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}
TO_XYZ = [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]


@pytest.mark.parametrize("vision", VISION)
def test_ten_colours_stay_apart_in_cielab(vision):
    rgb = np.array([to_rgb(style.series(i)["color"]) for i in range(10)])
    linear = np.where(rgb < 0.04045, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4)
    xyz = (linear @ np.transpose(VISION[vision])).clip(0, 1) @ np.transpose(TO_XYZ)
    x, y, z = np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116).T
    assert pdist(np.c_[116 * y, 500 * (x - y), 200 * (y - z)]).min() > 15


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


def test_a_figure_of_a_long_run_shows_its_first_replicates_and_says_so(run, monkeypatch):
    (whole,) = [chart for chart in charts(run, ["mse"]) if chart.name == "zip-scenario-2"]
    assert "the first" not in plain(whole.caption)
    monkeypatch.setattr("simstudy.publish.figures.scenarios.MOST_DRAWN", 30)
    (chart,) = [chart for chart in charts(run, ["mse"]) if chart.name == "zip-scenario-2"]
    assert "; the first 30 replicates)" in plain(chart.caption)
    first = run.dataset.isel(scenario=2, replicate=slice(30), interval=0, parameter=0)
    covers = (first["lower"] <= first["truth"]) & (first["truth"] <= first["upper"])
    assert chart.draw().axes[0].texts[0].get_text() == f"{float(covers.mean()):.1%}"
