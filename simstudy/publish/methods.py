"""The methods section of a paper, in the five parts of Morris, White and Crowther (2019): aims,
data generation, estimands, methods and performance measures."""

import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from simstudy.document.blocks import Paragraph
from simstudy.document.formulas import formula
from simstudy.document.text import Text, in_words, join, listed, percent, plain, with_settings
from simstudy.errors import counted
from simstudy.lifetime.facts import Statement, Wording
from simstudy.measures.replicates import split_label
from simstudy.notation import censoring
from simstudy.notation.model import ModelWording, summary
from simstudy.notation.prose import Sentence, filled, paragraphs
from simstudy.publish import design, glossary, notes
from simstudy.publish.run import Run
from simstudy.publish.selecting import without_truth
from simstudy.values import as_list

MOST_LEVELS = 12


def methods_section(run: Run, measures: Sequence[str] = ()) -> list[Paragraph]:
    """All of it is read from the run. `measures` are those of the tables, if not the grid's."""
    model = ModelWording(run.facts.model, run.names).sentences() if run.facts else ()
    parts: dict[str, Iterable[Sentence]] = {
        "Aims": [run.context.incomplete, _aims(run)],
        "Model": model,
        "Data generation": _data(run),
        "Estimands": _estimands(run),
        "Methods": _methods(run),
        "Likelihood": _likelihood(run),
        "Performance measures": _measures(run, measures),
        "Remarks": run.context.notes,
        "Software": [_software(run)],
    }
    return [one for heading, sentences in parts.items() for one in paragraphs(heading, sentences)]


def factor_levels(run: Run) -> list[tuple[Text, Text]]:
    """Each axis of the grid with its values, and then each constant with its value."""
    scenarios, names = run.replicates.scenarios, run.names
    described = []
    for axis in [*run.axes, *((name,) for name in design.constants(scenarios, run.factors))]:
        levels: list[Any] = list(dict.fromkeys(design.levels(scenarios, axis)))
        if run.grid.get("exclude") and scenarios[axis[0]].dtype.kind in "iuf":
            # With scenarios left out, the order in which values first appear is not the grid's.
            levels.sort(key=lambda level: level[0] if level[0] != "" else math.inf)
        texts = [names.levels(axis, level) for level in levels]
        if len(texts) > MOST_LEVELS:
            texts = [*texts[:3], join("…"), join(texts[-1], f" ({len(texts):,} values)")]
        described.append((names.headings(axis), listed(texts)))
    return described


def computed_factors(run: Run) -> list[tuple[Text, Text]]:
    computed = run.grid.get("computed") or {}
    return [(run.names.quantity(name), _formula(run, text)) for name, text in computed.items()]


def _labels(run: Run, measure: str) -> list[str]:
    """The methods that have it."""
    return list(run.summary.loc[run.summary["measure"] == measure, "estimator"].unique())


def _aims(run: Run) -> str:
    counts = {
        "estimator": len(_labels(run, "mean")),
        "interval": len(run.replicates.intervals),
        "test": len(_labels(run, "rejection")),
    }
    judged = in_words(counted(count, noun) for noun, count in counts.items() if count) or "methods"
    verb = "compare" if max(counts.values()) > 1 else "assess"
    if run.is_imported:
        return f"We analysed the results of a simulation study, to {verb} {judged}."
    subject = summary(run.facts.model) if run.facts else "data"
    return f"We simulated {subject}, to {verb} the performance of {judged}."


def _data(run: Run) -> Iterator[Sentence]:
    scenarios = run.replicates.scenarios
    replicates = notes.span(run.summary.groupby("scenario")["replicates"].max())
    kind = "replicates" if run.is_imported else "independent replicates"
    scope = f"each of {len(scenarios):,} scenarios" if len(scenarios) > 1 else "one scenario"
    levels = listed((join(name, " = ", values) for name, values in factor_levels(run)), "; ")
    yield join(f"There were {replicates} {kind} of {scope}", levels and join(": ", levels), ".")
    if computed := [join(name, " = ", value) for name, value in computed_factors(run)]:
        yield join("We set ", listed(computed, last=" and "), ".")
    if excluded := [_formula(run, text) for text in as_list(run.grid.get("exclude"))]:
        yield join("Scenarios with ", listed(excluded, ", or with "), " were left out.")
    yield glossary.quantities(run, run.factors)
    yield glossary.vectors(run)
    if run.facts:
        yield from censoring.sentences(run.facts, scenarios, run.names)


def _formula(run: Run, source: object) -> Text:
    return formula(str(source), run.names.quantity)


def _estimands(run: Run) -> Iterator[Sentence]:
    parameters, unjudged = run.replicates.parameters, without_truth(run.summary)
    if _labels(run, "mean"):
        judged = [name for name in parameters if name not in unjudged] or parameters
        yield join("We estimated ", listed(map(run.names.quantity, judged), last=" and "), ".")
    if known := listed(
        map(run.names.quantity, run.facts.model.known if run.facts else ()), last=" and "
    ):
        yield join("The methods were given the true ", known, ".")
    yield glossary.quantities(run, [name for name in parameters if name not in run.factors])
    yield run.context.null_hypotheses()


