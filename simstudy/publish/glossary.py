"""What each symbol in a run's tables stands for."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

from simstudy.document.formulas import formula
from simstudy.document.text import Span, Text, join, listed, plain, runs
from simstudy.lifetime.facts import PREDICTION, LifeTestFacts
from simstudy.measures.definitions import measure_named
from simstudy.notation.censoring import values_of
from simstudy.notation.names import symbol
from simstudy.publish import notes
from simstudy.publish.run import Run

MEANINGS = {
    "n": "the number of units",
    "accel": "the acceleration factor",
    "slope": "the law's coefficient",
    "stress": "the test stresses",
    "use": "the use stress",
    "ramp": "the rates at which the arms' stresses rise with time",
    "tau": "the time at which the stress steps up",
    "step_after": "the number of failures at which the stress steps up",
    "m": "the planned number of failures",
    "m_min": "the least number of failures",
    "t_min": "the earliest time to stop",
    "t_max": "the time limit",
    "t_adapt": "the time at which withdrawals cease",
    "removals": "the removal scheme",
    "removal_p": "the probability of a removal",
    "group_size": "the number of units in a group",
    "censored": "the share that is censored",
    "unseen": "the number of unseen first failures",
    "inspections": "the times of inspection",
    "withdrawn": "the share of survivors withdrawn at an inspection",
    "masked": "the chance that a failure's cause goes unrecorded",
    "susceptible": "the share of units that can fail",
    "kendall": "Kendall's tau of the causes' latent lives",
    "lag": "the time that the acceleration takes to reach its new value after a step",
    "outliers": "the chance that a unit is an outlier",
}
_ARMS = {"use": " at the use stress", "accel": " at the higher stress"}


def quantities(run: Run, names: Iterable[str]) -> Text:
    """The sentence that defines these factors or parameters, as far as they need it."""
    meanings = [(run.names.quantity(name), _meaning(run, name)) for name in names]
    return _sentence("Here", [(name, meaning) for name, meaning in meanings if meaning])


def measures(run: Run, tabulated: Sequence[str] = ()) -> Text:
    shown = dict.fromkeys(tabulated or (name for one in run.all_layouts for name in one.measures))
    present = set(run.summary["measure"].unique())
    meanings = [
        (join(run.names.measure(name)), join(f"the {measure_named(name).description}"))
        for name in shown
        if name in present and notes.needs_explaining(name, run.names)
    ]
    return _sentence("In the tables,", meanings)


def _sentence(start: str, meanings: list[tuple[Text, Text]]) -> Text:
    """As in `Here a denotes this, b that, and c the other`."""
    alike: dict[str, tuple[list[Text], Text]] = {}
    for name, words in meanings:
        alike.setdefault(plain(words), ([], words))[0].append(name)
    items: list[Text] = []
    for names, words in alike.values():
        verb = (" each ", " each denote ") if names[1:] else (" ", " denotes ")
        items.append(join(listed(names, last=" and "), verb[not items], words))
    return join(f"{start} ", listed(items, last=", and "), ".") if items else ()


def _meaning(run: Run, name: str) -> Text:
    names = run.names
    if run.facts and (meaning := _in_a_life_test(run, run.facts, name)):
        return meaning
    renamed = plain(names.quantity(name)) not in (name, plain(symbol(name)))
    kind = "parameter" if name in run.replicates.parameters else "factor"
    return join(f"the {kind} {name}") if renamed and name in names.symbols else ()


def _in_a_life_test(run: Run, facts: LifeTestFacts, name: str) -> Text:
    model, known = facts.model, facts.quantities.get(name)
    if known is None:
        base, ending = run.names.split(name)
        whose = _ARMS.get(ending, f" in arm {ending}" if ending else "")
        whose = f" in population {ending}" if ending in model.populations else whose
        return join(_of_the_design(run, base, name), whose) if base in MEANINGS else ()
    if known.kind == "formula":
        return join("the quantity ", formula(known.formula, run.names.quantity))
    if known.kind == PREDICTION:
        return join(known.words)
    if known.kind != "parameter":
        is_stressed = model.law or model.plan.has_arms or model.plan.has_steps
        if model.populations:
            is_stressed = any(one.plan.has_steps for one in model.populations.values())
        at_use = " at the use stress" if is_stressed and not run.names.is_at_a_stress(name) else ""
        return join(known.words, f" from cause {known.cause}" if known.cause else "", at_use)
    kind = "population" if model.populations else "cause"
    whose = f" for {kind} {known.cause}" if known.cause else ""
    if known.family:
        return join(f"the parameter {known.role} of the {run.family_words(known.family)} family")
    if known.role in model.family.parameters:
        is_renamed = name in run.names.symbols
        return join(f"the family's parameter {known.role}{whose}") if is_renamed else ()
    if known.role in MEANINGS:
        return join(MEANINGS[known.role], whose)
    is_of_law = model.law and known.role in model.law.parameters
    return join(f"a parameter of the law{whose}") if is_of_law else join(known.words)


def _of_the_design(run: Run, base: str, name: str) -> str:
    scenarios, meaning = run.replicates.scenarios, MEANINGS[base]
    if base == "n" and values_of(scenarios, run.names, "group_size"):
        meaning = "the number of groups"
    several = name in scenarios and any(len(runs(str(x))) > 1 for x in scenarios[name].unique())
    if base in ("tau", "step_after") and several:
        return meaning.replace("the time", "the times").replace("the number", "the numbers")
    model = run.facts and run.facts.model
    has_arms = model and model.plan.has_arms and (name == "n" or not model.is_joint)
    return f"{meaning} in each arm" if has_arms and name in ("n", "m", "m_min") else meaning


def vectors(run: Run) -> Text:
    """Of the first vector with an exponent, how to read it."""
    scenarios = run.replicates.scenarios
    for name in run.factors:
        for value in scenarios[name].unique():
            text = run.names.level(name, value) if isinstance(value, str) else ()
            for before, span in pairwise(text):
                if span.style == "sup":
                    entry = before.text.lstrip("(").rpartition(",")[2]
                    power = (Span(entry, "figures"), span)
                    return join(
                        "In a vector, ", power, f" stands for {span.text} entries of {entry}."
                    )
    return ()
