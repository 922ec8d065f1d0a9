"""A fit's account of its data and its tables, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from tabulate import tabulate

from simstudy.errors import counted
from simstudy.realdata.goodness import ARM_STATISTICS
from simstudy.values import as_list

MOST_ARMS = 12
MEASURED = ("estimate", "se", "lower", "upper", "time")
"""The columns whose size depends on the data's units."""

Content = Mapping[str, Any]
"""As `Fit.to_dict` gives it."""


class Section(NamedTuple):
    name: str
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
    for arm in data["arms"][:MOST_ARMS]:
        name = {"all": "Units", "use": "Use", "accelerated": "Accelerated"}.get(arm["arm"])
        facts.append((name or f"At {arm['arm']}", _of_arm(arm)))
    if rest := data["arms"][MOST_ARMS:]:
        failures, censored = (sum(arm[key] for arm in rest) for key in ("failures", "censored"))
        facts.append(
            ("Higher", f"{len(rest):,} more arms: {failures:,} failures, {censored:,} censored")
        )
    for label, own in model["methods"].items():
        if "hypothesis" not in own and (words := own.get("heading") or own.get("family")):
            facts.append(("Method", f"{label}: {words}"))
    best = " (the best by AIC)" * (len(content["ranking"]) > 1)
    return [*facts, ("Model", f"family {model['family']}{best}, {_of_model(model)}")]


def sections(content: Content) -> list[Section]:
    ranking = content["ranking"]
    family = ["family"] * (len(ranking) > 1)
    criteria = ["loglik", "aic", "aicc", "bic", "hqic", *["delta_aic"] * len(family)]
    arms = [{"family": row["family"], **arm} for row in ranking for arm in row["arms"]]
    arm = ["arm"] * (len(content["data"]["arms"]) > 1)
    failed = ["status"] * any(row["status"] != "ok" for row in content["estimates"])
    levels = {row["level"] for row in content["intervals"]}
    own_level = ["level"] * (len(levels) > 1)
    chains = ["estimator"] * (len({row["estimator"] for row in content["diagnostics"]}) > 1)
    found = [
        Section(
            "estimates",
            "Estimates",
            [*family, "estimator", "parameter", *failed],
            ["estimate", "se"],
            content["estimates"],
        ),
        Section(
            "intervals",
            f"{100 * min(levels):g}% intervals" if len(levels) == 1 else "Intervals",
            [*family, "estimator", "interval", *own_level, "parameter"],
            ["lower", "upper"],
            content["intervals"],
        ),
        Section(
            "tests",
            "Tests",
            [*family, "label", "test", "hypothesis"],
            ["statistic", "df", "p_value"],
            content["tests"],
        ),
        Section(
            "chains",
            "Chains",
            [*family, *chains, "parameter"],
            ["r_hat", "ess", "acceptance"],
            content["diagnostics"],
        ),
        Section(
            "ranking",
            "Ranking by AIC" if family else "Fit at the MLE",
            ["family"],
            criteria,
            ranking,
        ),
        Section(
            "distances",
            "Distance from the data at the MLE",
            [*family, "arm"],
            [*ARM_STATISTICS],
            arms,
        ),
        Section(
            "incidence",
            "Cumulative incidence at the end",
            [*family, *arm, "cause"],
            ["time", "observed", "fitted"],
            content["incidence"],
        ),
    ]
    return [section for section in found if section.rows]


def account_text(content: Content) -> str:
    return "\n".join(f"{name + ':':<13}{text}" for name, text in account(content))


def remarks(content: Content) -> list[str]:
    return [*content["notes"], *(f"WARNING: {text}" for text in content["warnings"])]


def as_text(content: Content) -> str:
    parts = [account_text(content)]
    for _, title, labels, numbers, rows in sections(content):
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
    if name == "p_value":
        return f"{value:.4g}"
    if name in ("ess", "df"):
        return f"{value:,.0f}"
    return f"{value:.7g}" if name in MEASURED else f"{value:.4f}"


def _of_arm(arm: Mapping[str, Any]) -> str:
    details = [
        f"{count:,} {cause}" if not cause.isdigit() else f"{count:,} of cause {cause}"
        for cause, count in arm.get("by_cause", {}).items()
    ]
    details += [f"{arm['masked']:,} masked"] if arm.get("masked") else []
    details += [f"{arm['in_intervals']:,} in intervals"] if "in_intervals" in arm else []
    if len(stages := arm.get("by_stage", ())) > 2:
        details.append(f"by stage {_listed(stages)}")
    elif stages:
        details.append(f"{stages[0]:,} by tau")
    failures = counted(arm["failures"], "failure") + f" ({', '.join(details)})" * bool(details)
    late = f", {arm['entered_late']:,} entered late" if "entered_late" in arm else ""
    return f"{failures}, {arm['censored']:,} censored{late}; censoring: {arm['censoring']}"


def _of_model(model: Mapping[str, Any]) -> str:
    parts = [f"plan {model['plan']}"]
    if "law" in model:
        parts += [f"law {model['law']} acting on {model['acts_on']}", f"use = {model['use']:g}"]
    if "degrees" in model:
        parts[-1] += f" (degrees {model['degrees']})"
    if model["plan"] == "ssalt":
        parts.append(f"stress = {_listed(model['stress'])}")
    if model["tau"]:
        parts.append(f"tau = {_listed(as_list(model['tau']))}")
    if "causes" in model:
        shared = f", which share {', '.join(model['shared'])}" * bool(model["shared"])
        parts.append(f"causes {' and '.join(model['causes'])}{shared}")
    return ", ".join(parts)


def _listed(numbers: Sequence[float]) -> str:
    return ",".join(f"{number:.10g}" for number in numbers)
