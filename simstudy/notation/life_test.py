"""A life test's model and censoring, in a paper's words and the tables' own symbols."""

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from simstudy import values
from simstudy.document.text import Span, Text, formula, join, listed
from simstudy.lifetime.model import laws, plans
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.sampling.schemes import SCHEMES
from simstudy.notation.names import SCHEME_LABELS, Names

_CONSTANT, _STEP = (
    f"a {kind}-stress partially accelerated life test" for kind in ("constant", "step")
)
PLANS = {
    "single": "a life test at one stress",
    "cpalt": f"{_CONSTANT} with proportional hazards",
    "cpalt_aft": f"{_CONSTANT} with accelerated failure times",
    "sspalt": f"{_STEP} under the tampered random variable model",
    "sspalt_tfr": f"{_STEP} under the tampered failure rate model",
    "csalt": "a constant-stress accelerated life test",
    "ssalt": "a step-stress accelerated life test",
    "psalt": "a progressive-stress accelerated life test",
}
LAWS = {
    "exponential": ("log-linear law", "exp(slope * (s - use))"),
    "inverse_power": ("inverse power law", "(s / use)^slope"),
    "arrhenius": ("Arrhenius law", "exp(11604.518 * slope * (1 / T(use) - 1 / T(s)))"),
    "eyring": ("Eyring law", "(T(s) / T(use)) * exp(11604.518 * slope * (1 / T(use) - 1 / T(s)))"),
}

_EARLIER, _LATER = (
    "the earlier of failure {m} and time {t_max}",
    "the later of failure {m} and time {t_min}",
)
_STOPS = {
    "hybrid1": f"stopped at {_EARLIER}",
    "hybrid2": f"stopped at {_LATER}",
    "generalized_hybrid1": f"stopped at {_EARLIER}, but not before failure {{m_min}}",
    "generalized_hybrid2": f"stopped at {_LATER}, but by time {{t_max}}",
    "unified_hybrid": f"stopped at {_LATER}, but by time {{t_max}} once failure {{m_min}} had come",
}
_WITHDREW = "withdrew survivors by the scheme {removals} at the failures before failure {m}, and"
_INSPECTED = (
    "withdrew the share {withdrawn} of the survivors at each inspection, and all at the last"
)
RULES = {
    "complete": "ran until every unit had failed",
    "type1": "stopped at time {t_max}",
    "type2": "stopped at failure {m}",
    **_STOPS,
    "progressive": f"{_WITHDREW} stopped there",
    "progressive_first_failure": "saw only the first failure in each of {n} groups of {group_size} "
    "units, withdrew groups by the scheme {removals} at those failures, and stopped at failure {m}",
    "progressive_hybrid": f"{_WITHDREW} {_STOPS['hybrid1']}",
    "progressive_hybrid2": f"{_WITHDREW} {_STOPS['hybrid2']}",
    "generalized_progressive_hybrid1": f"{_WITHDREW} {_STOPS['generalized_hybrid1']}",
    "generalized_progressive_hybrid2": f"{_WITHDREW} {_STOPS['generalized_hybrid2']}",
    "unified_progressive_hybrid": f"{_WITHDREW} {_STOPS['unified_hybrid']}",
    "adaptive_progressive": "withdrew survivors by the scheme {removals} at the failures before "
    "time {t_max}, and stopped at failure {m}",
    "improved_adaptive_progressive": "withdrew survivors by the scheme {removals} at the failures "
    f"before time {{t_adapt}}, and {_STOPS['hybrid1']}",
    "general_progressive": "did not see the times of its first {unseen} failures, withdrew "
    "survivors by the scheme {removals} at the later ones, and stopped at failure {m}",
    "progressive_type1": f"saw each failure's time, {_INSPECTED}",
    "interval": f"saw only how many units failed between inspections, {_INSPECTED}",
    "random": "censored units at independent random times, the share {censored} of them on average",
    "relabel_largest": "marked the share {censored} of each stage's longest lives as censored",
}
_PATTERNS = {
    "first": "makes all its withdrawals at the first failure",
    "middle": "makes all its withdrawals at the middle failure",
    "last": "makes all its withdrawals at the last failure",
    "binomial": "draws each withdrawal afresh, as a binomial count of those still to be withdrawn "
    "with the probability {removal_p}",
}
"""Wording only. A name that these tables lack is printed as it stands."""

