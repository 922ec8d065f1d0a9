"""A paragraph on the simulation's methods, to paste into a paper."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from simstudy.document.text import (
    Text,
    formula,
    in_words,
    join,
    listed,
    percent,
    plain,
    with_settings,
)
from simstudy.measures.replicates import split_label
from simstudy.notation.headings import priors_in
from simstudy.publish import design, notes
from simstudy.publish.glossary import glossary
from simstudy.publish.run import Run
from simstudy.publish.selecting import without_truth
from simstudy.values import as_list

MOST_LEVELS = 12
_SAMPLING = re.compile(r"by (\d+ chains of )?[\d,]+ Metropolis–Hastings draws .*? of [\d,]*\d")

_ESTIMATORS = {
    "mle": "maximum likelihood",
    "mps": "maximum product of spacings",
    "mps_pooled": "maximum product of spacings, pooled over the arms",
    "ols": "ordinary least squares",
    "wls": "weighted least squares",
    "cvm": "minimum Cramér–von Mises distance",
    "ad": "minimum Anderson–Darling distance",
    "rad": "minimum right-tail Anderson–Darling distance",
    "percentile": "least squares on the percentiles",
    "bayes": "the posterior mean",
    "boot_p": "the mean of the bootstrap estimates",
    "boot_t": "the mean of the studentised bootstrap estimates",
}
_INTERVALS = {
    "log_wald": "log-scale Wald",
    "profile": "profile-likelihood",
    "boot_p": "percentile bootstrap",
    "boot_t": "bootstrap-t",
    "boot_normal": "normal bootstrap",
    "boot_basic": "basic bootstrap",
    "boot_bca": "bias-corrected and accelerated bootstrap",
    "credible": "equal-tailed credible",
    "hpd": "highest posterior density",
}
"""Wording only. A name that these tables lack is printed as it stands."""


def methods_paragraph(run: Run, measures: Sequence[str] = ()) -> Text:
    """The design, the model, the symbols, the methods and the software, all read from the run.

    `measures` are those of the tables, where they are not the grid's.
    """
    test = run.life_test
    sentences: list[str | Text] = [
        run.context.incomplete,
        _design(run),
        *_formulas(run),
        *(test.sentences(run.replicates.scenarios, run.names) if test else ()),
        *glossary(run, measures),
        *_methods(run),
        *_settings(run),
        *map(with_settings, run.context.told_truth()),
        _measures(run),
    ]
    return listed([*sentences, *run.context.notes, _software(run)], " ")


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


def _design(run: Run) -> Text:
    count = len(run.replicates.scenarios)
    replicates = notes.span(run.summary.groupby("scenario")["replicates"].max())
    scope = f"each of {count:,} scenarios" if count > 1 else "one scenario"
    levels = listed((join(name, " = ", values) for name, values in factor_levels(run)), "; ")
    if "imported" in run.grid:
        start = f"We analysed the results of {replicates}"
    else:
        subject = run.life_test.summary() if run.life_test else "the data"
        start = f"We simulated {subject}, with {replicates} independent"
    return join(
        f"{start} replicates of {scope}",
        levels and join(": ", levels),
        ".",
    )


def _formulas(run: Run) -> list[Text]:
    computed = [join(name, " = ", value) for name, value in computed_factors(run)]
    excluded = [_formula(run, text) for text in as_list(run.grid.get("exclude"))]
    return [
        join("We set ", listed(computed, last=" and "), ".") if computed else (),
        join("Scenarios with ", listed(excluded, ", or with "), " were left out.")
        if excluded
        else (),
    ]


def _formula(run: Run, source: object) -> Text:
    return formula(str(source), run.names.quantity)


def _methods(run: Run) -> list[Text]:
    names, source = run.names, run.replicates
    estimators = run.summary.loc[run.summary["measure"] == "mean", "estimator"].unique()
    tests = run.summary.loc[run.summary["measure"] == "rejection", "estimator"].unique()

    def spelt_out(name: str, wording: Mapping[str, str], short: str) -> str:
        words = wording.get(name, short) if run.life_test else short
        return words if words.lower() == short.lower() else f"{words} ({short})"

    sentences = []
    if len(estimators):
        # A method with a description of its own may have other settings than its name suggests.
        wording = {
            k: v for k, v in _ESTIMATORS.items() if not run.settings.stated(k, "description")
        }
        by = in_words(spelt_out(name, wording, names.method(name)) for name in estimators)
        judged = [name for name in source.parameters if name not in without_truth(run.summary)]
        parameters = listed(map(names.quantity, judged or source.parameters), last=" and ")
        sentences.append(join("We estimated ", parameters, " by ", with_settings(by), "."))
    kinds: dict[str, list[str]] = {}
    for estimator, kind in map(split_label, source.intervals):
        kinds.setdefault(estimator, []).append(spelt_out(kind, _INTERVALS, names.method("", kind)))
    if kinds:
        sharing: dict[str, list[str]] = {}
        for estimator, own in kinds.items():
            sharing.setdefault(in_words(own), []).append(names.method(estimator))
        intervals = "; ".join(f"{own} for {in_words(of)}" for own, of in sharing.items())
        subject = notes.intervals(run.context.stated_level())
        sentences += [with_settings(f"The {subject} were {intervals}.")]
        sentences += map(with_settings, run.context.own_levels())
    if len(tests):
        levels = in_words(map(percent, run.settings.alphas))
        levels += " level" + "s" * (len(run.settings.alphas) > 1)
        which = f"The tests were {in_words(map(names.method, tests))}, at the {levels}."
        sentences += [with_settings(which), run.context.null_hypotheses()]
    return sentences


def _settings(run: Run) -> list[str | Text]:
    """Each method in its own words. Methods that have none are described from the grid."""
    source, stated = run.replicates, run.settings.stated
    described = [name for name in source.estimators if stated(name, "description")]
    sentences: list[str | Text] = list(_descriptions(run, described))
    pairs = [*((name, name) for name in source.estimators), *map(split_label, source.intervals)]
    used = {kind for name, kind in pairs if name not in described}
    bootstrap, bayes = (run.grid.get(key) or {} for key in ("bootstrap", "bayes"))
    if any(kind.startswith("boot_") for kind in used) and "samples" in bootstrap:
        sentences.append(f"Each parametric bootstrap drew {_count(bootstrap['samples'])} samples.")
    if "bayes" in used and "draws" in bayes:
        burn_in = f" after a burn-in of {_count(bayes['burn_in'])}" if "burn_in" in bayes else ""
        sentences.append(
            f"Each posterior was summarised by {_count(bayes['draws'])} Metropolis–Hastings "
            f"draws{burn_in}."
        )
    if "bayes" in used and bayes.get("prior"):
        priors = (
            join(_prior(prior), " for ", run.names.quantity(name))
            for name, prior in bayes["prior"].items()
        )
        sentences.append(join("The independent priors were ", listed(priors), "."))
    return sentences


def _descriptions(run: Run, estimators: list[str]) -> Iterator[Text]:
    """In the tables' symbols, and with priors and draws that methods share stated once."""
    first_with: dict[str, str] = {}
    last = last_sampling = ""
    for estimator in estimators:
        heading = run.names.method(estimator)
        words = str(run.settings.stated(estimator, "description")).strip().removesuffix(".")
        words = re.sub(r"^(The|An?|Maximum|Minimum) ", lambda start: start[0].lower(), words)
        words = words if words.startswith(heading) else f"{heading}: {words}"
        sampling = found[0] if (found := _SAMPLING.search(words)) else ""
        if sampling and sampling == last_sampling:
            words = words.replace(sampling, "sampled likewise")
        priors = priors_in(words)
        start, _, rest = words.rpartition(priors) if priors else (words, "", "")
        first = first_with.setdefault(priors, heading)
        if not priors or first == heading:
            stated = _in_symbols(run, priors)
        else:
            stated = with_settings("same priors" if priors == last else f"priors of {first}")
        last, last_sampling = priors, sampling
        yield join(with_settings(start), stated, rest, ".")


