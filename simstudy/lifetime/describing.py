"""Gathers a life test's facts from its model, its methods and their registry entries."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import Any

from simstudy.kernels.ranges import POSITIVE, REAL
from simstudy.lifetime import facts
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.classical.estimators import CLASSICAL
from simstudy.lifetime.methods.classical.method import BOOTSTRAP_MEANS
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.methods.labels import built_in
from simstudy.lifetime.methods.quantities.derived import KINDS, Derived
from simstudy.lifetime.model.copulas import COPULAS
from simstudy.lifetime.model.families import FAMILIES, WHOLE_LINE, Family
from simstudy.lifetime.model.laws import Law, NamedStress, renamed
from simstudy.lifetime.model.model import KENDALL, Model
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.schemes import REMOVALS, SCHEMES, Rule


def life_test_facts(analysis: Analysis, schemes: Collection[str] = SCHEMES) -> facts.LifeTestFacts:
    models = [analysis.model, *(method.model for method in analysis.methods.values())]
    return facts.LifeTestFacts(
        model_facts(analysis.model),
        {
            label: method_facts(label, method.estimator, _statement(analysis, label), method.refits)
            for label, method in analysis.methods.items()
        },
        dict(quantity_facts(analysis)),
        interval_facts([kind for _, kind in analysis.all_intervals]),
        {model.family.name: _families_facts(model) for model in models},
        scheme_facts(schemes),
        REMOVALS,
    )


def model_facts(model: Model) -> facts.ModelFacts:
    plan, has_steps = model.plan, model.plan.course == Course.STEPS
    return facts.ModelFacts(
        _families_facts(model),
        facts.PlanFacts(
            plan.name,
            plan.words,
            not has_steps and len(plan.levels) != 1,
            has_steps,
            plan.course == Course.RAMP,
        ),
        None if plan.is_preset else _law_facts(model.law),
        model.acts_on,
        model.causes if len(model.causes) > 1 else (),
        model.shared,
        {name: _varied(model, name) for name in model.varies},
        model.cure,
        {name: family_facts(family) for name, family, _ in model.components if model.unlike},
        COPULAS[model.dependence].words if model.dependence else "",
        model.is_lagged,
        model.path or ("ramp * t" if plan.course == Course.RAMP else ""),
        {population.name: model_facts(population.model) for population in model.populations},
        model.is_joint,
        tuple(model.known),
    )


def family_facts(family: Family) -> facts.FamilyFacts:
    if family.unshifted:
        plain = family_facts(family.unshifted)
        title, words = f"{plain.title} with a threshold", f"shifted {plain.words}"
    elif FAMILIES.get(family.name) == family:
        words = family.description
        title = words[:1].upper() + words[1:]
    else:
        title = family.name.replace("_", " ")
        words = "user-defined" if family.name == "own_family" else title
    parameters = tuple(name for name in family.parameters if name not in family.constants)
    support = () if family.support == WHOLE_LINE else family.support
    return facts.FamilyFacts(
        family.name, title, words, family.form, family.formula, parameters, support
    )


def method_facts(
    label: str, estimator: str, statement: facts.Statement, refits: int = 0
) -> facts.MethodFacts:
    wordings = {name: one.wording for name, one in (CLASSICAL | BOOTSTRAP_MEANS).items()}
    wordings["bayes"] = facts.Wording("Bayes", "the posterior mean")
    is_alias = label.isupper() and built_in(label) == estimator
    return facts.MethodFacts(estimator, wordings.get(estimator), statement, is_alias, refits)


def interval_facts(kinds: Collection[str]) -> dict[str, facts.Wording]:
    return {name: one.wording for name, one in INTERVALS.items() if name in kinds and one.wording}


def scheme_facts(names: Collection[str]) -> dict[str, facts.SchemeFacts]:
    return {
        name: replace(scheme.facts, caveat=scheme.caveat, is_counted=scheme.rule == Rule.COUNTED)
        for name, scheme in SCHEMES.items()
        if name in names
    }


def quantity_facts(analysis: Analysis) -> Iterator[tuple[str, facts.QuantityFacts]]:
    for target in [*(method.target for method in analysis.methods.values()), analysis.target]:
        model, labels = target.model, analysis.names(target)
        label_of = dict(zip(model.parameters, labels, strict=False))
        if model.dependence and KENDALL in label_of:
            yield KENDALL, facts.QuantityFacts("parameter", KENDALL)
        for cause, _, names in model.components:
            for role, name in names.items():
                if label := label_of.get(name):
                    family = "" if label == name else model.family.name
                    whose = "" if name == role else cause
                    yield label, facts.QuantityFacts("parameter", role, whose, family)
        yield from ((item.label, _derived_facts(item)) for item in target.derived)
    for one in analysis.predictions:
        known = facts.QuantityFacts(facts.PREDICTION, one.subject.key, one.ending, at=one.numbers)
        yield one.label, replace(known, words=one.words)


def _statement(analysis: Analysis, label: str) -> facts.Statement:
    own = analysis.methods[label].statement()
    return replace(own, text=f"{own.text} {analysis.assumed_by(label)}".strip())


def _families_facts(model: Model) -> facts.FamilyFacts:
    """Of its one family, or of all those of its causes or populations together."""
    each = list(dict.fromkeys(family_facts(family) for _, family, _ in model.components))
    if len(each) == 1:
        return each[0]
    titles, words = ([*dict.fromkeys(getattr(x, key) for x in each)] for key in ("title", "words"))
    parameters = tuple(dict.fromkeys(name for one in each for name in one.parameters))
    return facts.FamilyFacts(
        model.family.name, " and ".join(titles), " and ".join(words), parameters=parameters
    )


def _derived_facts(item: Derived) -> facts.QuantityFacts:
    if item.formula:
        return facts.QuantityFacts("formula", formula=item.formula)
    at = tuple(x for x in (item.age, item.at) if x is not None)
    words = KINDS[item.kind].words.format(*(f"{x:.15g}" for x in at))
    return facts.QuantityFacts(item.kind, cause=item.cause, at=at, words=words)


def _law_facts(law: Law) -> facts.LawFacts:
    if not law.stresses:
        factor, axes = law.in_stress or law.factor, {"x": law.axis_formula}
        return facts.LawFacts(
            law.name, law.words, factor, tuple(law.parameters), law.is_thermal, axes=axes
        )
    is_product = bool(law.terms)
    stresses = [
        facts.StressFacts(s.name, s.law.words if is_product else "", s.law.is_thermal, s.categories)
        for s in law.stresses
    ]
    return facts.LawFacts(
        law.name,
        "product of laws" if is_product else law.words,
        " * ".join(_bare(term) for term in law.terms) or law.factor,
        tuple(law.parameters),
        law.is_thermal,
        tuple(stresses),
        law.interactions,
        {name: text for stress in law.stresses for name, text in _axes(stress).items()},
    )


def _bare(term: str) -> str:
    return term[1:-1] if term.startswith("(exp(") and term.count("(") == 2 else term


def _axes(stress: NamedStress) -> Mapping[str, Any]:
    if stress.law.variable != "x" or stress.categories:
        return {}
    names = {"s": stress.name, "use": f"use_{stress.name}"}
    return {stress.variables[0]: renamed(stress.law.axis_formula, names)}


def _varied(model: Model, name: str) -> str:
    shift = " + ".join(f"{name}_slope{ending} * {x}" for ending, x in model.law.axes.items())
    bounds = model.family.parameters[name]
    if bounds in (REAL, POSITIVE):
        return f"{name} + {shift}" if bounds == REAL else f"{name} * exp({shift})"
    return f"g^-1(g({name}) + {shift})"
