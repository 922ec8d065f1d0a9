"""What a paper would call each method, from what its run says of it."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.document.text import percent
from simstudy.lifetime.facts import LifeTestFacts, MethodFacts

CUSTOMARY = {
    **{name: name.upper() for name in ("mle", "mps", "ols", "wls", "hpd")},
    **{name: name.capitalize() for name in ("bayes", "wald", "profile", "credible")},
    **{f"boot_{kind}": f"Boot-{kind}" for kind in ("p", "t", "normal", "basic")},
}
"""How journals print names that users give to their own estimators and intervals."""

Methods = Mapping[str, Mapping[str, Any]]
"""As in a study's layout."""


def method_headings(
    methods: Methods, facts: LifeTestFacts | None, estimators: Iterable[str] | None = None
) -> dict[str, str]:
    """With a method's own prior, level or family. Those that would be alike get their labels.

    `estimators` are all the run's, of which `methods` lacks those with nothing to state.
    """
    known = facts.methods if facts else {}
    labels = dict.fromkeys([*(known if estimators is None else estimators), *methods])
    stated = {label: methods.get(label, {}) for label in labels}
    priors = _prior_names(stated, known)

    def heading(label: str, prior: str = "") -> str:
        words = ", ".join(filter(None, [_kind(label, stated[label], known.get(label)), prior]))
        if (level := stated[label].get("level")) and "%" not in words:
            words += f" ({percent(level)})"
        if name := stated[label].get("family"):
            family = facts.families.get(name) if facts else None
            title = family.title if family else name.replace("_", " ")
            words += "" if title.lower() in words.lower() or name in words else f" ({title})"
        return words

    def is_plain(label: str) -> bool:
        return label in (headings[label], known[label].estimator if label in known else label)

    headings = {label: heading(label, priors.get(label, "")) for label in labels}
    count = Counter(headings.values())
    return {
        label: own if count[own] == 1 or is_plain(label) else f"{heading(label)} ({label})"
        for label, own in headings.items()
    }


def _kind(label: str, stated: Mapping[str, Any], facts: MethodFacts | None) -> str:
    """A label stays where nothing better is known, or where papers call the estimator so."""
    if "heading" in stated:
        return str(stated["heading"])
    if facts and facts.wording and not facts.is_alias:
        return facts.wording.short
    return CUSTOMARY.get(label, label)


def _prior_names(stated: Methods, known: Mapping[str, MethodFacts]) -> dict[str, str]:
    """Where one family has several priors, each is named for the method that is its posterior
    mean. That of the plain `bayes` needs no name."""
    sharing: dict[tuple[Any, str], list[str]] = {}
    for label, own in stated.items():
        if label in known and (priors := known[label].statement.priors):
            sharing.setdefault((own.get("family"), priors), []).append(label)
    rivals = Counter(family for family, _ in sharing)
    names: dict[str, str] = {}
    for (family, _), labels in sharing.items():
        if rivals[family] == 1 or "bayes" in labels:
            continue
        if owner := next((label for label in labels if "heading" not in stated[label]), None):
            words = owner.replace("_", " ") + ("" if "prior" in owner.lower() else " prior")
            names |= dict.fromkeys(labels, words)
        else:
            names |= dict.fromkeys(labels, f"prior of {labels[0]}")
    return names
