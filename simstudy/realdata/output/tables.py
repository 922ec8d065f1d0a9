"""The tables of a fit to observed data."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from simstudy.document.table import Number, Row, Table
from simstudy.document.text import Text, join, percent
from simstudy.notation.names import Names, TypedNames
from simstudy.realdata.answer.findings import Findings
from simstudy.realdata.goodness import ARM_STATISTICS
from simstudy.realdata.output.account import Content, family_name

SIGNIFICANT, SIGNIFICANT_ON_SCREEN = 5, 7
MEASURED = ("estimate", "se", "lower", "upper", "bound", "opposite", "time")
"""The columns whose size depends on the data's units."""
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
    "opposite": "Opposite bound",
    "cvm": "CvM",
    "observed": "Data",
    "fitted": "Model",
    **{name: name.upper() for name in ("aic", "bic", "hqic", "ks", "ad")},
}
_WALD_NOTE = (
    "Wald limits are a multiple of the SE to each side. Unlike those of the answer, they may leave "
    "the range of the quantity."
)
_KS_NOTE = (
    "The plain p-value takes the parameters as known, which flatters the fit. The bootstrap one "
    "allows for their estimation."
)


class FitNames(Names):
    """A quantity at a tested stress is the one at use, and then that stress."""

    def __init__(self, content: Content) -> None:
        facts = content["facts"]
        super().__init__({}, facts.quantities, content["model"].get("methods"), facts=facts)

    def quantity(self, name: str) -> Text:
        if match := re.fullmatch(r"(\w+?)_at_([-+.e\d]+)(\(.*\))?", name):
            return join(super().quantity(match[1] + (match[3] or "")), f" at {match[2]}")
        if match := re.fullmatch(r"(mean|sd|entropy|relative_risk_\w+)_accel", name):
            return join(super().quantity(match[1]), ", accelerated")
        return super().quantity(name)


class _Selection(NamedTuple):
    """A table before it is set: which keys of its rows are labels, and which are numbers."""

    name: str
    title: str
    labels: list[str]
    numbers: list[str]
    rows: Sequence[Mapping[str, Any]]


def result_tables(content: Content, for_terminal: bool = False) -> list[Table]:
    """A terminal gets names as the user types them and as JSON has them, and more digits."""
    names = TypedNames() if for_terminal else FitNames(content)
    return [_table(listing, names) for listing in _listings(content)]


def _listings(content: Content) -> list[_Selection]:
    ranking = content["ranking"]
    law = ["law"] if "law" in ranking[0] else []
    family = ["family", *law] if len(ranking) > 1 else []
    criteria = ["loglik", "aic", "aicc", "bic", "hqic", *(["delta_aic"] if family else [])]
    ranking = ranking if any(row["rank"] for row in ranking) else []
    arms = [{**row, **arm} for row in ranking for arm in row["arms"]]
    failed_arm = ["status"] if any(row["status"] != "ok" for row in content["arm_fits"]) else []
    arm = ["arm"] if len(content["data"]["arms"]) > 1 else []
    failed = ["status"] if any(row["status"] != "ok" for row in content["estimates"]) else []
    levels = {row["level"] for row in content["intervals"]}
    has_limits = any(row["lower"] == row["lower"] for row in content["intervals"])
    own_level = ["level"] if len(levels) > 1 else []
    chains = ["estimator"] if len({row["estimator"] for row in content["diagnostics"]}) > 1 else []
    found = [
        _Selection(
            "requirements",
            "Requirements",
            ["requirement", "quantity", "verdict"],
            ["estimate", "bound", "opposite"],
            content["requirements"],
        ),
        _Selection(
            "estimates",
            "Estimates",
            [*family, "estimator", "parameter", *failed],
            ["estimate", "se"],
            content["estimates"],
        ),
        _Selection(
            "intervals",
            f"{100 * min(levels):g}% intervals" if len(levels) == 1 else "Intervals",
            [*family, "estimator", "interval", *own_level, "parameter"],
            ["lower", "upper"],
            content["intervals"] if has_limits else [],
        ),
        _Selection(
            "tests",
            "Tests",
            [*family, "label", "test", "hypothesis"],
            ["statistic", "df", "p_value"],
            content["tests"],
        ),
        _Selection(
            "arms",
            "Each arm by itself",
            ["arm", "parameter", *failed_arm],
            ["failures", "estimate", "se"],
            content["arm_fits"],
        ),
        _Selection(
            "chains",
            "Chains",
            [*family, *chains, "parameter"],
            ["r_hat", "ess", "acceptance"],
            content["diagnostics"],
        ),
        _Selection(
            "ranking",
            "Ranking by AIC" if family else "Fit at the MLE",
            ["family", *law],
            criteria,
            ranking,
        ),
        _Selection(
            "distances",
            "Distance from the data at the MLE",
            [*family, "arm"],
            [*ARM_STATISTICS],
            arms,
        ),
        _Selection(
            "incidence",
            "Cumulative incidence at the end",
            [*family, *arm, "cause"],
            ["time", "observed", "fitted"],
            content["incidence"],
        ),
    ]
    return [listing for listing in found if listing.rows]


