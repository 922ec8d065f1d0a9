import html

import pytest

import simstudy
from simstudy.errors import InputError
from tests.measures.synthetic import exponential_study
from tests.publish.hostile import CAPTION
from tests.publish.studies import power_study


@pytest.fixture(scope="module")
def results():
    return exponential_study(20)


def test_tables_show_in_a_notebook_and_save_in_every_format(results, tmp_path):
    tables = simstudy.tables(results, "mse", digits=2, layout={"symbols": {"mle": CAPTION}})
    value = f"{((results['estimate'].values[0, :, 0, 0] - 1.5) ** 2).mean():.2f}"
    assert value in repr(tables["mse"])
    assert f"<td>{value}</td>" in (page := tables[0]._repr_html_())
    assert "<script>" not in page
    suffixes = {path.suffix for path in tables.save(tmp_path / "all") if path.stat().st_size}
    assert suffixes == {".md", ".csv", ".tex", ".docx", ".xlsx"}
    assert tables.save(tmp_path / "one.tex")[0].read_bytes() == tables.render("latex")


def test_a_figure_shows_in_a_notebook_and_saves_alone_or_in_a_folder(results, tmp_path):
    figure = simstudy.figures(results.isel(parameter=[0]))["bias"]
    assert figure._repr_html_().count("data:image/svg+xml") == 1
    assert figure.figure().axes[0].get_ylabel() == "Bias, $λ$"
    assert figure.save(tmp_path / "a.pdf")[0].read_bytes().startswith(b"%PDF")
    assert [path.name for path in figure.save(tmp_path, "png")] == ["bias.png", "captions.txt"]


def test_the_report_of_tests_alone_shows_in_a_frame_and_saves(tmp_path):
    report = simstudy.report(power_study())
    saved = report.save(tmp_path).read_text(encoding="utf-8")
    assert html.escape(saved) in report._repr_html_()
    for words in ("Power of the tests at the 5% level", "does not hold its size"):
        assert words in saved


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda r: simstudy.tables(simstudy.summarize(r)), "not from a DataFrame"),
        (lambda r: simstudy.tables(r, "bais"), "did you mean 'bias'"),
        (lambda r: simstudy.tables(r, "rejection"), "the run has no rejection"),
        (lambda r: simstudy.tables(r, layout={"table": {}}), "did you mean 'tables'"),
        (lambda r: simstudy.tables(r)["rankng"], "did you mean 'ranking'"),
        (lambda r: simstudy.tables(r).save("paper.pdf"), "unknown format 'pdf'"),
        (lambda r: simstudy.figures(r).save("all.pdf"), "can hold one figure"),
        (lambda r: simstudy.figures(r).save("all.jpg"), "unknown format of a figure"),
        (lambda r: simstudy.figures(r, "rejection"), "the run has no rejection"),
    ],
)
def test_a_mistake_is_named(results, call, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        call(results)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("shown", [True, False])
def test_drawing_shows_its_progress_unless_told_not_to(
    results, shown, monkeypatch, capsys, tmp_path
):
    monkeypatch.setattr("simstudy.document.drawings.PATIENCE", 0)
    simstudy.figures(results.isel(parameter=[0]))["bias"].save(tmp_path, "svg", progress=shown)
    assert ("0/1" in capsys.readouterr().err) == shown
