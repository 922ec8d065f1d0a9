"""A fit's account of its data and its tables, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tabulate import tabulate

from simstudy.errors import counted
from simstudy.realdata.goodness import ARM_STATISTICS

Content = Mapping[str, Any]
"""As `Fit.to_dict` gives it."""


class Section(NamedTuple):
    title: str
    labels: list[str]
    numbers: list[str]
    rows: Sequence[Mapping[str, Any]]


def account(content: Content) -> list[tuple[str, str]]:
    """How the data were read, and what was fitted."""
    data, model = content["data"], content["model"]
    facts = [("Data", f"{data['source']}, {counted(data['rows'], 'row')}")]
    for role, column in data["columns"].items():
        meaning = data["meanings"].get(role)
        facts.append(
            (
                role.capitalize().replace("_", " "),
                f"column {column!r}" + (f": {meaning}" if meaning else ""),
            )
        )
    if (
        not {"status", "upper", "removed", "at_risk", "inspected"} & data["columns"].keys()
        and not data["censored"]
    ):
        facts.append(("Status", "no such column, so every row is a failure"))
    if data["unused"]:
        facts.append(("Not used", ", ".join(map(repr, data["unused"]))))
    facts += [("Reading", note) for note in data["notes"]]
    for arm in data["arms"]:
        early = f" ({arm['failures_by_tau']:,} by tau)" if "failures_by_tau" in arm else ""
        counts = f"{counted(arm['failures'], 'failure')}{early}, {arm['censored']:,} censored"
        name = "Units" if arm["arm"] == "all" else arm["arm"].title()
        facts.append((name, f"{counts}; censoring: {arm['censoring']}"))
    step = f", tau = {model['tau']:g}" if model["tau"] else ""
    best = " (the best by AIC)" * (len(content["ranking"]) > 1)
    return [*facts, ("Model", f"family {model['family']}{best}, plan {model['plan']}{step}")]


def sections(content: Content) -> list[Section]:
    ranking, level = content["ranking"], content["model"]["level"]
    family = ["family"] * (len(ranking) > 1)
    criteria = ["loglik", "aic", "aicc", "bic", "hqic", *["delta_aic"] * len(family)]
    arms = [{"family": row["family"], **arm} for row in ranking for arm in row["arms"]]
    failed = ["status"] * any(row["status"] != "ok" for row in content["estimates"])
    found = [
        Section(
            "Estimates",
            [*family, "estimator", "parameter", *failed],
            ["estimate", "se"],
            content["estimates"],
        ),
        Section(
            f"{100 * level:g}% intervals",
            [*family, "estimator", "interval", "parameter"],
            ["lower", "upper"],
            content["intervals"],
        ),
        Section(
            "Chains", [*family, "parameter"], ["r_hat", "ess", "acceptance"], content["diagnostics"]
        ),
        Section("Ranking by AIC" if family else "Fit at the MLE", ["family"], criteria, ranking),
        Section("Distance from the data at the MLE", [*family, "arm"], [*ARM_STATISTICS], arms),
    ]
    return [section for section in found if section.rows]


def account_text(content: Content) -> str:
    return "\n".join(f"{name + ':':<13}{text}" for name, text in account(content))


def remarks(content: Content) -> list[str]:
    return [*content["notes"], *(f"WARNING: {text}" for text in content["warnings"])]


def as_text(content: Content) -> str:
    parts = [account_text(content)]
    for title, labels, numbers, rows in sections(content):
        cells = [
            [*(row[name] for name in labels), *(_number(name, row[name]) for name in numbers)]
            for row in rows
        ]
        align = ["left"] * len(labels) + ["right"] * len(numbers)
        table = tabulate(cells, labels + numbers, colalign=align, disable_numparse=True)
        parts.append(f"{title}\n{table}")
    return "\n\n".join([*parts, "\n".join(remarks(content))]).rstrip()


def _number(name: str, value: float) -> str:
    if value != value:
        return "-"
    if name == "ess":
        return f"{value:,.0f}"
    return f"{value:.7g}" if name in ("estimate", "se", "lower", "upper") else f"{value:.4f}"
