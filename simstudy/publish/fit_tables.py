"""The tables of a fit to observed data, and the answer that its report leads with."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from simstudy.publish.documents import Tables
from simstudy.publish.life_test import LAWS, family_name
from simstudy.publish.names import Names
from simstudy.publish.page import render_page
from simstudy.publish.table import Cell, Number, Row, Table
from simstudy.publish.text import Text, join, percent
from simstudy.realdata.wording import MEASURED, Content, Section, account, sections

SIGNIFICANT = 5
CLOSE_AIC = 2
DOUBTFUL_P = 0.05
_HEADINGS = {
    "se": "SE",
    "r_hat": "R-hat",
    "ess": "Effective size",
    "loglik": "Log-likelihood",
    "aicc": "AICc",
    "delta_aic": "ΔAIC",
    "ks_p": "p, plain",
    "ks_p_bootstrap": "p, bootstrap",
    "p_value": "p",
    "df": "df",
    "cvm": "CvM",
    "observed": "Data",
    "fitted": "Model",
    **{name: name.upper() for name in ("aic", "bic", "hqic", "ks", "ad")},
}
_KS_NOTE = (
    "The plain p-value takes the parameters as known, which flatters the fit. The bootstrap one "
    "allows for their estimation."
)


class FitNames(Names):
    """A quantity at a tested stress is the one at use, and then that stress."""

    def __init__(self, content: Content) -> None:
        model = content["model"]
        super().__init__({}, methods=model.get("methods"), endings=model.get("causes", ()))

    def quantity(self, name: str) -> Text:
        if match := re.fullmatch(r"(\w+?)_at_([-+.e\d]+)(\(.*\))?", name):
            return join(super().quantity(match[1] + (match[3] or "")), f" at {match[2]}")
        if match := re.fullmatch(r"(mean|sd|entropy|relative_risk_\w+)_accel", name):
            return join(super().quantity(match[1]), ", accelerated")
        return super().quantity(name)


def fit_tables(content: Content) -> Tables:
    """Each has the fit's warnings in its notes, as it may go into a manuscript alone."""
    warnings = tuple(join(f"Warning: {text}") for text in content["warnings"])
    tables = [replace(table, notes=(*warnings, *table.notes)) for table in _tables(content)]
    return Tables(tables, f"Fit of {content['data']['source']}")


def _tables(content: Content) -> list[Table]:
    """The answer and the ranking come first."""
    names = FitNames(content)
    found = sorted(sections(content), key=lambda section: section.name != "ranking")
    return [*filter(None, [_answer(content, names)]), *(_table(one, names) for one in found)]


def fit_fragment(content: Content) -> str:
    """For a notebook's cell."""
    return render_page("fit_fragment.html", "", **page_parts(content))


def page_parts(content: Content) -> dict[str, Any]:
    tables = _tables(content)
    leading = ["answer", *["ranking"] * (len(content["ranking"]) > 1)]
    return {
        "warnings": content["warnings"],
        "verdict": verdict(content),
        "leading": [table for table in tables if table.name in leading],
        "tables": [table for table in tables if table.name not in leading],
        "account": account(content),
        "notes": content["notes"],
    }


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


def _answer(content: Content, names: Names) -> Table | None:
    """The best family's first estimator that succeeded, with its intervals beside it."""
    model = content["model"]
    rows = [
        r for r in content["estimates"] if r["family"] == model["family"] and r["status"] == "ok"
    ]
    if not rows:
        return None
    estimator = rows[0]["estimator"]
    family = model["methods"].get(estimator, {}).get("family", model["family"])
    limits: dict[str, dict[str, Mapping[str, Any]]] = {}
    for row in content["intervals"]:
        if (row["family"], row["estimator"]) == (model["family"], estimator):
            limits.setdefault(row["interval"], {})[row["parameter"]] = row
    columns: list[tuple[Text, ...]] = [((), join("Estimate")), ((), join("SE"))]
    for kind, found in limits.items():
        level = next(iter(found.values()))["level"]
        heading = join(f"{percent(level)} {names.method('', kind)}")
        columns += [(heading, join("Lower")), (heading, join("Upper"))]

    def cells(row: Mapping[str, Any]) -> tuple[Cell, ...]:
        ends = [
            kind[row["parameter"]][end] for kind in limits.values() for end in ("lower", "upper")
        ]
        return tuple(_number("estimate", value) for value in (row["estimate"], row["se"], *ends))

    body = [
        Row((names.quantity(r["parameter"]),), cells(r))
        for r in rows
        if r["estimator"] == estimator
    ]
    degrees = {"celsius": " °C", "kelvin": " K"}.get(model.get("degrees", ""), "")
    at_use = f", at the use stress of {model['use']:g}{degrees}" if "use" in model else ""
    caption = join(f"The {family_name(family)} fit by ", names.method_text(estimator), f"{at_use}.")
    heads = tuple(column if limits else column[1:] for column in columns)
    return Table("answer", caption, (join("Quantity"),), heads, tuple(body))


def _table(section: Section, names: Names) -> Table:
    def heading(name: str) -> Text:
        return join(_HEADINGS.get(name, name.title()))

    def label(name: str, value: object) -> Text:
        if name == "family":
            return join((words := family_name(value))[:1].upper() + words[1:])
        if isinstance(value, float):
            return join(percent(value))
        if name in ("estimator", "interval", "parameter"):
            return names.level(name, value)
        return join(str(value).replace("_", " ") if name in ("test", "status") else str(value))

    numbers = [n for n in section.numbers if any(row[n] == row[n] for row in section.rows)]
    numbers = numbers or section.numbers
    rows = [
        Row(
            tuple(label(name, row[name]) for name in section.labels),
            tuple(_number(name, row[name]) for name in numbers),
        )
        for row in section.rows
    ]
    return Table(
        section.name,
        join(f"{section.title}."),
        tuple(map(heading, section.labels)),
        tuple((heading(name),) for name in numbers),
        tuple(rows),
        (join(_KS_NOTE),) * ("ks_p" in numbers),
    )


def _number(name: str, value: float) -> Number:
    if name not in MEASURED or not 0 < abs(value) < math.inf:
        # Criteria are read by their differences, so a large one keeps its units digit.
        return Number(value, 0 if name in ("ess", "df") else 4, significant=10)
    places = max(0, SIGNIFICANT - 1 - math.floor(math.log10(abs(value))))
    return Number(value, places, significant=SIGNIFICANT)
