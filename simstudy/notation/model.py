"""A life test's model and likelihood, in a paper's words and equations and the tables' symbols."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

from simstudy.document.formulas import equated, formula
from simstudy.document.text import Span, Text, join, listed
from simstudy.lifetime.facts import FamilyFacts, LawFacts, ModelFacts
from simstudy.notation.censoring import Observations
from simstudy.notation.names import Names, symbol
from simstudy.notation.prose import Equation, Sentence

_FORMS = {
    "cumulative_hazard": ("cumulative hazard", "H"),
    "cdf": ("distribution function", "F"),
    "survival": ("survival function", "S"),
}
_A_LIFE = ("a lifetime", "each cause's latent life")
_CONSTANT = {"time": "H_0({A} * t)", "hazard": "{A} * H_0(t)"}
_AFTER_ONE_STEP = {
    "time": "H_0(tau + accel * (t - tau))",
    "hazard": "H_0(tau) + accel * (H_0(t) - H_0(tau))",
}
_OVER_TIME = {
    "time": "H_0(integral(A(s(u)), u, t))",
    "hazard": "integral(A(s(u)) * h_0(u), u, t)",
}
"""The cumulative hazard under stress, by what the acceleration acts on."""


def summary(model: ModelFacts) -> str:
    """As in `Weibull lifetimes in a step-stress accelerated life test`."""
    causes = f" with {len(model.causes)} competing causes" if model.causes else ""
    if model.populations:
        test = "one joint life test" if model.is_joint else "life tests of their own"
        return f"{model.family.words} lifetimes of {len(model.populations)} populations in {test}"
    cure = ", of which only some end," if model.cure else ""
    return f"{model.family.words} lifetimes{cure}{causes} in {model.plan.words}"


@dataclass(frozen=True)
class ModelWording:
    model: ModelFacts
    names: Names
    subject: str = ""
    """Whose life it is, if that is one population's."""

    def sentences(self) -> Iterator[Sentence]:
        if self.model.populations:
            yield from self._populations()
            return
        yield from self._family(self.model.family, self.subject or _A_LIFE[bool(self.model.causes)])
        for cause, family in self.model.families.items():
            yield from self._family(family, f"the latent life of cause {cause}")
        if self.model.law:
            yield from self._law(self.model.law)
        elif self._is_stressed:
            yield from self._preset()
        yield from self._course()
        yield from self._cure()
        yield from self._causes()

    def likelihood(self, seen: Observations) -> Iterator[Sentence]:
        """It holds under any scheme whose decisions rest only on what was seen."""
        own = self._inline
        parts = [
            (
                "prod(i in D, f_i(t_i))",
                join(own("D"), " holds the units that failed at ", own("t_i")),
            )
        ]
        parts = parts if seen.times else []
        if seen.intervals:
            between = join(" holds the units that failed between ", own("u_i"), " and ", own("t_i"))
            parts.append(("prod(i in I, S_i(u_i) - S_i(t_i))", join(own("I"), between)))
        if seen.survivors:
            last = join(" those that were last seen working at ", own("t_i"))
            parts.append(("prod(i in C, S_i(t_i))", join(own("C"), last)))
        yield "Up to a constant, the likelihood was"
        yield self._equation("L", " * ".join(term for term, _ in parts), ",")
        yield join("where ", listed([words for _, words in parts], last=", and "), ".")
        functions = (
            [join(own("S_i"), " is the survival function")]
            if seen.intervals or seen.survivors
            else []
        )
        if seen.times:
            functions.insert(0, join(own("f_i"), " is the density"))
        under = " under its own stress" if self._is_stressed else ""
        yield join("For unit ", own("i"), f"{under}, ", listed(functions, last=" and "), ".")
        if self.model.causes:
            yield "A failure whose cause was recorded counted only as one from that cause."

    @property
    def _is_stressed(self) -> bool:
        return bool(self.model.law or self.model.plan.has_arms or self.model.plan.has_steps)

    def _family(self, family: FamilyFacts, life: str) -> Iterator[Sentence]:
        if family.form not in _FORMS:
            return
        words, letter = _FORMS[family.form]
        start = f"At the use stress, {life}" if self._is_stressed else life[0].upper() + life[1:]
        yield f"{start} had the {words}"
        index = "_0" if self._is_stressed else ""
        # Its formula may read factors, as constants.
        given = {*family.parameters, *self.names.quantities} - {"t"}
        yield self._equation(f"{letter}{index}(t)", family.formula, ",", given)
        plural = "s" if len(family.parameters) > 1 else ""
        parameters = listed(map(self.names.quantity, family.parameters), last=" and ")
        yield join(f"with the parameter{plural} ", parameters, ".")
        if family.support:
            lower, upper = (self._set(end, given) for end in family.support)
            until = "up" if family.support[1] == "inf" else join("to ", upper)
            yield join("This holds for ", self._inline("t"), " from ", lower, " ", until, ".")
        if self._is_stressed and letter != "H":
            hazard = "-log(S_0(t))" if letter == "S" else "-log(1 - F_0(t))"
            yield join("Its cumulative hazard is ", self._inline("H_0(t)", hazard), ".")

    def _preset(self) -> Iterator[Sentence]:
        acts_on = self.model.acts_on
        if self.model.is_lagged:
            yield join(
                "At the step at time ",
                self.names.quantity("tau"),
                ", the acceleration ",
                self._notation("A"),
                " went from 1 to ",
                self.names.quantity("accel"),
                ". The cumulative hazard was",
            )
            yield self._equation("H(t)", _OVER_TIME[acts_on].replace("s(u)", "u"), ".")
        elif self.model.plan.has_steps:
            yield join(
                "After the step at time ", self.names.quantity("tau"), ", the cumulative hazard was"
            )
            yield self._equation("H(t)", _AFTER_ONE_STEP[acts_on], ".", ["accel", "tau"])
        else:
            yield "At the higher stress, the cumulative hazard was"
            yield self._equation("H(t)", _CONSTANT[acts_on].format(A="accel"), ".", ["accel"])

    def _law(self, law: LawFacts) -> Iterator[Sentence]:
        model, stresses = self.model, [stress.name for stress in law.stresses]
        given = [*law.parameters, "use", *stresses, *(f"use_{name}" for name in stresses)]
        given += self.names.quantities - {"s", "t", *law.axes}
        yield f"Acceleration followed the {law.words}"
        yield self._equation("A(s)", law.factor, ".", given)
        yield from self._axes(law, given)
        if model.acts_on in _CONSTANT:
            how = {"time": "rate of ageing (cumulative exposure)", "hazard": "hazard rate"}
            how["hazard"] += " (tampered failure rate)" if model.plan.has_steps else ""
            if model.plan.has_steps or model.plan.has_ramp:
                under, form = self._inline("s(u)"), _OVER_TIME[model.acts_on]
                under = join(under, " at time ", self._notation("u"))
            else:
                under, form = self._notation("s"), _CONSTANT[model.acts_on].format(A="A(s)")
            yield join(
                f"The acceleration multiplied the {how[model.acts_on]}, so under the stress ", under
            )
            yield "the cumulative hazard was"
            if "h_0" in form:
                yield self._equation("H(t)", form, ",")
                yield join(
                    "where ", self._notation("h_0"), " is the hazard rate at the use stress."
                )
            else:
                yield self._equation("H(t)", form, ".")
        else:
            name = model.acts_on
            yield join("The acceleration multiplied ", self.names.quantity(name), ", which became")
            yield self._varied(name, f"{name} * A(s)", [name])
            if model.plan.has_steps:
                yield "After a step, a unit went on from the cumulative hazard that it had reached."
        for name, value in model.varies.items():
            yield join("The stress also changed ", self.names.quantity(name), ", which became")
            yield self._varied(name, value, [*given, name])
            if "g(" in value:
                yield join("Here ", self._notation("g"), " maps its range to all real numbers.")

    def _axes(self, law: LawFacts, given: list[str]) -> Iterator[Sentence]:
        if law.stresses:
            kinds = (
                join(self.names.quantity(one.name), f" ({one.law})" if one.law else "")
                for one in law.stresses
            )
            yield join(
                "The stress ",
                self._notation("s"),
                " was made up of ",
                listed(kinds, last=" and "),
                ".",
            )
        if law.stresses or self.model.varies:
            axes = [self._inline(name, text, given) for name, text in law.axes.items()]
            yield join("Here ", listed(axes, last=" and "), ".") if axes else ""
        if any(stress.categories for stress in law.stresses):
            yield join(
                "A category's ", self._notation("x"), " is 1 at that level, and 0 at the others."
            )
        if any("T(" in text for text in [law.factor, *law.axes.values()]):
            slopes = [name for name in law.parameters if name == "slope"]
            slopes += [f"slope_{stress.name}" for stress in law.stresses if stress.is_thermal]
            in_ev = listed(map(self.names.quantity, slopes), last=" and ")
            yield join(
                self._notation("T"),
                " is the temperature in kelvin",
                in_ev and join(", and ", in_ev, " is in eV"),
                ".",
            )

    def _course(self) -> Iterator[Sentence]:
        if self.model.path:
            given = [*self.names.quantities - {"s", "t"}, "use", "ramp"]
            yield join(
                "The stress followed the path ", self._inline("s(t)", self.model.path, given), "."
            )
        if self.model.is_lagged:
            yield join(
                "After a step, the acceleration moved in a straight line to its new value over "
                "the time ",
                self.names.quantity("lag"),
                ".",
            )

    def _cure(self) -> Iterator[Sentence]:
        if self.model.cure:
            of_it = " of a cause" if self.model.causes else ""
            yield join(
                "That held for the share ",
                self.names.quantity("susceptible"),
                f" of the units. The others could not fail{of_it}, so the survival function was",
            )
            yield self._equation("S(t)", "1 - susceptible * (1 - exp(-H(t)))", ".", ["susceptible"])

    def _populations(self) -> Iterator[Sentence]:
        model = self.model
        alike = all(
            one == next(iter(model.populations.values())) for one in model.populations.values()
        )
        for name, own in list(model.populations.items())[: 1 if alike else None]:
            whose = "each population" if alike else f"population {name}"
            yield from ModelWording(own, self.names, f"a lifetime of {whose}").sentences()
        shared = listed(map(self.names.quantity, model.shared), last=" and ")
        yield join(
            f"The populations ({', '.join(model.populations)}) were independent. A parameter's "
            "subscript names its population",
            shared and join("; the populations shared ", shared),
            ".",
        )
        if model.is_joint:
            yield (
                "All units were on one test: its scheme counted the failures of every population, "
                "and withdrew units at random among all survivors."
            )

    def _causes(self) -> Iterator[Sentence]:
        if causes := self.model.causes:
            shared = listed(map(self.names.quantity, self.model.shared), last=" and ")
            tie: Text = join("were independent")
            if self.model.copula:
                tie = join(
                    f"had latent lives whose joint survival was the {self.model.copula} copula "
                    "of their survivals, with Kendall's tau ",
                    self.names.quantity("kendall"),
                )
            yield join(
                f"The causes ({', '.join(causes)}) ",
                tie,
                ", and the first ended the unit. A parameter's subscript names its cause",
                shared and join("; the causes shared ", shared),
                ".",
            )

    def _varied(self, name: str, value: str, quantities: Collection[str]) -> Equation:
        return self._equation(f"{name}(s)", value, ".", quantities, left_names=[name])

    def _equation(
        self,
        left: str,
        right: str,
        end: str,
        quantities: Collection[str] = (),
        left_names: Collection[str] = (),
    ) -> Equation:
        sides = self._set(left, left_names), self._set(right, quantities, is_displayed=True)
        return Equation(join(equated(*sides), end))

    def _inline(self, left: str, right: str = "", quantities: Collection[str] = ()) -> Text:
        return equated(self._set(left), self._set(right, quantities)) if right else self._set(left)

    def _set(
        self, source: str, quantities: Collection[str] = (), is_displayed: bool = False
    ) -> Text:
        """The `quantities` are the run's, and any other name is of the notation."""

        def name_of(name: str) -> Text:
            return self.names.quantity(name) if name in quantities else self._notation(name)

        return formula(source, name_of, is_displayed)

    def _notation(self, name: str) -> Text:
        """Its letter is another where the run has taken the usual one."""
        letter, _, index = name.partition("_")
        if len(letter) > 1:
            return self.names.quantity(name) if name in self.names.quantities else symbol(name)
        if name == "s" and self.names.symbols.get("stress"):
            return self.names.quantity("stress")
        spans = (
            Span(letter if letter in "te" else self.names.letter(letter), "math"),
            Span(index, "sub"),
        )
        return join(spans)
