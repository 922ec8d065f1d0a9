from pathlib import Path

import pytest

import simstudy
from simstudy.cli.main import main
from tests.publish.browser import inspect_in_chromium

SCRIPT = "<script>document.title='x'</script>"


def test_the_report_has_every_plot_and_the_files_text_stays_text(tmp_path):
    rows = [
        f"{t},{'low' if t % 2 else 'high'},{'C' if t % 5 == 0 else 'F'},1" for t in range(1, 21)
    ]
    (tmp_path / "data.csv").write_text("\n".join([f"time,stress,status,{SCRIPT}", *rows]))
    words = ["family=phld", "estimators=[mle,bayes]", "bayes.draws=500"]
    assert (
        main(["fit", str(tmp_path / "data.csv"), *words, f"--report={tmp_path}/report.html"]) == 0
    )
    page = inspect_in_chromium(tmp_path)
    assert (page["scripts"], page["requests"], page["overflow"]) == (0, 0, 0)
    assert SCRIPT in page["text"]
    assert "product-limit" in page["text"]
    assert len(page["widths"]) == 6
    assert all(page["widths"])


def test_the_answer_and_the_ranking_lead_and_the_prior_is_stated_once():
    keys = {"estimators": ["mle", "bayes"], "bayes": {"draws": 500}, "bootstrap": {"samples": 9}}
    result = simstudy.fit("steel", family=["weibull", "phld"], **keys)
    assert [chart.name for chart in result.figures()][:2] == ["families", "probability"]
    assert len(result.figures()["families"].figure().axes) == 1
    page = result._repr_html_()
    landmarks = ["has the lowest AIC", "Weibull fit by MLE", "Ranking by AIC", "column &#39;time"]
    assert sorted(landmarks, key=page.index) == landmarks
    assert page.count("default prior") == 1


@pytest.mark.exhaustive
def test_tables_and_figures_are_written_as_a_runs_are(tmp_path, capsys):
    data = str(Path(__file__).parents[1] / "realdata/cases/three_temperatures.csv")
    flags = [f"--tables={tmp_path}/tables", f"--figures={tmp_path}/figures"]
    assert main(["fit", data, "law=arrhenius", "use=100", "bootstrap.samples=9", *flags]) == 0
    suffixes = {path.suffix for path in (tmp_path / "tables").iterdir()}
    assert suffixes == {".md", ".csv", ".tex", ".docx", ".xlsx"}
    assert "at use (100 °C)" in (tmp_path / "tables/tables.md").read_text(encoding="utf-8")
    figures = {path.name for path in (tmp_path / "figures").iterdir()}
    assert {"probability.pdf", "life-stress.png", "captions.txt"} <= figures
    assert main(["fit", data, f"--tables={data}"]) == 2
    assert "is an input" in capsys.readouterr().err


def test_a_failed_fit_still_has_a_report_and_the_data_are_never_overwritten(tmp_path):
    (tmp_path / "data.txt").write_text("410+ 520+ 640+ 905")
    result = simstudy.fit(tmp_path / "data.txt")
    result.report(tmp_path / "report.html")
    assert "no finite maximum" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(simstudy.InputError, match="is an input"):
        result.report(tmp_path / "data.txt")


def test_a_large_estimate_keeps_five_digits(tmp_path):
    times = [1.3e6, 2.1e6, 2.9e6, 3.4e6, 4.8e6, 6.2e6, 7.7e6, 9.5e6]
    simstudy.fit(times, bootstrap={"samples": 20}).tables().save(tmp_path / "fit.csv")
    assert "5.3585e+06" in (tmp_path / "fit.csv").read_text(encoding="utf-8")
