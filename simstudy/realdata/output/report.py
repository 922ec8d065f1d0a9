"""The document of a fit to observed data."""

from collections.abc import Sequence
from pathlib import PurePath

from simstudy.document.blocks import Document, Facts, Paragraph, Section
from simstudy.document.chart import Chart
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.family_fit import NO_FAILURE
from simstudy.realdata.output.account import Content, account
from simstudy.realdata.output.answer import answer_blocks
from simstudy.realdata.output.tables import parameter_table, result_tables
from simstudy.version import __version__

_LEADING_CHARTS = ("families", "probability", "life-stress", "incidence", "forecast")


def fit_document(
    content: Content, findings: Findings, charts: Sequence[Chart] = (), for_terminal: bool = False
) -> Document:
    """The answer, how the data were read, all results, and the plots that check them."""
    tables = result_tables(content, for_terminal)
    ranking = [one for one in tables if one.name == "ranking" and len(content["ranking"]) > 1]
    answer = [
        *answer_blocks(content, findings, for_terminal),
        *(chart for chart in charts if chart.name.startswith(_LEADING_CHARTS)),
        None if for_terminal else parameter_table(content, findings),
        *ranking,
    ]
    footer = f"simstudy {__version__}, seed {content['model']['seed']}"
    sections = [
        Section("", answer),
        _reading(content, but=findings.answer.notes),
        Section("All results", [one for one in tables if one not in ranking], is_detail=True),
        Section(
            "Checks", [chart for chart in charts if not chart.name.startswith(_LEADING_CHARTS)]
        ),
        Section("", [] if for_terminal else [Paragraph(footer, "aside")]),
    ]
    # Where a test with no failure has an answer, the answer says that it is no estimate.
    told = NO_FAILURE.format("mle") if findings.confidence else ""
    return Document(_title(content), sections, [x for x in content["warnings"] if x != told])


def reading_document(content: Content) -> Document:
    """What a user must see even where a program takes the numbers."""
    return Document(_title(content), [_reading(content)], content["warnings"])


def _title(content: Content) -> str:
    return f"Fit of {PurePath(content['data']['source']).name}"


def _reading(content: Content, but: Sequence[str] = ()) -> Section:
    notes = [Paragraph(note, "note") for note in content["notes"] if note not in but]
    return Section("Data and model", [Facts(account(content)), *notes])
