"""A JSON Schema of grid files, from the registries, by which an editor completes and checks them.

It holds the names and the shapes. What depends on several keys at once is checked by a run.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.custom.reading import STUDY_KEYS
from simstudy.engine.plan import Precision
from simstudy.grid.planning import grid_keys
from simstudy.grid.table_layouts import LAYOUT_KEYS
from simstudy.lifetime.methods.bayes.approximations import APPROXIMATIONS
from simstudy.lifetime.methods.bayes.chain import SAMPLER_NAMES
from simstudy.lifetime.methods.bayes.losses import LOSSES
from simstudy.lifetime.methods.bayes.priors import DISTRIBUTIONS
from simstudy.lifetime.methods.hypotheses import TESTS
from simstudy.lifetime.methods.intervals import INTERVALS
from simstudy.lifetime.methods.labels import ALIASES, ESTIMATORS, SECTIONS
from simstudy.lifetime.methods.method import SIDES
from simstudy.lifetime.methods.quantities.derived import FORMULAS, KINDS
from simstudy.lifetime.methods.reading import METHOD_KEYS
from simstudy.lifetime.model.families import FAMILIES
from simstudy.lifetime.model.laws import DEGREES, LAWS
from simstudy.lifetime.model.own_family import FAMILY_KEYS
from simstudy.lifetime.model.plans import HAZARD, PLANS, TIME
from simstudy.lifetime.sampling.schemes import REMOVALS, SCHEMES
from simstudy.measures.definitions import MEASURES
from simstudy.planning.goal import GOAL_KEYS, ROBUST, SETTINGS
from simstudy.publish.glossary import MEANINGS

Schema = dict[str, Any]

_TEXT: Schema = {"type": "string"}
_MAPPING: Schema = {"type": "object"}
_OPEN: list[Schema] = [{"type": "null"}, {"type": "string", "pattern": r"\$\{"}]
"""Any key may be left empty, or refer to another."""
_NUMBER_AS_TEXT: Schema = {"type": "string", "pattern": r"^[-+]?[\d._]+([eE][-+]?\d+)?$"}
"""Some readers of YAML take 1e4 for text."""


def grid_schema() -> Schema:
    life_test, python = grid_keys(is_python=False), grid_keys(is_python=True)
    known = _shared() | _life_test() | _python()
    # Labels can be declared under `methods`, or in a file that `defaults` names.
    has_labels = {"anyOf": [{"required": [key]} for key in ("methods", "defaults")]}
    built_in = {
        "estimators": _one_or_more(_estimator()),
        "intervals": _intervals(_named(INTERVALS)),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "A simstudy grid",
        **_keys([*life_test, *python, "defaults"], known),
        "if": {"required": ["study"]},
        "then": {"propertyNames": {"enum": [*python, "defaults"]}},
        "else": {
            "properties": {"factors": {"$ref": "#/definitions/factors"}},
            "if": has_labels,
            "else": {"properties": {key: _or_open(one) for key, one in built_in.items()}},
        },
        "definitions": {"factors": _factors()},
    }


def _shared() -> dict[str, Schema]:
    measure = _any(_named(MEASURES), _TEXT)
    table = _keys(LAYOUT_KEYS, {"measures": _one_or_more(measure), "caption": _TEXT})
    return {
        "title": _said("The heading of tables and reports", {"type": ["string", "number"]}),
        "replicates": _said("Simulated samples in each scenario", _number(minimum=1)),
        "seed": _said("All random numbers follow from it", _number(minimum=0)),
        "level": _said("Of the intervals", _share()),
        "alpha": _said("The levels at which tests reject", _one_or_more(_share())),
        "precision": _said(
            "Grow each scenario to this Monte Carlo error",
            _any({"const": False}, _keys(Precision._fields, {"measure": measure})),
        ),
        "factors": _said("True values and the design. A list is an axis", _MAPPING),
        "computed": _said("Factors as formulas in the others", _MAPPING),
        "exclude": _said("Conditions on scenarios to leave out", _one_or_more(_TEXT)),
        "estimators": _said("The methods to compare", _one_or_more(_any(_estimator(), _TEXT))),
        "intervals": _said(
            "For all methods, or by method", _intervals(_any(_named(INTERVALS), _TEXT))
        ),
        "reference": _said("The method that the others are compared with", _TEXT),
        "hypothesis": _said("The values under which the null is true", _MAPPING),
        "tables": _said("Layouts by name", _each(table)),
        "symbols": _said("What to print for a name", _MAPPING),
    }


def _life_test() -> dict[str, Schema]:
    own_family = _keys(FAMILY_KEYS, {"parameters": {"type": ["object", "array", "string"]}})
    family = _any(_named(FAMILIES), own_family)
    settings = {
        "estimator": _any(_estimator(), _TEXT),
        "family": family,
        "loss": _named(LOSSES),
        "approximation": _named(APPROXIMATIONS),
        "test": _named(TESTS),
        "sampler": _named(SAMPLER_NAMES),
        "sided": _named(SIDES),
        "level": _share(),
        "prior": _each(_any(_TEXT, {**_MAPPING, "properties": {"dist": _named(DISTRIBUTIONS)}})),
        **{key: _number(minimum=0) for key in ("draws", "burn_in", "chains", "samples")},
    }
    # A test's other keys are the parameters that it tests.
    test = {**_MAPPING, "properties": {"test": settings["test"]}, "required": ["test"]}
    derived = {name: {"description": kind.description} for name, kind in KINDS.items()}
    goal = {"vary": _one_or_more(_any(_named(SETTINGS), _TEXT)), "robust": _named(ROBUST)}
    return {
        "family": _said("The distribution of lives: a name, or a formula", family),
        "plan": _said("How the stress is applied", _named(PLANS)),
        "law": _said("From stress to acceleration", _any(_named(LAWS), _MAPPING)),
        "acts_on": _said("What the acceleration multiplies", _any(_named([TIME, HAZARD]), _TEXT)),
        "degrees": _said("The unit of temperatures", _any(_named(DEGREES), _in_any_case(DEGREES))),
        "sided": _said("Two limits, or one bound", settings["sided"]),
        "methods": _said(
            "Methods with labels and settings of their own",
            _each(_any(_TEXT, test, _keys(METHOD_KEYS, settings))),
        ),
        **{name: _keys(keys, settings) for name, keys in SECTIONS.items()},
        "derived": _said("Further quantities to estimate", _keys([*KINDS, FORMULAS], derived)),
        "optimize": _said("What simstudy design looks for", _keys(GOAL_KEYS, goal)),
    }


def _python() -> dict[str, Schema]:
    return {
        "study": _said("A study in Python", _any(_TEXT, _keys(STUDY_KEYS, {"source": _TEXT}))),
        "parameters": _said("What a study in Python estimates", _one_or_more(_TEXT)),
        "outputs": _said("Further numbers that its estimators return", _one_or_more(_TEXT)),
    }


def _factors() -> Schema:
    """Those of a life test. Any other name is a parameter, or an axis of designs."""
    names = "|".join(SCHEMES)
    scheme = _any(_named(SCHEMES), {**_TEXT, "pattern": rf"^\s*({names})(\s*,\s*({names}))+\s*$"})
    known: dict[str, Schema] = {name: {"description": words} for name, words in MEANINGS.items()}
    known["censoring"] = _said("When a test stops", _or_open(_one_or_more(_one_or_more(scheme))))
    known["removals"] |= {"examples": list(REMOVALS)}
    design = {"$ref": "#/definitions/factors"}
    # These keywords pass over a value that is no mapping, or no list.
    return {"properties": known, "additionalProperties": {"allOf": [design], "items": design}}


def _estimator() -> Schema:
    """Also as papers write it, as in LSE or Boot-p."""
    return _any(
        _named(ESTIMATORS),
        {**_TEXT, "pattern": _spellings([*ESTIMATORS, *" ".join(ALIASES.values()).split()])},
    )


def _intervals(kind: Schema) -> Schema:
    return _any(_one_or_more(kind), _each(_one_or_more(kind)))


def _in_any_case(names: Iterable[str]) -> Schema:
    return {**_TEXT, "pattern": _spellings(names)}


def _spellings(names: Iterable[str]) -> str:
    """A pattern, as JSON Schema has no flag for either case."""
    words = ("[-_ ]?".join(f"[{x}{x.upper()}]" for x in name if x != "_") for name in names)
    return f"^({'|'.join(words)})[sS]?$"


def _named(registry: Iterable[str]) -> Schema:
    """Editors show the descriptions beside the names."""
    names = list(registry)
    entries = registry.values() if isinstance(registry, Mapping) else ()
    words = [x if isinstance(x, str) else getattr(x, "description", "") for x in entries]
    return {"enum": names, "enumDescriptions": words} if any(words) else {"enum": names}


def _keys(keys: Iterable[str], known: Mapping[str, Schema]) -> Schema:
    """A mapping with only these keys. One that is not `known` may hold anything."""
    properties = {key: _or_open(known[key]) if key in known else {} for key in keys}
    return {**_MAPPING, "properties": properties, "additionalProperties": False}


def _each(value: Schema) -> Schema:
    return {**_MAPPING, "additionalProperties": _or_open(value)}


def _or_open(schema: Schema) -> Schema:
    rest = {key: value for key, value in schema.items() if key != "description"}
    said = {key: value for key, value in schema.items() if key == "description"}
    return said | _any(rest, *_OPEN) if rest else said


def _one_or_more(item: Schema) -> Schema:
    return _any(item, {"type": "array", "items": _any(item, _OPEN[1])})


def _any(*choices: Schema) -> Schema:
    flat = (one["anyOf"] if one.keys() == {"anyOf"} else [one] for one in choices)
    return {"anyOf": [choice for some in flat for choice in some]}


def _number(**limits: float) -> Schema:
    return _any({"type": "number", **limits}, _NUMBER_AS_TEXT)


def _share() -> Schema:
    return _number(exclusiveMinimum=0, exclusiveMaximum=1)


def _said(description: str, schema: Schema) -> Schema:
    return {"description": description, **schema}
