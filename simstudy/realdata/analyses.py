"""An analysis for each family that `fit` is given."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.lifetime.methods.analysis import Analysis, read_analysis
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.plans import MAX_STEPS, Course

CHAINS, MAX_CHAINS = 4, 64
MOST_TESTED = MAX_STEPS + 1


def read_analyses(given: Mapping[str, Any], problems: Problems) -> list[Analysis]:
    keys = {"estimators": ["mle"], **given}
    named = keys.get("family", "weibull")
    families = list(FAMILIES) if named == "all" else values.as_list(named) or [None]
    bayes = keys.get("bayes")
    chains, priors = CHAINS, None
    if isinstance(bayes, Mapping):
        bayes = dict(bayes)
        chains = (
            values.whole_number(
                bayes.pop("chains", CHAINS), "bayes.chains", problems, 1, MAX_CHAINS
            )
            or 1
        )
        if len(families) > 1 and isinstance(bayes.get("prior"), Mapping):
            priors = bayes.pop("prior")
    found: dict[str, Analysis] = {}
    for family in families:
        analysis = read_analysis(keys | {"family": family, "bayes": bayes}, problems)
        if analysis and priors and bayes is not None:
            # Each family takes the priors of the parameters that it has.
            own = {name: priors[name] for name in analysis.model.parameters if name in priors}
            settings = {"family": family, "bayes": bayes | {"prior": own}}
            analysis = read_analysis(keys | settings, problems)
        if analysis:
            analysis = replace(analysis, bayes=replace(analysis.bayes, chains=chains))
            name = analysis.model.family.name
            if found.setdefault(name, analysis) != analysis:
                problems.add(f"two families are called {name!r}; give each its own name")
    known = {name: None for one in found.values() for name in one.model.parameters}
    for name in (priors or {}).keys() - known.keys():
        problems.add(f"bayes.prior: {unknown('parameter', name, known)}")
    return list(found.values())


def at_tested_stresses(analysis: Analysis, levels: Sequence[float], use: float) -> Analysis:
    """With each derived quantity at those of `levels` that are constant stresses too."""
    model = analysis.model
    if model.plan.course == Course.RAMP or len(levels) > MOST_TESTED:
        return analysis
    tested = [level for level in levels if level != use or not model.plan.is_preset]
    more = (item.at_stress(model, level) for level in tested for item in analysis.derived)
    return replace(analysis, derived=tuple(dict.fromkeys([*analysis.derived, *more])))
