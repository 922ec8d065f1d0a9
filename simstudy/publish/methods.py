"""A paragraph on the simulation's methods, to paste into a paper."""

import json
from collections.abc import Mapping
from typing import Any

from simstudy.measures.replicates import split_label
from simstudy.publish import design, notes
from simstudy.publish.run import Run
from simstudy.publish.text import Text, join, listed, tupled

MOST_LEVELS = 12

_FAMILIES = {
    "phld": "power half-logistic",
    "chen": "Chen",
    "inverse_weibull": "inverse Weibull",
    "nadarajah_haghighi": "Nadarajah–Haghighi",
    "weibull": "Weibull",
    "loglogistic": "log-logistic",
    "gompertz": "Gompertz",
    "lomax": "Lomax",
    "burr12": "Burr XII",
    "exponentiated_weibull": "exponentiated Weibull",
}
_CONSTANT, _STEP = (
    f"a {kind}-stress partially accelerated life test" for kind in ("constant", "step")
)
_PLANS = {
    "single": "a life test at one stress",
    "cpalt": f"{_CONSTANT} with proportional hazards",
    "cpalt_aft": f"{_CONSTANT} with accelerated failure times",
    "sspalt": f"{_STEP} under the tampered random variable model",
    "sspalt_tfr": f"{_STEP} under the tampered failure rate model",
}
_ESTIMATORS = {
    "mle": "maximum likelihood",
    "mps": "maximum product of spacings",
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
    "credible": "equal-tailed credible",
    "hpd": "highest posterior density",
}
"""Wording only. A name that these tables lack is printed as it stands."""


def methods_paragraph(run: Run) -> Text:
    """The design, the methods, the measures and the software, all read from the run."""
    sentences: list[str | Text] = [
        run.context.incomplete,
        _design(run),
        _methods(run),
        _settings(run),
        _measures(run),
    ]
    return listed([*sentences, *run.context.notes, _software(run)], " ")


def factor_levels(run: Run) -> list[tuple[Text, Text]]:
    """Each axis of the grid with its values, and then each constant with its value."""
    scenarios, names = run.replicates.scenarios, run.names
    axes = design.axes(scenarios, run.factors)
    described = []
    for axis in [*axes, *((name,) for name in design.constants(scenarios, run.factors))]:
        levels = dict.fromkeys(design.levels(scenarios, axis))
        texts = [tupled(list(map(names.level, axis, level))) for level in levels]
        if len(texts) > MOST_LEVELS:
            texts = [*texts[:3], join("…"), join(texts[-1], f" ({len(texts):,} values)")]
        described.append((tupled([names.heading(name) for name in axis]), listed(texts)))
    return described


def model(run: Run) -> str:
    """What a life test's data were drawn from; empty for another kind of study."""
    family, plan = run.grid.get("family"), run.grid.get("plan")
    if not family or not plan:
        return ""
    name = str(family.get("name", "user-defined") if isinstance(family, Mapping) else family)
    return f"{_FAMILIES.get(name, name.replace('_', ' '))} lifetimes in {_PLANS.get(plan, plan)}"


def _design(run: Run) -> Text:
    count = len(run.replicates.scenarios)
    replicates = notes.span(run.summary.groupby("scenario")["replicates"].max())
    scope = f"each of {count:,} scenarios" if count > 1 else "one scenario"
    levels = listed((join(name, " = ", values) for name, values in factor_levels(run)), "; ")
    return join(
        f"We simulated {model(run) or 'the data'}, ",
        f"with {replicates} independent replicates of {scope}",
        levels and join(": ", levels),
        ".",
    )


def _methods(run: Run) -> Text:
    names, source = run.names, run.replicates
    wording = _ESTIMATORS if model(run) else {}
    estimators = [
        f"{wording[name]} ({names.method(name)})" if name in wording else names.method(name)
        for name in source.estimators
    ]
    *first, last = map(names.quantity, source.parameters)
    parameters = join(listed(first), " and " if first else "", last)
    sentence = join("We estimated ", parameters, f" by {notes.in_words(estimators)}.")
    kinds: dict[str, list[str]] = {}
    for estimator, kind in map(split_label, source.intervals):
        kinds.setdefault(estimator, []).append(_INTERVALS.get(kind, names.method(kind)))
    if not kinds:
        return sentence
    intervals = [f"{notes.in_words(of)} for {names.method(name)}" for name, of in kinds.items()]
    level = notes.percent(run.context.level)
    return join(sentence, f" The {level} intervals were {'; '.join(intervals)}.")


def _settings(run: Run) -> Text:
    used = {
        *run.replicates.estimators,
        *(p for x in run.replicates.intervals for p in split_label(x)),
    }
    bootstrap, bayes = (run.grid.get(key) or {} for key in ("bootstrap", "bayes"))
    sentences: list[str | Text] = []
    if used & {"boot_p", "boot_t"} and "samples" in bootstrap:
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
    return listed(sentences, " ")


def _prior(prior: Mapping[str, Any]) -> str:
    settings = ", ".join(f"{key} {value}" for key, value in prior.items() if key != "dist")
    return f"{prior.get('dist')} ({settings})" if settings else str(prior.get("dist"))


def _count(value: Any) -> str:
    return f"{int(float(value)):,}"


def _measures(run: Run) -> str:
    failed = run.summary[run.summary["measure"] == "failed"]
    counts = notes.failure_counts(failed).reset_index()
    sentences = ["Each performance measure was estimated with its Monte Carlo standard error."]
    coverage = run.summary.loc[run.summary["measure"] == "coverage", "mcse"].max()
    if coverage == coverage:
        sentences.append(f"That of coverage was at most {100 * coverage:.2g} percentage points.")
    for kind, is_interval in (("fits", False), ("intervals", True)):
        rows = counts[(counts["interval"] != "") == is_interval]
        if count := rows["count"].sum():
            total = rows["replicates"].sum()
            sentences.append(
                f"Of {total:,} {kind}, {count:,} ({100 * count / total:.3g}%) failed; these were "
                "left out of the measures and not replaced."
            )
        elif not is_interval:
            sentences.append("No fit failed.")
    return " ".join(sentences)


def _software(run: Run) -> str:
    attrs = run.dataset.attrs
    version = json.loads(attrs.get("versions", "{}")).get("simstudy", "")
    seed = f" and the seed {attrs['seed']}" if "seed" in attrs else ""
    return f"The computations used {f'simstudy {version}'.strip()}{seed}."
