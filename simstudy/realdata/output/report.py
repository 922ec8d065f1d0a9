"""The document of a fit to observed data."""

from collections.abc import Sequence

from simstudy.document.blocks import Document, Facts, Paragraph, Section
from simstudy.document.chart import Chart
from simstudy.notation.life_test import LAWS, family_name
from simstudy.realdata.output.account import Content, account
from simstudy.realdata.output.tables import answer_table, result_tables
from simstudy.version import __version__

CLOSE_AIC = 2
DOUBTFUL_P = 0.05
_LEADING_CHARTS = ("families", "probability", "life-stress", "incidence")


def fit_document(
    content: Content, charts: Sequence[Chart] = (), for_terminal: bool = False
) -> Document:
    """The answer, how the data were read, all results, and the plots that check them."""
    tables = result_tables(content, for_terminal)
    ranking = [one for one in tables if one.name == "ranking" and len(content["ranking"]) > 1]
    answer = [
        Paragraph(verdict(content)),
        answer_table(content, for_terminal),
        *ranking,
        *(chart for chart in charts if chart.name in _LEADING_CHARTS),
    ]
    footer = f"simstudy {__version__}, seed {content['model']['seed']}"
    sections = [
        Section("", answer),
        _reading(content),
        Section("All results", [one for one in tables if one not in ranking], is_detail=True),
        Section("Checks", [chart for chart in charts if chart.name not in _LEADING_CHARTS]),
        Section("", [] if for_terminal else [Paragraph(footer, "aside")]),
    ]
    return Document(_title(content), sections, content["warnings"])


def reading_document(content: Content) -> Document:
    """What a user must see even where a program takes the numbers."""
    return Document(_title(content), [_reading(content)], content["warnings"])


def _title(content: Content) -> str:
    return f"Fit of {content['data']['source']}"


def _reading(content: Content) -> Section:
    notes = [Paragraph(note, "note") for note in content["notes"]]
    return Section("Data and model", [Facts(account(content)), *notes])


def verdict(content: Content) -> str:
    """What was fitted to what, and whether the data speak against it."""
    data, model, (best, *others) = content["data"], content["model"], content["ranking"]
    name, units = family_name(model["family"]), data["failures"] + data["censored"]
    sample = f"{units:,} units, of which {data['failures']:,} failed"
    if best["rank"] is None:
        return f"There is no maximum-likelihood fit to these {sample}."
    law = LAWS.get(model.get("law", ""), ("given law",))[0]
    sentences = [
        f"The {name} family{f' with the {law}' * ('law' in model)} was fitted to {sample}."
    ]
    if rivals := [row for row in others if row["rank"]]:
        close = [family_name(row["family"]) for row in rivals if row["delta_aic"] < CLOSE_AIC]
        lead = f"{rivals[0]['delta_aic']:.1f} ahead of the {family_name(rivals[0]['family'])}"
        doubt = f"but the data cannot tell it from the {' or the '.join(close)}"
        sentences.append(
            f"Of {len(others) + 1} families it has the lowest AIC, {doubt if close else lead}."
        )
    for test in content["tests"]:
        if test["family"] == model["family"] and test["hypothesis"].startswith("the "):
            says = "reject" if test["p_value"] < DOUBTFUL_P else "do not reject"
            sentences.append(f"The data {says} the law ({_p(test['p_value'])}).")
    chances = [arm["ks_p_bootstrap"] for arm in best["arms"] if arm["ks_p_bootstrap"] >= 0]
    if chances and min(chances) < DOUBTFUL_P / len(chances):
        sentences.append(f"The fit is poor by the bootstrap KS test ({_p(min(chances))}).")
    return " ".join(sentences)


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.2g}"
