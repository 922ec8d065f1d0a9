"""The keys of `fit`."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from simstudy import values
from simstudy.errors import Problems, unknown
from simstudy.files.numbers import Mark
from simstudy.lifetime.methods.analysis import KEYS as ANALYSIS_KEYS
from simstudy.lifetime.methods.analysis import Analysis, read_analysis
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.plans import PLANS
from simstudy.lifetime.sampling.schemes import PLAN_AND_CENSORING_FACTORS
from simstudy.realdata.reading.layout import ROLES, Arms, Layout

ARMS = ("use", "accelerated")
FACTORS = sorted(PLAN_AND_CENSORING_FACTORS - {"accel"})
VERBATIM = (*ROLES, "use", "sheet", *(name for name in FACTORS if name.startswith("removals")))
"""Keys whose values on the command line are text, whatever they look like."""
CHAINS, MAX_CHAINS = 4, 64

_READING = (*ROLES, "failure", "left", "use", "ignore", "causes", "sheet", "decimal", "arm")
_KEYS = (*ANALYSIS_KEYS, "level", "seed", *_READING, *FACTORS)
_MARKS: dict[str, Mark] = {"point": "point", ".": "point", "comma": "comma", ",": "comma"}


@dataclass(frozen=True)
class Options:
    keys: Mapping[str, Any]
    layout: Layout
    sheet: str | None
    decimal: Mark | None
    arm: str | None
    """The one arm of the file to fit, if not all."""
    plan: str | None
    """None leaves it to the file."""
    seed: int
    factors: dict[str, Any]

    @property
    def has_bootstrap_samples(self) -> bool:
        return "samples" in (self.keys.get("bootstrap") or {})

    def analyses(self, plan: str, problems: Problems) -> list[Analysis]:
        """One for each family."""
        keys = {"estimators": ["mle"], **self.keys, "plan": plan}
        named = keys.get("family", "weibull")
        families = list(FAMILIES) if named == "all" else values.as_list(named) or [None]
        bayes = keys.get("bayes")
        chains, priors = CHAINS, None
        if isinstance(bayes, Mapping):
            bayes = dict(bayes)
            given = bayes.pop("chains", CHAINS)
            chains = values.whole_number(given, "bayes.chains", problems, 1, MAX_CHAINS) or 1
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
                name, complete = analysis.model.family.name, _for_real_data(analysis, chains)
                if found.setdefault(name, complete) != complete:
                    problems.add(f"two families are called {name!r}; give each its own name")
        known = {name: None for one in found.values() for name in one.model.parameters}
        for name in (priors or {}).keys() - known.keys():
            problems.add(f"bayes.prior: {unknown('parameter', name, known)}")
        return list(found.values())


def read_options(given: Mapping[str, Any], problems: Problems) -> Options:
    keys = {key: value for key, value in given.items() if value is not None}
    for key in keys:
        if key not in _KEYS:
            problems.add(unknown("key", key, _KEYS))
    if "decimal" in keys and str(keys["decimal"]) not in _MARKS:
        problems.add(f"decimal must be point or comma, not {keys['decimal']!r}")
    arm = {"accel": ARMS[1]}.get(str(keys.get("arm")), keys.get("arm"))
    if arm not in (None, *ARMS):
        problems.add(unknown("arm", arm, ARMS))
    plan = keys.get("plan", "sspalt" if "tau" in keys else "single" if arm else None)
    plan = "single" if plan == "none" else plan
    if plan is not None and str(plan) not in PLANS:
        problems.add(unknown("plan", plan, PLANS))
        plan = None
    if arm and plan and len(PLANS[plan].arms) > 1:
        problems.add(f"arm= fits one arm alone, but plan {plan} has two")
    factors = {name: keys[name] for name in FACTORS if name in keys}
    for name, value in factors.items():
        if isinstance(value, list) and name.startswith("removals"):
            factors[name] = ",".join(map(str, value))
    columns = {role: keys[role] for role in ROLES if role in keys}
    listed = {key: values.as_list(keys.get(key)) for key in ("failure", "left", "ignore")}
    arms = Arms.TWO if arm else Arms.ANY
    if plan and not arm:
        arms = (
            Arms.TWO if len(PLANS[plan].arms) > 1 else Arms.STEPS if PLANS[plan].steps else Arms.ONE
        )
    return Options(
        keys=keys,
        layout=Layout(
            columns, arms, **listed, use=keys.get("use"), causes=False if "causes" in keys else None
        ),
        sheet=None if "sheet" not in keys else str(keys["sheet"]),
        decimal=_MARKS.get(str(keys.get("decimal"))),
        arm=arm,
        plan=plan,
        seed=values.whole_number(keys.get("seed", 1), "seed", problems, 0, 2**128 - 1) or 0,
        factors=factors,
    )


def _for_real_data(analysis: Analysis, chains: int) -> Analysis:
    """With several chains, and each derived quantity under both conditions."""
    derived = analysis.derived
    if analysis.model.plan.accelerated:
        derived += tuple(replace(item, accelerated=True) for item in derived)
    return replace(analysis, bayes=replace(analysis.bayes, chains=chains), derived=derived)
