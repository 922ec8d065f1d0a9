"""What a paper would call each method, from what its run says of it."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.document.text import percent
from simstudy.lifetime.model.families import FAMILIES

METHOD_LABELS = {
    "mle": "MLE",
    "mps": "MPS",
    "mps_pooled": "Pooled MPS",
    "ols": "OLS",
    "wls": "WLS",
    "cvm": "CvM",
    "ad": "AD",
    "rad": "RAD",
    "percentile": "Percentile",
    "bayes": "Bayes",
    "boot_p": "Boot-p",
    "boot_t": "Boot-t",
    "wald": "Wald",
    "log_wald": "Log-Wald",
    "range_wald": "Range-Wald",
    "profile": "Profile",
    "credible": "Credible",
    "hpd": "HPD",
    "boot_normal": "Boot-normal",
    "boot_basic": "Boot-basic",
    "boot_bca": "BCa",
}
"""How journals abbreviate them. Any other name is printed as it is."""

_PRIORS = re.compile(r"(?<=with the )(?:independent priors|prior) \w+ ~ .*?(?=\. It fits |\.?$)")

Methods = Mapping[str, Mapping[str, Any]]
"""As in a study's layout."""


def method_headings(methods: Methods, estimators: Iterable[str] | None = None) -> dict[str, str]:
    """With a method's own prior, level or family. Those that would be alike get their labels.

    `estimators` are all the run's, of which `methods` lacks those with nothing to state.
    Unless they are given, any such estimator may be among them.
    """
    estimators = METHOD_LABELS.keys() - {"bayes"} if estimators is None else estimators
    methods = {**{name: {} for name in estimators if name in METHOD_LABELS}, **methods}
    priors = _prior_names(methods)

    def heading(name: str, prior: str = "") -> str:
        return _qualified(", ".join(filter(None, [kinds[name], prior])), methods[name])

    kinds = {name: _kind(name, facts) for name, facts in methods.items()}
    headings = {name: heading(name, priors.get(name, "")) for name in methods}
    count = Counter(headings.values())
    return {
        name: own
        if count[own] == 1 or name in (own, *METHOD_LABELS)
        else f"{heading(name)} ({name})"
        for name, own in headings.items()
    }


def priors_in(description: str) -> str:
    """The words that state them, if it is that of a Bayes method."""
    found = _PRIORS.search(description)
    return found[0] if found else ""


def _kind(name: str, facts: Mapping[str, Any]) -> str:
    """A label stays where nothing better is known, or where papers call the estimator so."""
    if "heading" in facts or name in METHOD_LABELS or "description" not in facts:
        return str(facts.get("heading", METHOD_LABELS.get(name, name)))
    if priors_in(facts.get("description", "")):
        return METHOD_LABELS["bayes"]
    # This loads the compiler, which a run without labels does without.
    from simstudy.lifetime.methods.labels import ESTIMATORS, built_in

    for estimator, words in ESTIMATORS.items():
        if re.match(rf"{re.escape(words)}(\.|, with )", str(facts["description"])):
            return (
                name if name.isupper() and built_in(name) == estimator else METHOD_LABELS[estimator]
            )
    return name


def _prior_names(methods: Methods) -> dict[str, str]:
    """Where one family has several priors, each is named for the method that is its posterior
    mean. That of the plain `bayes` needs no name."""
    sharing: dict[tuple[Any, str], list[str]] = {}
    for name, facts in methods.items():
        if priors := priors_in(facts.get("description", "")):
            sharing.setdefault((facts.get("family"), priors), []).append(name)
    rivals = Counter(family for family, _ in sharing)
    names: dict[str, str] = {}
    for (family, _), labels in sharing.items():
        if rivals[family] == 1 or "bayes" in labels:
            continue
        if owner := next((label for label in labels if "heading" not in methods[label]), None):
            words = owner.replace("_", " ") + " prior" * ("prior" not in owner.lower())
            names |= dict.fromkeys(labels, words)
        else:
            names |= dict.fromkeys(labels, f"prior of {labels[0]}")
    return names


def _qualified(heading: str, facts: Mapping[str, Any]) -> str:
    if facts.get("level") and "%" not in heading:
        heading += f" ({percent(facts['level'])})"
    if name := facts.get("family"):
        family = FAMILIES[name].description if name in FAMILIES else name.replace("_", " ")
        if family.lower() not in heading.lower() and name not in heading:
            heading += f" ({family})"
    return heading
