"""One life under an arm's stress, in SymPy: how the law, the plan and a cure act on a family."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from sympy import Add, Expr, Rational, S

from simstudy.kernels.formula import parse
from simstudy.kernels.integrals import NODE, mean_over_nodes
from simstudy.kernels.primitives import Choose, Exp, Expm1, Log, Log1p, Max, Min, Positive, UnitStep
from simstudy.kernels.program import Program
from simstudy.kernels.stable import log_of, solve, stabilise
from simstudy.lifetime.model.families import Family
from simstudy.lifetime.model.life import Accumulated, Life, T
from simstudy.lifetime.model.model import LAG, SUSCEPTIBLE, Model
from simstudy.lifetime.model.plans import HAZARD, TIME, Course


class SymbolicStress(NamedTuple):
    """The stress on a point, in symbols."""

    program: Program
    course: Course
    here: Sequence[Expr]
    """The point's column of the stress table. Empty at use."""
    constants: Mapping[str, Expr]
    """The use stress and the plan's constants, by their factors' names."""
    stage: Expr = S.Zero
    tau: Sequence[Expr] = ()
    levels: Sequence[Sequence[Expr]] = ()
    """Under steps, each segment's column of the table."""

    @property
    def since(self) -> Expr:
        """When the stress in force began."""
        return Choose(self.stage, 0, *self.tau)


class Value(NamedTuple):
    """A parameter, as a function of the position."""

    value: Expr
    coordinate: Expr


