"""Quantities derived from the parameters. They are of the whole unit, at a constant stress."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import Enum
from itertools import islice, product

from simstudy import values
from simstudy.errors import InputError, Problems
from simstudy.kernels.ranges import POSITIVE, REAL, SHARE, Range
from simstudy.lifetime.model.laws import Level, level_text
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Course
from simstudy.lifetime.sampling.stresses import read_level

MAX_DERIVED = 100
MAX_STRENGTHS = 30
FORMULAS = "formulas"


class At(Enum):
    """What a quantity is asked for at."""

    TIME = "time"
    PROBABILITY = "probability"
    AGE_AND_TIME = "age and time"
    STRESS = "stress"
    POPULATIONS = "populations"
    NOTHING = "nothing"


@dataclass(frozen=True)
class Kind:
    description: str
    words: str
    """As a paper has it, with a place for each number that it is asked for at."""
    link: str
    """An unbounded function that rises with the quantity, as a formula in `H`, `h`, `t`, the H
    `at_age`, and the log acceleration `log_A`."""
    value: str
    """The quantity, as a formula in `link`."""
    bounds: Range = POSITIVE
    at: At = At.NOTHING
    means: tuple[str, ...] = ()
    """Formulas whose means over all lives the link takes instead, as `m1`, `m2`, and so on. They
    may also use `median`, and `own`, the hazard of the quantity's cause, and the chances
    that a system of strengths `holds` or `breaks` under the stress `t`."""
    of_each_cause: bool = False
    is_risk: bool = False
    """Whether a high value is bad, so that the cautious bound is the upper one."""


KINDS = {
    "reliability": Kind(
        "The chance to outlive a time",
        "the reliability at time {}",
        "-log(H)",
        "exp(-exp(-link))",
        SHARE,
        At.TIME,
    ),
    "hazard": Kind(
        "The hazard rate at a time",
        "the hazard rate at time {}",
        "log(h)",
        "exp(link)",
        at=At.TIME,
        is_risk=True,
    ),
    "fit_rate": Kind(
        "The mean failure rate up to a time in hours, in failures per 10⁹ hours",
        "the mean failure rate up to time {}, per 10⁹ hours",
        "log(H) - log(t) + 9 * log(10)",
        "exp(link)",
        at=At.TIME,
        is_risk=True,
    ),
    "conditional": Kind(
        "The chance that a unit of some age outlives a further time",
        "the chance that a unit of age {} outlives a further {}",
        "-log(H - at_age)",
        "exp(-exp(-link))",
        SHARE,
        At.AGE_AND_TIME,
    ),
    "acceleration": Kind(
        "The acceleration factor of a stress over the use stress",
        "the acceleration factor",
        "log_A",
        "exp(link)",
        at=At.STRESS,
    ),
    "quantile": Kind(
        "The time by which a share has failed; 0.1 is the B10 life",
        "the {} quantile of life",
        "log(t)",
        "exp(link)",
        at=At.PROBABILITY,
    ),
    "mean": Kind("The mean life", "the expected life", "log(m1)", "exp(link)", means=("t",)),
    "sd": Kind(
        "The life's standard deviation",
        "the standard deviation of life",
        "log(m2 - m1^2) / 2",
        "exp(link)",
        means=("t - median", "(t - median)^2"),
        is_risk=True,
    ),
    "entropy": Kind(
        "Shannon's entropy of the life",
        "Shannon's entropy of life",
        "1 - m1",
        "link",
        REAL,
        means=("log(h)",),
    ),
    "relative_risk": Kind(
        "Each cause's share of all failures",
        "the share of failures",
        "log(m1) - log(m2)",
        "1 / (1 + exp(-link))",
        SHARE,
        means=("own / h", "1 - own / h"),
        of_each_cause=True,
        is_risk=True,
    ),
    "stress_strength": Kind(
        "The chance that a strength, or at least s of k, exceeds a stress; both are populations",
        "the chance that the strength exceeds the stress",
        "log(m1) - log(m2)",
        "1 / (1 + exp(-link))",
        SHARE,
        At.POPULATIONS,
        means=("holds", "breaks"),
    ),
}


@dataclass(frozen=True)
class Derived:
    kind: str
    """One of `KINDS`, or the label of a formula."""
    at: float | None = None
    cause: str = ""
    stress: Level | None = None
    """None for the use stress."""
    place: str = ""
    """What the label says of the stress."""
    formula: str = ""
    factors: tuple[str, ...] = ()
    """The names in the formula that are not parameters."""
    parameters: tuple[str, ...] = ()
    is_positive: bool = False
    age: float | None = None
    """That of a conditional reliability, from which `at` counts."""
    system: tuple[int, ...] = ()
    """For stress and strength: the strength's population, s and k. `stress` is the other's."""

    @property
    def label(self) -> str:
        cause = f"_{self.cause}" if self.cause else ""
        numbers = ",".join(f"{x:.15g}" for x in (self.age, self.at) if x is not None)
        return f"{self.kind}{cause}{self.place}" + (f"({numbers})" if numbers else "")

    @property
    def is_risk(self) -> bool:
        return not self.formula and KINDS[self.kind].is_risk

    @property
    def needs_a_stress(self) -> bool:
        """Whether it only stands for the same at each tested stress."""
        return not self.formula and KINDS[self.kind].at == At.STRESS and self.stress is None

    @property
    def bounds(self) -> Range:
        return (POSITIVE if self.is_positive else REAL) if self.formula else KINDS[self.kind].bounds

    def identity(self) -> object:
        """What decides its numbers, besides the model and the factors."""
        if self.system:
            return [self.label, self.stress, *self.system]
        return [self.label, self.formula] if self.formula else self.label

    def fits(self, model: Model) -> bool:
        """Whether the model has the parameters that it names."""
        return set(self.parameters) <= set(model.ranges)

    def at_stress(self, model: Model, stress: Level) -> "Derived":
        """The same at a tested stress. A formula, or what has a stress of its own, stays."""
        place = "_accel" if model.plan.is_preset else f"_at_{level_text(stress, '_')}"
        if model.populations:
            place = f"_{model.populations[int(stress)].name}"
        stays = self.formula or self.stress is not None
        return self if stays else replace(self, stress=stress, place=place)


def read_derived(config: object, model: Model | None, problems: Problems) -> tuple[Derived, ...]:
    """The quantities at the use stress that the key `derived` asks for."""
    found: list[Derived] = []
    for name, asked in values.section(config, "derived", problems, [*KINDS, FORMULAS]).items():
        if name == FORMULAS:
            found += _read_formulas(asked, model, problems) if model else []
        elif KINDS[name].at == At.STRESS:
            found += _read_acceleration(name, asked, model, problems) if model else []
        elif KINDS[name].at == At.POPULATIONS:
            found += _read_stress_strength(name, asked, model, problems) if model else []
        elif KINDS[name].at == At.AGE_AND_TIME:
            found += _read_conditional(name, asked, problems)
        elif KINDS[name].at != At.NOTHING:
            below = 1 if KINDS[name].at == At.PROBABILITY else math.inf
            points = [
                values.number(x, f"derived.{name}", problems, 0, below)
                for x in values.as_list(asked)
            ]
            found += [Derived(name, at) for at in points if at]
        elif not isinstance(asked, bool | None):
            problems.add(f"derived.{name} must be true or false, not {asked!r}")
        elif asked and not KINDS[name].of_each_cause:
            found.append(Derived(name))
        elif asked and model and len(model.causes) < 2:
            problems.add(f"derived.{name} needs two or more causes")
        elif asked and model:
            found += [Derived(name, cause=cause) for cause in model.causes]
    if model and model.populations:
        found = [item.at_stress(model, index) for item in found for index in model.plan.levels]
    found = list(dict.fromkeys(found))
    labels = [*(model.ranges if model else ()), *(item.label for item in found)]
    if len(found) > MAX_DERIVED:
        problems.add(f"derived asks for {len(found)} quantities; the limit is {MAX_DERIVED}")
    elif twice := [label for label in labels if labels.count(label) > 1]:
        problems.add(f"derived: {twice[0]!r} is already the name of a parameter or a quantity")
    return tuple(found)


def _read_acceleration(name: str, asked: object, model: Model, problems: Problems) -> list[Derived]:
    if asked is None or asked is False:
        return []
    if model.populations:
        problems.add(f"derived.{name} does not go with populations, which are judged at use")
        return []
    if not model.law.parameters:
        problems.add(f"derived.{name} needs a test at more than one stress")
        return []
    is_common = set(model.law.parameters) <= set(model.shared)
    each = [Derived(name, cause=cause) for cause in (() if is_common else model.causes) or [""]]
    if model.plan.is_preset and asked is not True:
        problems.add(f"derived.{name} must be true or false under plan {model.plan_name}")
    elif asked is True and model.plan.course == Course.RAMP:
        problems.add(f"derived.{name} must list stresses, as in [120, 150]: a ramp holds none")
    if model.plan.is_preset:
        return [item.at_stress(model, model.plan.levels[-1]) for item in each]
    if asked is True:
        return each
    stresses = [read_level(model, x, f"derived.{name}", problems) for x in values.as_list(asked)]
    return [item.at_stress(model, x) for x in stresses if x is not None for item in each]


def _read_stress_strength(
    name: str, asked: object, model: Model, problems: Problems
) -> list[Derived]:
    key, names = f"derived.{name}", [population.name for population in model.populations]
    if asked is None or asked is False:
        return []
    if not names or not isinstance(asked, Mapping):
        problems.add(f"{key} compares two populations, as in {{strength: x, stress: y}}")
        return []
    given, before = (
        values.section(asked, key, problems, ["strength", "stress", "s", "k"]),
        len(problems),
    )
    for role in ("strength", "stress"):
        if str(given.get(role)) not in names:
            problems.add(f"{key}.{role} must name one of the populations, {', '.join(names)}")
    if ("s" in given) != ("k" in given):
        problems.add(f"{key} needs both s and k, for at least s of k strengths")
    count = values.whole_number(given.get("k", 1), f"{key}.k", problems, 1, MAX_STRENGTHS)
    least = values.whole_number(given.get("s", 1), f"{key}.s", problems, 1, count or MAX_STRENGTHS)
    if len(problems) > before or not (least and count):
        return []
    strength, stress = (names.index(str(given[role])) for role in ("strength", "stress"))
    if strength == stress:
        problems.add(f"{key}: strength and stress must be two different populations")
    elif model.susceptible[stress]:
        problems.add(f"{key}: the stress {names[stress]} has a cure, so it may be infinite")
    return [Derived(name, stress=float(stress), system=(strength, least, count))]


def _read_conditional(name: str, asked: object, problems: Problems) -> list[Derived]:
    found = []
    for entry in values.as_list(asked):
        if not isinstance(entry, Mapping) or set(entry) != {"age", "time"}:
            problems.add(f"derived.{name} must be like {{age: 500, time: 300}}, not {entry!r}")
            continue
        ages, times = (
            [
                values.number(x, f"derived.{name}.{key}", problems, 0)
                for x in values.as_list(entry[key])
            ]
            for key in ("age", "time")
        )
        pairs = islice(product(ages, times), MAX_DERIVED + 1)
        found += [Derived(name, time, age=age) for age, time in pairs if age and time]
    return found


def _read_formulas(config: object, model: Model, problems: Problems) -> list[Derived]:
    from sympy import Symbol

    from simstudy.kernels.formula import names_in, parse
    from simstudy.kernels.stable import sign

    if not isinstance(config, Mapping) or len(config) > MAX_DERIVED:
        problems.add(
            f"derived.formulas must map up to {MAX_DERIVED} labels to formulas, as in "
            "{life_ratio: accel^(1 / shape)}"
        )
        return []
    found = []
    for label, text in ((str(label), str(text)) for label, text in config.items()):
        key, names = f"derived.formulas.{label}", names_in(text, model.ranges)
        own = tuple(name for name in names if name in model.ranges)
        symbols = {name: Symbol(name) for name in names}
        symbols |= {
            name: Symbol(name, positive=True) for name in own if model.ranges[name].lower >= 0
        }
        try:
            is_positive = sign(parse(text, symbols)) > 0
        except InputError as error:
            problems.add(f"{key}: {error}")
            continue
        if not label.isidentifier():
            problems.add(f"{key}: a label has only letters, digits and _, and starts with a letter")
        elif not own:
            problems.add(f"{key} names none of the parameters {', '.join(model.ranges)}")
        else:
            factors = tuple(name for name in names if name not in own)
            found.append(
                Derived(
                    label, formula=text, factors=factors, parameters=own, is_positive=is_positive
                )
            )
    return found
