"""The sentences above and below a table."""

import re
from collections.abc import Iterable, Sequence

import pandas as pd

from simstudy.grid.table_layouts import TableLayout
from simstudy.measures.definitions import MEASURES
from simstudy.measures.summary import factor_names
from simstudy.publish.cells import COVERAGE_MARK, COVERAGE_TEST_SIZE
from simstudy.publish.text import Names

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
}
_CELL = ["scenario", "estimator", "interval", "parameter"]


def describe(measures: Sequence[str], level: float) -> str:
    """A caption, as in `Bias and mean squared error of the estimates`."""
    point = [name for name in measures if not MEASURES[name].needs_interval]
    interval = [name for name in measures if MEASURES[name].needs_interval]
    phrases = [
        f"{in_words(_IN_A_CAPTION.get(name, MEASURES[name].description) for name in names)} {of}"
        for names, of in (
            (point, "of the estimates"),
            (interval, f"of the {percent(level)} intervals"),
        )
        if names
    ]
    caption = ", and ".join(phrases).replace("lower limit, mean upper limit", "limits")
    return caption[:1].upper() + caption[1:]


def replicates(part: pd.DataFrame, failures: pd.DataFrame, names: Names) -> str:
    """How many replicates stand behind the values in `part`, and how many failed."""
    run = part["replicates"]
    sentence = f"{span(run)} replicate{'' if run.max() == 1 else 's'} per scenario"
    cells = failures.merge(part[_CELL].drop_duplicates(), on=_CELL)
    totals = failure_counts(cells)
    failed = [
        f"{names.method(estimator, interval)} {count:,} of {total:,}"
        for (estimator, interval), count, total in totals.itertuples()
        if count
    ]
    if failed:
        used = span(part["used"])
        sentence += f"; each value uses {used}. Failed and left out: {', '.join(failed)}."
    else:
        sentence += "; none failed."

    usable = part.merge(cells[_CELL].assign(count=_failed_count(cells)), on=_CELL)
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


def abbreviations(part: pd.DataFrame, layout: TableLayout, names: Names) -> str:
    """What the headings of the measures stand for."""
    shown = set(part["measure"]) if "measure" in layout.placed() else set()
    defined = [
        f"{names.measure(name)}: {MEASURES[name].description}"
        for name in layout.measures
        if name in shown and names.measure(name) not in _SELF_EXPLAINING
    ]
    return "; ".join(defined) + "." if defined else ""


def legend(part: pd.DataFrame, layout: TableLayout, level: float) -> list[str]:
    """What the brackets, the bold type and the mark mean."""
    sentences = []
    if layout.mcse:
        sentences.append("Monte Carlo standard errors are in brackets.")
    if any(number.bold for number in part["cell_"]):
        sentences.append("The best method for each parameter and scenario is highlighted.")
    if layout.flag_coverage and (part["measure"] == "coverage").any():
        sentences.append(
            f"{COVERAGE_MARK} Coverage differs from {percent(level)} "
            f"(exact binomial test, p < {COVERAGE_TEST_SIZE})."
        )
    return sentences


def concerning(part: pd.DataFrame, whole: pd.DataFrame, run_notes: Iterable[str]) -> list[str]:
    """The run's notes, but for one about a factor's value, such as a scheme, that `part` lacks."""

    def named(frame: pd.DataFrame, note: str) -> bool:
        columns = (frame[name].unique() for name in factor_names(whole))
        words = {value for column in columns for value in column if isinstance(value, str)}
        return not words.isdisjoint(re.findall(r"\w+", note))

    return [note for note in run_notes if named(part, note) or not named(whole, note)]


def span(counts: pd.Series) -> str:
    low, high = counts.min(), counts.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def in_words(items: Iterable[str]) -> str:
    """As in `a, b and c`."""
    *first, last = list(items)
    return f"{', '.join(first)} and {last}" if first else last


def _failed_count(failures: pd.DataFrame) -> pd.Series:
    return (failures["value"].fillna(0) * failures["replicates"]).round().astype(int)