def parameter_table(content: Content, findings: Findings) -> Table | None:
    """The best model's MLE, with limits of the same kind as the answer's."""
    fit, confidence, names = findings.fit, findings.confidence, FitNames(content)
    if fit.mle is None or confidence is None:
        return None
    level, rows = fit.analysis.level, []
    for name, estimate, se in zip(
        findings.model.parameters, fit.mle, fit.fitted.se[0], strict=False
    ):
        limits = confidence.of(name, [(1 - level) / 2, (1 + level) / 2]).limits
        cells = (_number("estimate", float(value), names) for value in (estimate, se, *limits))
        rows.append(Row((names.quantity(name),), tuple(cells)))
    heading = join(f"{percent(level)} limits")
    columns = (
        ((), join("Estimate")),
        ((), join("SE")),
        (heading, join("Lower")),
        (heading, join("Upper")),
    )
    at_use = "" if findings.model.plan.is_preset else ", at use"
    caption = join(f"The {family_name(fit.name)} fit by MLE{at_use}.")
    return Table("parameters", caption, (join("Parameter"),), columns, tuple(rows))


def _table(listing: _Selection, names: Names) -> Table:
    is_typed = isinstance(names, TypedNames)

    def heading(name: str) -> Text:
        return join(name if is_typed else _HEADINGS.get(name, name.title()))

    def label(name: str, value: object) -> Text:
        if is_typed:
            return join(str(value))
        if name == "family":
            return join((words := family_name(value))[:1].upper() + words[1:])
        if isinstance(value, float):
            return join(percent(value))
        if name in ("estimator", "interval", "parameter"):
            return names.level(name, value)
        return join(
            str(value).replace("_", " ")
            if name in ("test", "status", "verdict", "law")
            else str(value)
        )

    numbers = [n for n in listing.numbers if any(row[n] == row[n] for row in listing.rows)]
    numbers = numbers or listing.numbers
    rows = [
        Row(
            tuple(label(name, row[name]) for name in listing.labels),
            tuple(_number(name, row[name], names) for name in numbers),
        )
        for row in listing.rows
    ]
    notes = [_KS_NOTE] if "ks_p" in numbers else []
    if any(row.get("interval") == "wald" for row in listing.rows):
        notes.append(_WALD_NOTE)
    return Table(
        listing.name,
        join(f"{listing.title}."),
        tuple(map(heading, listing.labels)),
        tuple((heading(name),) for name in numbers),
        tuple(rows),
        tuple(map(join, notes)),
    )


def _number(name: str, value: float, names: Names) -> Number:
    is_typed = isinstance(names, TypedNames)
    if name in MEASURED:
        return Number.with_significant(value, SIGNIFICANT_ON_SCREEN if is_typed else SIGNIFICANT)
    if name == "p_value" and is_typed:
        return Number.with_significant(value, 4)
    # Criteria are read by their differences, so a large one keeps its units digit.
    return Number(value, 0 if name in ("ess", "df", "failures") else 4, significant=10)