_LETTERS = {
    "stress": "s",
    "use": "s_0",
    "ramp": "nu",
    "step_after": "r",
    "removals": "R",
    "removal_p": "p",
    "group_size": "k",
}
_FORMS = {
    "cumulative_hazard": "cumulative hazard H",
    "cdf": "distribution function F",
    "survival": "survival function S",
}
_EPONYMS = "Burr Chen Gompertz Lomax Nadarajah Weibull"


class LifeTest:
    """What a grid says of its life test."""

    def __init__(self, grid: Mapping[str, Any]) -> None:
        self.grid, self.plan = grid, str(grid.get("plan") or "single")
        causes = grid.get("causes")
        numbered = range(1, causes + 1) if isinstance(causes, int) else values.as_list(causes)
        self.causes = [str(cause) for cause in numbered] if len(numbered) > 1 else []
        plan = plans.PLANS.get(self.plan, plans.PLANS["single"])
        self.has_law = not plan.is_preset
        self.has_arms = self.plan != "single" and plan.course != plans.Course.STEPS
        self.law: Any = grid.get("law") or plan.law.name

    @property
    def family_parameters(self) -> list[str]:
        family = self.grid["family"]
        if isinstance(family, Mapping):
            return _own_parameters(family)
        return list(FAMILIES[family].parameters) if family in FAMILIES else []

    @property
    def law_parameters(self) -> list[str]:
        if not self.has_law:
            return []
        return _own_parameters(self.law) if isinstance(self.law, Mapping) else ["slope"]

    def letters(self, quantities: list[str], symbols: Mapping[str, str]) -> dict[str, str]:
        """The symbols that papers use, for the factors that the grid gives none."""
        own = {*self.family_parameters, *self.law_parameters}
        taken = {symbols.get(name, name) for name in [*quantities, *own]}
        return {k: letter for k, letter in _LETTERS.items() if k not in own and letter not in taken}

    def summary(self) -> str:
        """As in `Weibull lifetimes in a step-stress accelerated life test`."""
        causes = f" with {len(self.causes)} competing causes" * bool(self.causes)
        plan = PLANS.get(self.plan, self.plan)
        return f"{family_name(self.grid['family'])} lifetimes{causes} in {plan}"

    def sentences(self, scenarios: pd.DataFrame, names: Names) -> list[Text]:
        return [
            self._family(names),
            *(self._law(names) if self.has_law else ()),
            self._causes(names),
            *_censoring(scenarios, names),
        ]

    def _family(self, names: Names) -> Text:
        family = self.grid["family"]
        if not isinstance(family, Mapping):
            family = {FAMILIES[family].form: FAMILIES[family].formula} if family in FAMILIES else {}
        form = next((form for form in _FORMS if family.get(form)), None)
        if form is None:
            return ()
        words, _, letter = _FORMS[form].rpartition(" ")
        life = "each cause's latent life" if self.causes else "a lifetime"
        start = life.capitalize() if self.plan == "single" else f"At the use stress, {life}"
        equation = _formula(f"{letter}(t) = {family[form]}", names, self.family_parameters)
        own = self.family_parameters
        parameters = join(
            f"parameter{'s' * (len(own) > 1)} ", listed(map(names.quantity, own), last=" and ")
        )
        return join(f"{start} had the {words} ", equation, ", with the ", parameters, ".")

    def _law(self, names: Names) -> list[Text]:
        own = isinstance(self.law, Mapping)
        name, factor = ("law", self.law.get("factor")) if own else _law_words(self.law)
        equation = _formula(f"A(s) = {factor}", names, [*self.law_parameters, "use"])
        law = join(f"Acceleration followed the {name} ", factor and equation)
        if not own and "T(" in factor:
            law = join(law, ", where ", _formula("T", names, []), " is in kelvin and ")
            law = join(law, names.quantity("slope"), " in eV")
        acts_on = str(self.grid.get("acts_on") or "time")
        if acts_on == "time":
            action = join("It multiplied the rate of ageing (cumulative exposure).")
        elif acts_on == "hazard":
            action = join("It multiplied the hazard rate (tampered failure rate).")
        else:
            step = (
                ", and after a step a unit went on from the cumulative hazard that it had reached"
            )
            action = join(
                "It multiplied ", names.quantity(acts_on), step * (self.plan == "ssalt"), "."
            )
        return [join(law, "."), action]

    def _causes(self, names: Names) -> Text:
        if not self.causes:
            return ()
        shared = [names.quantity(str(name)) for name in values.as_list(self.grid.get("shared"))]
        return join(
            f"The causes ({', '.join(self.causes)}) were independent, and the first ended the "
            "unit. A parameter's subscript names its cause",
            join("; the causes shared ", listed(shared, last=" and ")) if shared else "",
            ".",
        )