def _in_symbols(run: Run, priors: str) -> Text:
    """In `shape ~ gamma(shape 5, rate 5 / shape)`, the second `shape` is the gamma's own."""
    quantities = "|".join(map(re.escape, [*run.factors, *run.replicates.parameters]))
    is_no_setting = r"(?! [\w(.]| [-−]\S)"
    parts = re.split(rf"\b(\w+(?= ~ )|(?:{quantities})\b(?!\(){is_no_setting})", priors)
    return join(*(run.names.quantity(part) if k % 2 else part for k, part in enumerate(parts)))


def _prior(prior: Mapping[str, Any]) -> str:
    settings = ", ".join(f"{key} {value}" for key, value in prior.items() if key != "dist")
    return f"{prior.get('dist')} ({settings})" if settings else str(prior.get("dist"))


def _count(value: Any) -> str:
    return f"{int(float(value)):,}"


def _measures(run: Run) -> str:
    sentences = ["Each performance measure was estimated with its Monte Carlo standard error."]
    coverage = run.summary.loc[run.summary["measure"] == "coverage", "mcse"].max()
    if coverage == coverage:
        sentences.append(f"That of coverage was at most {100 * coverage:.2g} percentage points.")
    return " ".join([*sentences, *_failures(run)])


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
    version = json.loads(attrs.get("versions", "{}")).get("simstudy", "")
    seed = f" and the seed {attrs['seed']}" if "seed" in attrs else ""
    start = (
        "The results were summarised with" if "imported" in run.grid else "The computations used"
    )
    return f"{start} {f'simstudy {version}'.strip()}{seed}."
