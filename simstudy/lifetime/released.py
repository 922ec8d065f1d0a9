"""The adapter for the run folders of earlier releases: what they wrote of a life test.

They stored no facts, only the grid and a sentence on some methods. Format 1 also had one
fingerprint for all methods.
"""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

from simstudy.errors import Problems
from simstudy.lifetime import describing
from simstudy.lifetime.facts import LifeTestFacts, MethodFacts, QuantityFacts, Statement
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.methods.labels import ESTIMATORS
from simstudy.lifetime.methods.quantities.derived import read_derived
from simstudy.lifetime.methods.workbench import Target
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.reading import read_model
from simstudy.lifetime.sampling.schemes import REMOVALS, SCHEMES
from simstudy.values import as_list

_PRIORS = re.compile(r"(?<=with the )(?:independent priors|prior) \w+ ~ .*?(?=\. It fits |\.?$)")
_SAMPLING = re.compile(r"by (\d+ chains of )?[\d,]+ Metropolis–Hastings draws .*? of [\d,]*\d")
_SAMPLES = 1000
_OTHER_FAMILY = re.compile(r" It fits the \S+ family\.$")


def released_facts(attrs: Mapping[str, Any]) -> LifeTestFacts | None:
    """From the attributes of a run's results. No code of the user's is read or run."""
    grid = (yaml.safe_load(attrs.get("config", "")) or {}).get("grid") or {}
    if (
        "study" in grid
        or "imported" in grid
        or not grid.keys() & {"family", "causes", "populations"}
    ):
        return None
    model = read_model({"plan": "single", **grid}, Problems())
    if model is None:
        return None
    stated: dict[str, Any] = json.loads(attrs.get("methods", "{}"))
    labels = [*ESTIMATORS, *json.loads(attrs.get("estimators", "[]")), *stated]
    names = [*json.loads(attrs.get("factors", "[]")), *model.parameters]
    families = [FAMILIES[x["family"]] for x in stated.values() if x.get("family") in FAMILIES]
    target = Target(model, read_derived(grid.get("derived"), model, Problems()))
    quantities = dict(describing.quantity_facts(Analysis(target, {})))
    for label in (label for one in stated.values() for label in one.get("parameters", ())):
        if (found := re.fullmatch(r"([^(]+)\.([^(.]+)", label)) and label not in quantities:
            quantities[label] = QuantityFacts("parameter", found[2], family=found[1])
    return LifeTestFacts(
        describing.model_facts(model),
        {label: _method(label, stated.get(label, {}), grid, names) for label in labels},
        quantities,
        describing.interval_facts(INTERVALS),
        {one.name: describing.family_facts(one) for one in [*families, model.family]},
        describing.scheme_facts(SCHEMES),
        REMOVALS,
    )


def _method(
    label: str, stated: Mapping[str, Any], grid: Mapping[str, Any], names: Iterable[str]
) -> MethodFacts:
    text = _OTHER_FAMILY.sub("", str(stated.get("description", "")))
    if priors := _PRIORS.search(text):
        sampling = found[0] if (found := _SAMPLING.search(text)) else ""
        text = text.replace(priors[0], "{priors}").replace(sampling or "{sampling}", "{sampling}")
        statement = Statement(text, sampling, _with_braces(priors[0], names))
        return describing.method_facts(label, "bayes", statement)
    if label == "bayes" and not text:
        return describing.method_facts(label, label, _bayes_of_format_1(grid.get("bayes") or {}))
    kinds = (
        k for k, words in ESTIMATORS.items() if re.match(rf"{re.escape(words)}(\.|, with )", text)
    )
    estimator = (
        label if label in ESTIMATORS else next(kinds, "test" if "hypothesis" in stated else "own")
    )
    return describing.method_facts(label, estimator, Statement(text), _refits(label, grid))


def _refits(label: str, grid: Mapping[str, Any]) -> int:
    given = grid.get("intervals")
    kinds = as_list(given.get(label) if isinstance(given, Mapping) else given)
    if not any(str(name).startswith("boot_") for name in [label, *kinds]):
        return 0
    return int(float((grid.get("bootstrap") or {}).get("samples", _SAMPLES)))


def _with_braces(priors: str, names: Iterable[str]) -> str:
    """In `shape ~ gamma(shape 5, rate 5 / shape)`, the second `shape` is the gamma's own."""
    known, is_no_setting = "|".join(map(re.escape, names)), r"(?! [\w(.]| [-−]\S)"
    return re.sub(rf"\b(\w+(?= ~ )|(?:{known})\b(?!\(){is_no_setting})", r"{\1}", priors)


def _bayes_of_format_1(section: Mapping[str, Any]) -> Statement:
    """It described no method, so the grid must tell."""
    text, sampling, priors = "The posterior mean", "", []
    if "draws" in section:
        text, sampling = f"{text}, {{sampling}}", f"by {float(section['draws']):,.0f}"
        sampling += " Metropolis–Hastings draws"
        if "burn_in" in section:
            sampling += f" after a burn-in of {float(section['burn_in']):,.0f}"
    for name, prior in (section.get("prior") or {}).items():
        settings = ", ".join(f"{key} {value}" for key, value in prior.items() if key != "dist")
        priors.append(f"{{{name}}} ~ {prior.get('dist')}" + (f"({settings})" if settings else ""))
    if not priors:
        return Statement(f"{text}.", sampling) if sampling else Statement()
    return Statement(
        f"{text}, with the {{priors}}.", sampling, f"independent priors {'; '.join(priors)}"
    )


def released_identity(analysis: Analysis) -> dict[str, Any] | None:
    """What format 1 called an analysis. None for one that it could not hold."""
    if not set(analysis.methods) <= set(ESTIMATORS):
        return None
    if any("sided" in method.identity() for method in analysis.methods.values()):
        return None
    facts = {
        "study": "life_test",
        "numerics": 1,
        **analysis.model.identity(),
        "estimators": list(analysis.estimators),
        "intervals": [list(pair) for pair in analysis.intervals],
        "level": analysis.level,
        "quantities": list(analysis.quantities),
    }
    for label in analysis.bootstrapped:
        facts["bootstrap"] = analysis.methods[label].refits
    for bayes in analysis.bayes_methods:
        facts["bayes"] = {"priors": [p.identity() for p in bayes.priors], **bayes.chain_settings}
    return facts
