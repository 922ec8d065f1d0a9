"""Designs as a grid that can be run."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from simstudy import arithmetic
from simstudy.engine.study import Factors
from simstudy.files.yamlfile import dump_yaml
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.scenario import DESIGN_FACTORS

_OF_THE_OLD_FACTORS = ("optimize", "demonstrate", "guesses", "computed", "exclude", "tables")


def runnable(
    grid: Mapping[str, Any],
    model: Model,
    scenarios: Sequence[Factors],
    unread: Collection[str] = (),
) -> dict[str, Any]:
    """The grid with just these scenarios, in this order and each once. `unread` are factors
    that it may have no use for."""
    rest = {key: value for key, value in grid.items() if key not in _OF_THE_OLD_FACTORS}
    # A factor that only fed `computed` would now be refused as unused.
    readers = {key: rest.get(key) for key in ("derived", "bayes", "methods", "hypothesis")}
    used = {
        *model.ranges,
        *model.plan.constants,
        *model.plan.factors,
        *DESIGN_FACTORS,
        *re.findall(r"\w+", dump_yaml(readers)),
    }
    spent = arithmetic.factors_in_formulas(grid).union(unread) - used
    kept = [{name: x for name, x in one.items() if name not in spent} for one in scenarios]
    kept = list({identity(one): one for one in kept}.values())
    common = {name: x for name, x in kept[0].items() if all(one.get(name) == x for one in kept)}
    varying = [{name: x for name, x in one.items() if name not in common} for one in kept]
    if len(kept) == 1:
        return rest | {"factors": common}
    label = "design"
    while label in used or any(label in one for one in kept):
        label += "_"
    return rest | {"factors": common | {label: varying} if all(varying) else {label: kept}}


def identity(factors: Factors) -> frozenset[tuple[str, Any]]:
    return frozenset(factors.items())
