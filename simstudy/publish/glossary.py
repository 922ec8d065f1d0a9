"""What each symbol in a run's tables stands for."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from simstudy.document.text import Span, Text, formula, join, listed, plain, runs
from simstudy.measures.definitions import measure_named
from simstudy.notation.life_test import LifeTest, family_name, words_of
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
}
_DERIVED = {
    "reliability": "the reliability at time {}",
    "hazard": "the hazard rate at time {}",
    "quantile": "the {} quantile of life",
    "mean": "the expected life",
    "sd": "the standard deviation of life",
    "entropy": "Shannon's entropy of life",
    "relative_risk": "the share of failures",
}
_ARMS = {"use": " at the use stress", "accel": " at the higher stress"}


def glossary(run: Run, tabulated: Sequence[str] = ()) -> list[Text]:
    """Sentences that define the factors, parameters, notation and measures."""
    quantities = dict.fromkeys([*run.factors, *run.replicates.parameters])
    meanings = [(run.names.quantity(name), _meaning(run, name)) for name in quantities]
    defined = [(name, meaning) for name, meaning in meanings if meaning]
    shown = dict.fromkeys(tabulated or (name for one in run.all_layouts for name in one.measures))
    present = set(run.summary["measure"].unique())
    measures = [
        (join(run.names.measure(name)), join(f"the {measure_named(name).description}"))
        for name in shown
        if name in present and notes.needs_explaining(name, run.names)
    ]
    return [_sentence("Here", defined), *_notation(run), _sentence("In the tables,", measures)]


def _sentence(start: str, meanings: list[tuple[Text, Text]]) -> Text:
    """As in `Here a denotes this, b that, and c the other`."""
    items = [
        join(name, " " if i else " denotes ", words) for i, (name, words) in enumerate(meanings)
    ]
    return join(f"{start} ", listed(items, last=", and "), ".") if items else ()


def _meaning(run: Run, name: str) -> Text:
    names, test = run.names, run.life_test
    if test is not None and (meaning := _in_a_life_test(run, test, name)):
        return meaning
    renamed = plain(names.quantity(name)) not in (name, plain(symbol(name)))
    kind = "parameter" if name in run.replicates.parameters else "factor"
    return join(f"the {kind} {name}") if renamed and name in names.symbols else ()


def _in_a_life_test(run: Run, test: LifeTest, name: str) -> Text:
    names, derived = run.names, run.grid.get("derived") or {}
    formulas = derived.get("formulas") if isinstance(derived, Mapping) else None
    if name in (formulas or {}):
        return join("the quantity ", formula(str((formulas or {})[name]), names.quantity))
    family, dot, own = name.partition(".")
    if dot and "(" not in name:
        return join(f"the parameter {own} of the {family_name(family)} family")
    base, ending = names.split(name)
    if name in test.family_parameters:
        base, ending = name, ""
    is_estimated = name in run.replicates.parameters
    if is_estimated:
        whose = f" for cause {ending}" * bool(ending)
    else:
        whose = _ARMS.get(ending, f" in arm {ending}" * bool(ending))
    if base in test.family_parameters:
        return join(f"the family's parameter {base}{whose}") if name in names.symbols else ()
    if base in test.law_parameters and base != "slope":
        return join(f"a parameter of the law{whose}")
    kind, _, at = base.removesuffix(")").partition("(")
    if is_estimated and kind in _DERIVED:
        if kind == "relative_risk":
            whose = f" from cause {ending or at}"
        return join(
            _DERIVED[kind].format(at), whose, " at the use stress" * (test.plan != "single")
        )
    if base not in MEANINGS:
        return ()
    return join(_of_the_design(run, base, name), whose)


def _of_the_design(run: Run, base: str, name: str) -> str:
    scenarios, meaning = run.replicates.scenarios, MEANINGS[base]
    if base == "n" and words_of(scenarios, run.names, "group_size"):
        meaning = "the number of groups"
    several = name in scenarios and any(len(runs(str(x))) > 1 for x in scenarios[name].unique())
    if base in ("tau", "step_after") and several:
        return meaning.replace("the time", "the times").replace("the number", "the numbers")
    has_arms = run.life_test and run.life_test.has_arms
    return meaning + " in each arm" * bool(has_arms and name in ("n", "m", "m_min"))


def _notation(run: Run) -> list[Text]:
    """Of the first vector with an exponent, how to read it."""
    scenarios = run.replicates.scenarios
    for name in run.factors:
        for value in scenarios[name].unique():
            text = run.names.level(name, value) if isinstance(value, str) else ()
            for before, span in pairwise(text):
                if span.style == "sup":
                    entry = before.text.lstrip("(").rpartition(",")[2]
                    power = (Span(entry, "figures"), span)
                    return [
                        join("In a vector, ", power, f" stands for {span.text} entries of {entry}.")
                    ]
    return []