def _methods(run: Run) -> Iterator[Sentence]:
    names, facts = run.names, run.facts
    if estimators := _labels(run, "mean"):
        # A method with a statement of its own may have other settings than its name suggests.
        known = facts.methods.items() if facts else ()
        wordings = {label: one.wording for label, one in known if not one.statement.text}
        by = in_words(_spelt_out(names.method(label), wordings.get(label)) for label in estimators)
        yield with_settings(f"Estimates were made by {by}.")
    yield from _intervals(run)
    if tests := _labels(run, "rejection"):
        alphas = run.settings.alphas
        levels = f"{in_words(map(percent, alphas))} level{'s' if len(alphas) > 1 else ''}"
        yield with_settings(
            f"The tests were {in_words(map(names.method, tests))}, at the {levels}."
        )
    yield from _statements(run)
    yield from map(with_settings, run.context.told_truth())
    if facts:
        own = [
            facts.methods[label] for label in run.replicates.estimators if label in facts.methods
        ]
        if refits := sorted({one.refits for one in own if one.refits and not one.statement.text}):
            yield f"Each parametric bootstrap drew {' or '.join(f'{n:,}' for n in refits)} samples."


def _likelihood(run: Run) -> Iterator[Sentence]:
    if facts := run.facts:
        seen = censoring.observations(facts, run.replicates.scenarios, run.names)
        yield from ModelWording(facts.model, run.names).likelihood(seen)


def _spelt_out(short: str, wording: Wording | None) -> str:
    words = wording.words if wording else short
    return words if words.lower() == short.lower() else f"{words} ({short})"


def _intervals(run: Run) -> Iterator[Sentence]:
    wordings: Mapping[str, Wording] = run.facts.intervals if run.facts else {}
    kinds: dict[str, list[str]] = {}
    for estimator, kind in map(split_label, run.replicates.intervals):
        words = _spelt_out(run.names.method("", kind), wordings.get(kind))
        kinds.setdefault(estimator, []).append(words)
    sharing: dict[str, list[str]] = {}
    for estimator, own in kinds.items():
        sharing.setdefault(in_words(own), []).append(run.names.method(estimator))
    if intervals := "; ".join(f"{own} for {in_words(of)}" for own, of in sharing.items()):
        yield with_settings(f"The {notes.intervals(run.context.stated_level())} were {intervals}.")
        yield from map(with_settings, [*run.context.own_levels(), *run.context.one_sided(kinds)])


def _statements(run: Run) -> Iterator[Text]:
    """Each method in its own words, with priors and draws that methods share stated once."""
    names, first_with, last = run.names, dict[str, str](), Statement()
    for label in run.replicates.estimators:
        known = run.facts.methods.get(label) if run.facts else None
        own = known.statement if known else Statement(run.settings.stated(label, "description", ""))
        if not own.text:
            continue
        heading, words = names.method(label), names.with_own_letter(label, own.text)
        if own.priors and (first := first_with.setdefault(own.priors, heading)) != heading:
            priors = with_settings(
                "same priors" if own.priors == last.priors else f"priors of {first}"
            )
        else:
            priors = filled(own.priors, names)
        sampling = join("sampled likewise" if own.sampling == last.sampling else own.sampling)
        stated = filled(words.strip().removesuffix("."), names, priors=priors, sampling=sampling)
        yield join(with_settings(heading), ": ", stated, ".")
        if family := run.settings.stated(label, "family"):
            yield join(f"It fits the {run.family_words(family)} family.")
        last = own


def _measures(run: Run, measures: Sequence[str]) -> Iterator[Sentence]:
    yield glossary.measures(run, measures)
    yield "Each performance measure was estimated with its Monte Carlo standard error."
    coverage = run.summary.loc[run.summary["measure"] == "coverage", "mcse"].max()
    if coverage == coverage:
        yield f"That of coverage was at most {100 * coverage:.2g} percentage points."
    yield from _failures(run)
    if not run.cautions.heavy.empty:
        yield (
            "Where a few replicates decide a bias or a mean squared error, as judged by the tail "
            "index of the errors, the tables mark it, and medians describe the method better."
        )


def _failures(run: Run) -> Iterator[str]:
    fits, lacking = run.cautions.failed, run.cautions.lacking
    if count := fits["count"].sum():
        total = fits["replicates"].sum()
        yield (
            f"Of {total:,} fits, {count:,} ({100 * count / total:.3g}%) failed; these were left "
            "out of the measures and not replaced."
        )
        if len(fits) > 1:
            worst = fits.loc[(fits["count"] / fits["replicates"]).idxmax()]
            place = _scenario(run, worst["scenario"])
            yield (
                f"The highest share was that of {run.names.method(worst['estimator'])}{place}: "
                f"{worst['count']:,} of {worst['replicates']:,} "
                f"({100 * worst['count'] / worst['replicates']:.3g}%)."
            )
    else:
        yield "No fit failed."
    if gaps := notes.lacking_counts(lacking, run.names):
        listing = "; ".join(f"{plain(what)} {count:,}" for _, what, count in gaps)
        yield f"Fits that succeeded but gave no value were left out of its measures: {listing}."


def _scenario(run: Run, number: int) -> str:
    scenarios = run.replicates.scenarios
    varying = [name for axis in run.axes for name in axis]
    own = design.constants(scenarios[scenarios["scenario"] == number], varying)
    return f" in the worst scenario ({plain(run.names.settings(own))})" if own else ""


def _software(run: Run) -> str:
    attrs = run.dataset.attrs
    versions = json.loads(attrs.get("versions", "{}"))
    program = f"simstudy {versions.get('simstudy', '')}".strip()
    digits, *changes = str(versions.get("commit", "")).partition("+")
    commit = f" (commit {digits[:12]}{''.join(changes)})" if digits else ""
    seed = f" and the seed {attrs['seed']}" if "seed" in attrs else ""
    start = "The results were summarised with" if run.is_imported else "The computations used"
    return f"{start} {program}{commit}{seed}."
