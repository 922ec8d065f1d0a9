"""The corrections that have changed a life test's numbers since a release stored them.

A shard lists those that it was computed with. A run that uses a shard without one says so, and
`--recompute` computes such methods again. So a correction leaves every fingerprint as it is.
"""

from collections.abc import Callable
from typing import NamedTuple

from simstudy.engine.study import Correction
from simstudy.lifetime.methods.classical.building import has_one_optimum
from simstudy.lifetime.methods.method import Method
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import HAZARD, Course


class Entry(NamedTuple):
    name: str
    """Shards store it, so it never changes."""
    text: str
    """A sentence on what is different now."""
    numbers: str = "estimates and intervals"
    """Which of a method's numbers can change."""
    models: Callable[[Model], bool] = lambda model: True
    """It is asked of the model that draws the samples, and of the one that is fitted."""
    methods: Callable[[Method], bool] = lambda method: True
    formats: tuple[int, ...] = (1, 2)
    """Those of the shards that can lack it."""


def corrections(method: Method, drawn: Model) -> list[Correction]:
    return [
        Correction(entry.name, entry.text, entry.numbers, entry.formats)
        for entry in CORRECTIONS
        if entry.methods(method) and (entry.models(method.model) or entry.models(drawn))
    ]


def _is_bayes(method: Method) -> bool:
    return method.estimator == "bayes"


def _is_search(method: Method) -> bool:
    return method.estimator not in ("bayes", "own")


_SQUARES = ("ols", "wls", "cvm")

CORRECTIONS = [
    Entry(
        "bent_posteriors",
        "Chains now follow a bent or ridged posterior better.",
        methods=_is_bayes,
        formats=(1,),
    ),
    Entry(
        "further_search",
        "Fits now search on for a better optimum where a sample shows signs of one.",
        models=lambda model: not has_one_optimum(model),
        methods=lambda method: _is_search(method) and method.estimator not in _SQUARES,
        formats=(1,),
    ),
    Entry(
        "further_search_of_squares",
        "Least-squares fits now search on for a better optimum where a sample shows signs of one.",
        methods=lambda method: method.estimator in _SQUARES,
        formats=(1,),
    ),
    Entry(
        "too_few_failures",
        "Fits now fail on a sample with fewer failures than parameters.",
        methods=lambda method: method.estimator in (*_SQUARES, "percentile"),
        formats=(1,),
    ),
    Entry(
        "search_in_phases",
        "Fits now search further for the best optimum, and alike in any unit of time.",
        models=lambda model: not has_one_optimum(model),
    ),
    Entry(
        "stable_formulas",
        "This family's likelihood and quantiles now keep their digits at extreme parameters.",
        models=lambda model: not model.keeps_digits,
    ),
    Entry(
        "flat_ridges",
        "Chains now follow the long, flat ridges that vague priors leave, and run under proper "
        "priors where a sample has no mode or too few failures.",
        methods=lambda method: _is_bayes(method) and "draws" in method.settings(),
    ),
    Entry(
        "watched_steps",
        "A step that multiplies the hazard no longer leads a fit or a chain to a rounding error.",
        models=lambda model: model.plan.course == Course.STEPS and model.acts_on == HAZARD,
    ),
    Entry(
        "adaptive_means",
        "Means over all lives now keep their digits where the causes make a bathtub hazard.",
        numbers="means, standard deviations, entropies and relative risks",
        models=lambda model: len(model.causes) > 1,
    ),
    Entry(
        "mps_sandwich",
        "The standard error of mps is now a sandwich, which matters where arms differ.",
        numbers="standard errors and the limits that use them",
        models=lambda model: model.plan_name != "single",
        methods=lambda method: method.estimator == "mps",
    ),
    Entry(
        "missing_profile_limits",
        "Profile limits that were missing are now mostly found.",
        numbers="profile limits",
        methods=lambda method: "profile" in method.intervals,
    ),
]