def _law_words(name: str) -> tuple[str, str]:
    known = laws.LAWS.get(name)
    return LAWS.get(name, (f"{name} law", known.description if known else ""))


def life_test_of(grid: Mapping[str, Any]) -> LifeTest | None:
    return LifeTest(grid) if grid.get("family") and "study" not in grid else None


def family_name(family: object) -> str:
    """As it is written within a sentence."""
    if isinstance(family, Mapping):
        return str(family.get("name", "user-defined")).replace("_", " ")
    name = FAMILIES[family].description if family in FAMILIES else str(family).replace("_", " ")
    return name if name.startswith(tuple(_EPONYMS.split())) else name[:1].lower() + name[1:]


def words_of(scenarios: pd.DataFrame, names: Names, factor: str) -> list[str]:
    """The values of a factor in any arm, as text."""
    columns = [name for name in scenarios if names.split(name)[0] == factor]
    return list(
        dict.fromkeys(str(x) for name in columns for x in scenarios[name].dropna().unique() if x)
    )


def _censoring(scenarios: pd.DataFrame, names: Names) -> list[Text]:
    given = words_of(scenarios, names, "censoring")
    schemes = dict.fromkeys(scheme for vector in given for scheme in vector.split(","))
    sentences = []
    for scheme in filter(SCHEMES.__contains__, schemes):
        name = SCHEME_LABELS.get(scheme, scheme)
        short = f" ({names.value(scheme)})" * (names.value(scheme) != name)
        start = (
            f"With complete samples{short}"
            if scheme == "complete"
            else f"Under {name} censoring{short}"
        )
        rule = RULES.get(scheme) or f"ran by this rule. {SCHEMES[scheme].description}"
        if "{withdrawn}" in rule and not words_of(scenarios, names, "withdrawn"):
            rule = rule.replace(_INSPECTED, "and stopped at the last inspection")
        sentences.append(_filled(f"{start}, a test ", rule, names))
    if words_of(scenarios, names, "group_size") and "progressive_first_failure" not in schemes:
        groups = (
            "Units were tested in groups of {group_size}, of which only the first failure was seen"
        )
        sentences.append(_filled("", f"{groups}, and counts and withdrawals were of groups", names))
    removals = words_of(scenarios, names, "removals")
    for pattern in filter(removals.__contains__, _PATTERNS):
        name = names.value(pattern)
        start = f"The scheme “{name}” " if name == pattern else f"Scheme {name} "
        sentences.append(_filled(start, _PATTERNS[pattern], names))
    return sentences


def _filled(start: str, template: str, names: Names) -> Text:
    """A sentence, with the symbol of each factor that `template` names in braces."""
    if names.quantity("removals")[0].style != "math":
        template = template.replace("the scheme {removals}", "its removal scheme")
    parts = re.split(r"\{(\w+)\}", template)
    return join(start, *(names.quantity(p) if i % 2 else p for i, p in enumerate(parts)), ".")


def _formula(source: str, names: Names, quantities: list[str]) -> Text:
    def name_of(word: str) -> Text:
        if word in quantities:
            return names.quantity(word)
        return (Span(word, "math"),) if len(word) == 1 else join({"Phi": "Φ"}.get(word, word))

    return formula(source, name_of)


def _own_parameters(section: Mapping[str, Any]) -> list[str]:
    given = section.get("parameters")
    return list(map(str, given if isinstance(given, Mapping) else values.as_list(given)))
