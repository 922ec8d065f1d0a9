"""The sentences above and below a table."""

from collections.abc import Sequence

import pandas as pd

from simstudy.document.text import Text, in_words, join, listed, percent
from simstudy.grid.table_layouts import TableLayout
from simstudy.measures.cautions import FIT, MOST_LOST, RESULT, STAND_INS, Cautions
from simstudy.measures.definitions import MEASURES, Estimates, Measure, Tests, measure_named
from simstudy.notation.names import Names
from simstudy.publish.cells import COVERAGE_MARK, COVERAGE_TEST_SIZE, HEAVY_MARK, LOST_MARK
from simstudy.publish.context import Context

_SELF_EXPLAINING = ("Bias", "Mean", "Median", "Lower", "Upper", "Length", "Bound", "Coverage")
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
LOST_NOTE = (
    f"{LOST_MARK} Over {percent(MOST_LOST)} of the replicates gave no result, so the value "
    "describes only the others."
)


def describe(measures: Sequence[str], level: float | None) -> str:
    """A caption, as in `Bias and mean squared error of the estimates`."""
    subjects: dict[str, list[str]] = {}
    for measure in map(measure_named, measures):
        subject = {Estimates: " of the estimates", Tests: " of the tests"}.get(measure.of[0], "")
        subject = f" of the {intervals(level)}" if measure.needs_interval else subject
        words = _words(measure)
        subjects.setdefault(subject, []).append(words)
    caption = ", and ".join(in_words(words) + subject for subject, words in subjects.items())
    caption = caption.replace("lower limit, mean upper limit", "limits")
    return caption[:1].upper() + caption[1:]


def intervals(level: float | None) -> str:
    return f"{percent(level)} intervals" if level else "intervals"


def replicates(part: pd.DataFrame, cautions: Cautions, names: Names) -> Text:
    """How many replicates stand behind the values in `part`, and why the others do not."""
    run = part["replicates"]
    start = f"{span(run)} replicate{'' if run.max() == 1 else 's'} per scenario"
    fits = cautions.failed.merge(part[FIT].drop_duplicates())
    lacking = cautions.lacking.merge(part[RESULT].drop_duplicates())
    failed = [
        join(names.method_text(estimator), f" {count:,} of {total:,}")
        for estimator, count, total in failure_counts(fits).itertuples()
        if count
    ]
    is_whole = not (fits.empty or failed) and lacking.empty
    sentences = [
        join(start, "; none failed." if is_whole else f"; each value uses {span(part['used'])}."),
        join("Failed and left out: ", listed(failed, "; "), ".") if failed else (),
    ]
    if gaps := [join(what, f" {count:,}") for _, what, count in lacking_counts(lacking, names)]:
        sentences.append(join("Fits that succeeded but gave no value: ", listed(gaps, "; "), "."))

    usable = part[[*RESULT, "measure", "used", "replicates"]]
    missing = sum(
        usable[keys]
        .merge(counts[[*keys, "count"]], how="left")["count"]
        .to_numpy(float, na_value=0)
        for keys, counts in ((FIT, fits), (RESULT, lacking))
    )
    short = usable[(usable["used"] < usable["replicates"] - missing) & (not fits.empty)]
    if short["measure"].isin(["lower", "upper", "length"]).any():
        sentences.append(
            join(
                "Infinite limits count towards coverage, but mean limits and lengths are of the "
                f"finite ones (as few as {short['used'].min():,})."
            )
        )
    if (short["measure"] == "model_se").any():
        sentences.append(join("The model SE leaves out fits that have no standard error."))
    return listed(sentences, " ")


def failure_counts(fits: pd.DataFrame) -> pd.DataFrame:
    """`count` and `replicates` by estimator, from rows of `Cautions.failed`."""
    return fits.groupby("estimator", sort=False)[["count", "replicates"]].sum()


def lacking_counts(lacking: pd.DataFrame, names: Names) -> list[tuple[str, Text, int]]:
    """From rows of `Cautions.lacking`: the estimator, what it lacked, and how often. An interval
    is counted by the parameter that lacks it most often."""
    totals = lacking.groupby(RESULT[1:], sort=False)["count"].sum()
    found: dict[tuple[str, Text], int] = {}
    for estimator, interval, parameter, count in totals.reset_index().itertuples(index=False):
        what = names.method_text(estimator, interval)
        if not interval:
            what = join(what, " for ", names.level("parameter", parameter))
        found[estimator, what] = max(count, found.get((estimator, what), 0))
    return [(estimator, what, count) for (estimator, what), count in found.items()]


def marks(part: pd.DataFrame) -> list[str]:
    """What the marks of misleading values mean, with the measures to use in their place."""
    signs = part["cell_"].map(lambda number: number.mark)
    heavy = part.loc[signs.str.contains(HEAVY_MARK), "measure"].unique()
    medians = dict.fromkeys(STAND_INS[name][1] for name in heavy)
    better = in_words(f"the {_words(measure_named(name))} ({name})" for name in medians)
    sentences = []
    if medians:
        sentences.append(
            f"{HEAVY_MARK} A few replicates decide this value, which may be infinite. In its "
            f"place use {better}."
        )
    return [*sentences, LOST_NOTE] if signs.str.contains(LOST_MARK).any() else sentences


def abbreviations(part: pd.DataFrame, layout: TableLayout, context: Context) -> list[str]:
    """What the headings of the measures stand for, and what a difference is taken from."""
    names, shown = context.names, [m for m in layout.measures if m in set(part["measure"])]
    defined = [
        f"{names.measure(name)}: {measure_named(name).description}"
        for name in shown
        if "measure" in layout.placed() and needs_explaining(name, names)
    ]
    sentences = ["; ".join(defined) + "."] if defined else []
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


def span(counts: pd.Series) -> str:
    low, high = counts.min(), counts.max()
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def _words(measure: Measure) -> str:
    return _IN_A_CAPTION.get(measure.name, measure.description)
