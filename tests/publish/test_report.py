import html
import re
from pathlib import Path

import pytest

from simstudy.document.text import plain
from simstudy.publish import report as report_module
from simstudy.publish.api import report_of
from simstudy.publish.run import Run
from tests.measures.synthetic import exponential_study, stop_early
from tests.publish.browser import inspect_in_chromium
from tests.publish.hostile import CAPTION, ESTIMATOR


@pytest.mark.filterwarnings("ignore:Glyph")
def test_the_report_shows_everything_in_a_browser_with_no_network(hostile_run, tmp_path):
    (tmp_path / "report.html").write_text(
        report_of(hostile_run, Path("runs/x")).html, encoding="utf-8"
    )
    page = inspect_in_chromium(tmp_path)
    assert page["title"] == CAPTION
    assert (page["scripts"], page["requests"], page["brokenLinks"], page["overflow"]) == (
        0,
        0,
        0,
        0,
    )
    assert set(page["sources"]) == {"d", "#"}
    assert len(page["widths"]) == 12
    assert min(page["widths"]) > 300
    bias = hostile_run.tables(mcse=True)[0].rows[0].cells[0]
    for words in (
        ESTIMATOR,
        plain(bias.typeset()),
        "simstudy +grid=rates",
        "1.2.3",
        "We simulated",
    ):
        assert words in page["text"]


def test_failures_and_an_unfinished_run_are_in_plain_sight(monkeypatch):
    monkeypatch.setattr(report_module, "charts", lambda run, scenarios: [])
    dataset = stop_early(exponential_study(), [100])
    dataset["status"][2, 5:9, 0] = 1
    dataset["lower"][1, :3, 1] = float("nan")
    text = re.sub(r"\s*(<[^>]*>\s*)+", "|", report_of(Run(dataset), Path("my runs/x")).html)
    assert text.index("700 of its 800 replicates") < text.index("|Design|")
    assert "|MLE|no optimum|4|700|0.571|" in text
    assert "|MLE exact|no value, though the fit succeeded|3|700|" in text
    assert "simstudy replay 'my runs/x' --scenario 2 --replicate 5" in html.unescape(text)
