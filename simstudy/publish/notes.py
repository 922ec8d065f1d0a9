"""The sentences above and below a table."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from simstudy.document.text import in_words, percent
from simstudy.grid.table_layouts import TableLayout
from simstudy.measures.definitions import MEASURES, Estimates, Tests, measure_named
from simstudy.measures.summary import factor_names
from simstudy.notation.names import Names
from simstudy.publish.cells import COVERAGE_MARK, COVERAGE_TEST_SIZE
from simstudy.publish.context import Context

_SELF_EXPLAINING = ("Bias", "Mean", "Median", "Lower", "Upper", "Length", "Coverage")
_IN_A_CAPTION = {
    "bias": "bias",
    "rel_bias": "relative bias",
    "abs_bias": "absolute bias",
    "mean": "mean",
    "median": "median",
    "emp_se": "empirical standard error",
    "model_se": "model standard error",
    "length": "mean length",
    "coverage": "coverage",
    "failed": "share of failures",
    "median_bias": "median bias",
    "risk": "risk",
    "rel_error": "relative error in the model standard error",
    "rel_precision": "relative precision",
    "be_coverage": "bias-eliminated coverage",
    "unbounded": "unbounded share",
    "rejection": "rejection rate",
    "aic_picked": "share of replicates in which AIC picks each family",
    **{f"{name}_diff": f"difference in {name}" for name in ("bias", "length", "coverage")},
    "mse_diff": "difference in MSE",
    "rejection_diff": "difference in rejection rate",
}
_CELL = ["scenario", "estimator", "interval", "parameter"]


def describe(measures: Sequence[str], level: float | None) -> str:
    """A caption, as in `Bias and mean squared error of the estimates`."""
    subjects: dict[str, list[str]] = {}
    for measure in map(measure_named, measures):
        subject = {Estimates: " of the estimates", Tests: " of the tests"}.get(measure.of[0], "")
        subject = f" of the {intervals(level)}" if measure.needs_interval else subject
        words = _IN_A_CAPTION.get(measure.name, measure.description)
        subjects.setdefault(subject, []).append(words)
    caption = ", and ".join(in_words(words) + subject for subject, words in subjects.items())
    caption = caption.replace("lower limit, mean upper limit", "limits")
    return caption[:1].upper() + caption[1:]


def intervals(level: float | None) -> str:
    return f"{percent(level)} intervals" if level else "intervals"


def replicates(part: pd.DataFrame, failures: pd.DataFrame, names: Names) -> str:
    """How many replicates stand behind the values in `part`, and how many failed."""
    run = part["replicates"]
    sentence = f"{span(run)} replicate{'' if run.max() == 1 else 's'} per scenario"
    cells = failures.merge(part[_CELL].drop_duplicates(), on=_CELL)
    if cells.empty:
        return f"{sentence}; each value uses {span(part['used'])}."
    totals = failure_counts(cells)
    failed = [
        f"{names.method(estimator, interval)} {count:,} of {total:,}"
        for (estimator, interval), count, total in totals.itertuples()
        if count
    ]
    if failed:
        used = span(part["used"])
        sentence += f"; each value uses {used}. Failed and left out: {'; '.join(failed)}."
    else:
        sentence += "; none failed."

    usable = part[[*_CELL, "measure", "used", "replicates"]].merge(
        cells[_CELL].assign(count=_failed_count(cells)), on=_CELL
    )
    short = usable[usable["used"] < usable["replicates"] - usable["count"]]
    if short["measure"].isin(["lower", "upper", "length"]).any():
        sentence += (
            " Infinite limits count towards coverage, but mean limits and lengths are of the"
            f" finite ones (as few as {short['used'].min():,})."
        )
    if (short["measure"] == "model_se").any():
        sentence += " The model SE leaves out fits that have no standard error."
    return sentence


def failure_counts(failures: pd.DataFrame) -> pd.DataFrame:
    """`count` and `replicates` by estimator and interval, from rows of the measure `failed`."""
    cells = failures.assign(count=_failed_count(failures))
    # A fit that fails takes all its parameters with it, and counts once.
    fits = cells.groupby(_CELL[:3], sort=False)[["count", "replicates"]].max()
    return fits.groupby(["estimator", "interval"], sort=False).sum()


def abbreviations(part: pd.DataFrame, layout: TableLayout, context: Context) -> list[str]:
    """What the headings of the measures stand for, and what a difference is taken from."""
    names, shown = context.names, [m for m in layout.measures if m in set(part["measure"])]
    defined = [
        f"{names.measure(name)}: {measure_named(name).description}"
        for name in shown
        if "measure" in layout.placed() and needs_explaining(name, names)
    ]
    sentences = ["; ".join(defined) + "."] * bool(defined)
    reference = context.settings.reference or context.settings.first
    if reference and any(measure_named(name).needs in ("rival", "reference") for name in shown):
        sentences.append(
            f"The reference method is {names.method(reference)}, and comparisons with it are "
            "paired within replicates."
        )
    return sentences


def needs_explaining(measure: str, names: Names) -> bool:
    label = names.measure(measure)
    return label not in _SELF_EXPLAINING and (measure in MEASURES or label != measure)


def legend(part: pd.DataFrame, layout: TableLayout, level: float | None) -> list[str]:
    """What the brackets, the bold type and the mark mean."""
    sentences = []
    if layout.mcse:
        sentences.append("Monte Carlo standard errors are in brackets.")
    if any(number.bold for number in part["cell_"]):
        sentences.append("The best method for each parameter and scenario is highlighted.")
    if layout.flag_coverage and (part["measure"] == "coverage").any():
        sentences.append(
            f"{COVERAGE_MARK} Coverage differs from {percent(level) if level else 'its level'} "
            f"(exact binomial test, p < {COVERAGE_TEST_SIZE})."
        )
    return sentences


def concerning(
    part: pd.DataFrame, whole: pd.DataFrame, run_notes: Iterable[str], methods: Iterable[str]
) -> list[str]:
    """The run's notes, but for one about a factor's value, such as a scheme, or about some of the
    `methods`, that `part` lacks."""

    def values(frame: pd.DataFrame) -> set[str]:
        columns = (frame[name].unique() for name in factor_names(whole))
        return {value for column in columns for value in column if isinstance(value, str)}

    subjects = [(values(part), values(whole)), (set(part["estimator"].unique()), set(methods))]

    def applies(note: str) -> bool:
        words = set(re.findall(r"\w+", note))
        return all(words & shown or not words & every for shown, every in subjects)

    return list(filter(applies, run_notes))


def span(counts: pd.Series) -> str:
    low, high = counts.min(), counts.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _failed_count(failures: pd.DataFrame) -> pd.Series:
    return (failures["value"].fillna(0) * failures["replicates"]).round().astype(int)
