"""An analysis for each family and law that `fit` is given."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.methods.analysis import Analysis, check_memory, read_analysis
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.laws import Level
from simstudy.lifetime.model.plans import MAX_ARMS, MAX_STEPS, Course
from simstudy.lifetime.model.reading import names_families, read_model
from simstudy.lifetime.sampling.arms import traits_of
from simstudy.realdata.observed import Observed
from simstudy.realdata.predictions import for_sample

CHAINS = 4
MOST_MODELS = 200
MOST_TESTED = MAX_STEPS + 1


def read_analyses(given: Mapping[str, Any], problems: Problems) -> list[Analysis]:
    keys = dict(given) if given.get("methods") else {"estimators": ["mle"], **given}
    named = keys.get("family", None if names_families(keys) else "weibull")
    families = list(FAMILIES) if named == "all" else values.as_list(named) or [None]
    laws = values.as_list(keys.get("law"))
    if len(families) * len(laws) > MOST_MODELS:
        problems.add(f"family and law give over {MOST_MODELS} models to rank")
        return []
    found: dict[tuple[str, str], Analysis] = {}
    spare: list[set[str]] = []
    stated = keys.get("known", {})
    for family, law in product(families, laws or [keys.get("law")]):
        own = keys | {"family": family, "law": law}
        unassumed = own | {"known": None, "factors": {**keys.get("factors", {}), **stated}}
        if (families[1:] or laws[1:]) and (model := read_model(unassumed, problems)):
            spare.append(set())
            own = _with_priors_of(own, model.ranges, spare[-1])
            own["known"] = {name: x for name, x in stated.items() if name in model.ranges}
        if analysis := read_analysis(own, problems, CHAINS):
            model = analysis.model
            other = found.setdefault((model.family.name, model.law.name), analysis).model
            for kind in ("family", "law"):
                if (one := getattr(model, kind)) != getattr(other, kind):
                    kinds = "families" if kind == "family" else "laws"
                    problems.add(f"two {kinds} are called {one.name!r}; give each its own name")
    known = {name: None for one in found.values() for name in one.model.ranges}
    for name in stated if spare and not len(problems) else ():
        if name not in known:
            problems.add(f"known: {unknown('parameter', name, known)}")
    for name in sorted(set.intersection(*spare) if spare else ()):
        problems.add(f"bayes.prior: {unknown('parameter', name, known)}")
    return list(found.values())


def suited(
    analysis: Analysis, observed: Observed, factors: Mapping[str, Any], problems: Problems
) -> Analysis:
    """With each derived quantity at the tested stresses too, and checked against the sample."""
    model, use = analysis.model, observed.use
    tested = partial(_tested, analysis, observed.levels, use)
    more = [
        item.at_stress(model, level)
        for level in tested(MAX_ARMS)
        for item in analysis.derived
        if (level != use if item.needs_a_stress else level in tested(MOST_TESTED))
    ]
    asked = [item for item in analysis.derived if not item.needs_a_stress]
    analysis = analysis.with_derived(tuple(dict.fromkeys([*asked, *more])))
    analysis.check_known(factors, problems)
    analysis = analysis.at(factors)
    analysis = for_sample(analysis, observed, problems)
    analysis.refuse(traits_of(observed.arms), problems)
    for label, method in analysis.methods.items() if observed.own_stresses else ():
        if method.needs_single_rows or method.estimator == "own":
            problems.add(f"estimator {label} takes the units in arms, but each has its own stress")
    check_memory(analysis, problems)
    for method in analysis.methods.values():
        method.check(factors, problems)
    for item in analysis.derived:
        for name in set(item.factors) - factors.keys():
            known = [*model.parameters, *factors]
            problems.add(f"derived.formulas.{item.label}: {unknown('name', name, known)}")
    return analysis


def _tested(analysis: Analysis, levels: Sequence[Level], use: Level, most: int) -> list[Level]:
    plan = analysis.model.plan
    if plan.course == Course.RAMP or len(levels) > most:
        return []
    return [level for level in levels if level != use or not plan.is_preset]


def _with_priors_of(
    keys: dict[str, Any], names: Collection[str], spare: set[str]
) -> dict[str, Any]:
    """Each family takes the priors of the parameters that it has. The others go into `spare`."""

    def trimmed(section: Any) -> Any:
        if not isinstance(section, Mapping) or "family" in section:
            return section
        found = dict(section)
        if isinstance(priors := section.get("prior"), Mapping):
            spare.update(name for name in priors if name not in names)
            found["prior"] = {name: prior for name, prior in priors.items() if name in names}
        return found | ({"bayes": trimmed(section["bayes"])} if "bayes" in section else {})

    methods = keys.get("methods")
    if isinstance(methods, Mapping):
        methods = {label: trimmed(entry) for label, entry in methods.items()}
    return keys | {"bayes": trimmed(keys.get("bayes")), "methods": methods}
