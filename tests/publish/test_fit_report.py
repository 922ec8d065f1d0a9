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
    assert len(page["widths"]) == 4
    assert all(page["widths"])


def test_a_failed_fit_still_has_a_report_and_the_data_are_never_overwritten(tmp_path):
    (tmp_path / "data.txt").write_text("410+ 520+ 640+ 905")
    result = simstudy.fit(tmp_path / "data.txt")
    result.report(tmp_path / "report.html")
    assert "no finite maximum" in (tmp_path / "report.html").read_text(encoding="utf-8")
    with pytest.raises(simstudy.InputError, match="is an input"):
        result.report(tmp_path / "data.txt")
