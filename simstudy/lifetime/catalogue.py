"""What a life-test grid can name, for `simstudy list`."""

import math

from simstudy.kernels.ranges import (
    Range,
)
from simstudy.lifetime.methods.bayes.approximations import APPROXIMATIONS
from simstudy.lifetime.methods.bayes.losses import LOSSES
from simstudy.lifetime.methods.bayes.priors import DISTRIBUTIONS
from simstudy.lifetime.methods.classical.estimators import CLASSICAL
from simstudy.lifetime.methods.hypotheses import TESTS
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.methods.labels import ESTIMATORS
from simstudy.lifetime.methods.quantities.derived import KINDS
from simstudy.lifetime.model.copulas import COPULAS
from simstudy.lifetime.model.families import FAMILIES, WHOLE_LINE, Family
from simstudy.lifetime.model.laws import LAWS
from simstudy.lifetime.model.model import KENDALL
from simstudy.lifetime.model.plans import PLANS, Plan
from simstudy.lifetime.sampling.schemes import SCHEMES


def _formula(family: Family) -> str:
    since = "" if family.support == WHOLE_LINE else f", from {family.support[0]} up"
    return f"H(t) = {family.formula}{since}"


def catalogue() -> dict[str, list[tuple[str, str, str]]]:
    """Rows of a name, its factors or settings, and what it is, under each heading."""
    partial = {name for name, estimator in CLASSICAL.items() if estimator.needs_complete}
    return {
        "Families": [
            (name, ", ".join(map(_parameter, f.parameters.items())), _formula(f))
            for name, f in FAMILIES.items()
        ],
        "Plans": [(name, _plan_factors(plan), plan.description) for name, plan in PLANS.items()],
        "Laws": [(name, "slope", f"A(s) = {law.description}") for name, law in LAWS.items()],
        "Dependence": [(name, KENDALL, copula.description) for name, copula in COPULAS.items()],
        "Censoring schemes": [(n, ", ".join(s.factors), s.description) for n, s in SCHEMES.items()],
        "Estimators": [
            (name, "", description + ("; complete data only" if name in partial else ""))
            for name, description in ESTIMATORS.items()
        ],
        "Intervals": [
            (name, "", f"{interval.description}; for {', '.join(interval.estimators)}")
            for name, interval in INTERVALS.items()
        ],
        "Priors": [
            (name, ", ".join([*d.required, *d.optional]), f"log density {d.log_density}")
            for name, d in DISTRIBUTIONS.items()
        ],
        "Losses": [(name, "c" * loss.takes_c, loss.estimate) for name, loss in LOSSES.items()],
        "Approximations": [
            (name, "", f"The {x} approximation") for name, x in APPROXIMATIONS.items()
        ],
        "Tests": [(name, "", description) for name, description in TESTS.items()],
        "Derived quantities": [(name, "", kind.description) for name, kind in KINDS.items()],
    }


def _parameter(entry: tuple[str, Range]) -> str:
    name, (lower, _) = entry
    return name if lower == 0 else f"{name} (real)" if lower == -math.inf else f"{name} > {lower:g}"


def _plan_factors(plan: Plan) -> str:
    sizes = "n (or n_use, n_accel)" if plan.endings else "n"
    own = [*plan.law.parameters, *plan.factors] if plan.is_preset else plan.factors
    return ", ".join([sizes, *own]).replace("tau, step_after", "tau (or step_after)")