class Latent:
    """What each step carries over to the next is named in the program, so that no formula grows
    with the number of steps."""

    def __init__(
        self, model: Model, family: Family, roles: Mapping[str, Value], setting: SymbolicStress
    ) -> None:
        self._model, self._family, self._setting = model, family, setting
        self._values = {role: one.value for role, one in roles.items()}
        for role in set(model.varies) & set(family.parameters):
            axes, here = model.law.axes.items(), self._names(setting.here)
            shifts = [self._values[f"{role}_slope{end}"] * parse(x, here) for end, x in axes]
            self._values[role] = family.parameters[role].symbolic(
                Add(roles[role].coordinate, *shifts)
            )
        levels = [[Rational(level)] for level in model.plan.levels] or setting.levels
        self._stages = [self.log_factor(level) for level in levels]
        in_force = Choose(setting.stage, *self._stages) if setting.tau else None
        self._factor = Exp(self.log_factor(setting.here) if in_force is None else in_force)
        self._is_lagged = model.is_lagged and bool(setting.tau)
        if self._is_lagged:
            H = self._lagged(setting.constants[LAG])
        else:
            self._carry = Choose(setting.stage, *self._carries())
            H = self._in_stage(self._factor, self._carry, setting.since, T)
        self._of_susceptible = self.cumulative_hazard = stabilise(H, T)
        if model.cure:
            self.cumulative_hazard = _cured(self._of_susceptible, self._values[SUSCEPTIBLE])

    def log_hazard(self) -> Expr:
        own = log_of(self._of_susceptible.diff(T))
        if not self._model.cure:
            return own
        share = log_of(self._values[SUSCEPTIBLE])
        return own + share - self._of_susceptible + self.cumulative_hazard

    def log_factor(self, stresses: Sequence[Expr]) -> Expr:
        """log A at a constant column of the stress table."""
        if not stresses:
            return S.Zero
        law, names = self._model.law, self._names(stresses)
        return Add(*(log_of(stabilise(parse(x, names), T)) for x in law.terms or [law.factor]))

    def time_at(self, level: Expr) -> Expr | None:
        """Within the setting's stage. None where the age has no inverse in closed form."""
        is_ramp = self._setting.course == Course.RAMP
        if self._is_lagged or (is_ramp and self._model.path):
            return None
        if self._model.cure:
            level = _uncured(level, self._values[SUSCEPTIBLE])
        factor, carry, since = self._factor, self._carry, self._setting.since
        if self._model.acts_on == HAZARD:
            return self._life().inverse((level + carry) / factor)
        if self._model.acts_on != TIME:
            return since + self._life(factor).inverse(level) - carry
        age = self._life().inverse(level)
        return solve(self._ramp_age(), T, age) if is_ramp else since + (age - carry) / factor

    def _names(self, stresses: Sequence[Expr]) -> dict[str, Expr]:
        """What the law's formulas may name."""
        variables = zip(self._model.law.variables, stresses, strict=True)
        return {**self._setting.constants, **self._values, **dict(variables)}

    def _in_stage(self, factor: Expr, carry: Expr, since: Expr, time: Expr) -> Expr:
        """H under the acceleration `factor`, which began at `since`."""
        if self._model.acts_on == HAZARD:
            return factor * self._life().at(time) - carry
        if self._model.acts_on != TIME:
            return self._life(factor).at(carry + time - since)
        if self._setting.course == Course.RAMP:
            return self._life().at(self._path_age() if self._model.path else self._ramp_age())
        return self._life().at(carry + factor * (time - since))

    def _carries(self) -> list[Expr]:
        """What makes H go on from where it was at each step: an age, or else an excess of H."""
        carries, since, name = [S.Zero], S.Zero, self._setting.program.name
        for k, tau in enumerate(self._setting.tau):
            old, new, carry = Exp(self._stages[k]), Exp(self._stages[k + 1]), carries[-1]
            if self._model.acts_on == HAZARD:
                carry += (new - old) * self._life().at(tau)
            elif self._model.acts_on == TIME:
                carry += old * (tau - since)
            else:
                reached = stabilise(self._in_stage(old, carry, since, tau), tau)
                carry = self._life(new).inverse(Positive(name(reached)))
            carries.append(name(stabilise(carry, tau)))
            since = tau
        return carries

    def _lagged(self, lag: Expr) -> Expr:
        """H when each step's share w of its change rises from 0 to 1 in the time `lag`.

        A is then the sum of the stages' factors, each times its own w less the next one's.
        """
        life, taus = self._life(), self._setting.tau

        def over_stages(first: Expr, later: list[Expr]) -> Expr:
            weights = [a - b for a, b in pairwise([first, *later, S.Zero])]
            return Add(*(Exp(x) * w for x, w in zip(self._stages, weights, strict=True)))

        def from_step(tau: Expr, during: Expr, after: Expr) -> Expr:
            return Choose(UnitStep(T - tau), 0, Choose(UnitStep(tau + lag - T), after, during))

        shares = [from_step(tau, (T - tau) / lag, S.One) for tau in taus]
        log_factor = Log(over_stages(S.One, shares))
        if self._model.acts_on == TIME:
            ages = [from_step(tau, (T - tau) ** 2 / 2 / lag, T - tau - lag / 2) for tau in taus]
            return life.at(Accumulated(over_stages(T, ages), log_factor, T))
        H, rises = stabilise(life.at(T), T), []
        for tau, share in zip(taus, shares, strict=True):
            # By parts, the integral of w over H is w times H less H's mean while w rose.
            earlier = stabilise(life.at(tau + Min(Max(T - tau, 0), lag) * NODE), NODE)
            rises.append(Choose(UnitStep(T - tau), 0, share * (H - mean_over_nodes(earlier))))
        return Accumulated(over_stages(H, rises), log_factor + log_of(H.diff(T)), T)

    def _ramp_age(self) -> Expr:
        here = self._setting.here
        names = {**self._names(here), "ramp": Positive(here[0]), "t": T}
        return stabilise(parse(self._model.law.ramp_age, names), T)

    def _path_age(self) -> Expr:
        model, use = self._model, self._setting.constants["use"]

        def log_factor(time: Expr) -> Expr:
            stress = path_at(model, self._setting, time) + Rational(repr(model.absolute(0.0)))
            if model.law.variable == "x":
                stress = parse(model.law.axis_formula.replace("T(", "("), {"s": stress, "use": use})
            return self.log_factor([stress])

        return Accumulated(T * mean_over_nodes(Exp(log_factor(T * NODE))), log_factor(T), T)

    def _life(self, factor: Expr = S.One) -> Life:
        """The family, with the parameter that the law acts on, if any, times `factor`."""
        values = {
            name: self._values[name] * (factor if name == self._model.acts_on else 1)
            for name in self._family.parameters
        }
        return Life(self._family, values, self._setting.program)


def path_at(model: Model, setting: SymbolicStress, time: Expr) -> Expr:
    """A ramp's stress, in the user's units."""
    use = setting.constants["use"] - Rational(repr(model.absolute(0.0)))
    return parse(model.path, {**setting.constants, "use": use, "ramp": setting.here[0], "t": time})


def _cured(H: Expr, share: Expr) -> Expr:
    """-log(1 - share·F), as log(1 + odds), in which nothing cancels."""
    return Log1p(-share * Expm1(-H) / (stabilise(1 - share, T) + share * Exp(-H)))


def _uncured(level: Expr, share: Expr) -> Expr:
    """The inverse of `_cured`. It is infinite past the units that can fail."""
    failed, immune = -Expm1(-level), stabilise(1 - share, T)
    left = Choose(UnitStep(share - S.Half), share - failed, Exp(-level) - immune)
    return Positive(Log1p(failed / Max(left, 0)))
