"""A whole unit's life in SymPy, from the latent lives of its causes."""

from collections.abc import Mapping, Sequence
from typing import Protocol

from sympy import Add, Expr

from simstudy.kernels.primitives import Choose, Exp, Expm1, Log1p, LogAddExp
from simstudy.kernels.roots import UNKNOWN, root
from simstudy.kernels.stable import log_of, stabilise
from simstudy.lifetime.model.copulas import COPULAS
from simstudy.lifetime.model.latent import Latent, SymbolicStress, Value
from simstudy.lifetime.model.life import LEVEL, T, named_choices
from simstudy.lifetime.model.model import KENDALL, Model


class Unit(Protocol):
    """Its formulas are at the time `T`."""

    cumulative_hazard: Expr

    def latent_hazard(self, cause: int) -> Expr:
        """The H of that cause's latent life."""

    def log_hazard(self, cause: int) -> Expr:
        """The log of the rate at which units fail of that cause."""

    def log_factor(self, cause: int) -> Expr:
        """log A, where the stress is constant."""

    def time_at_level(self) -> Expr:
        """The inverse of `cumulative_hazard` at `LEVEL`."""


class Competing:
    """The first of its causes ends it. It may have only one."""

    def __init__(self, model: Model, values: Mapping[str, Value], setting: SymbolicStress) -> None:
        self._setting = setting
        self._lives = [
            Latent(model, family, {role: values[name] for role, name in names.items()}, setting)
            for _, family, names in model.components
        ]
        parts = [life.cumulative_hazard for life in self._lives]
        self._copula = COPULAS.get(model.dependence)
        if self._copula is None:
            self.cumulative_hazard = Add(*parts)
        else:
            name = setting.program.name
            self._theta = name(stabilise(self._copula.theta(values[KENDALL].value, name), T))
            self.cumulative_hazard = self._copula.join(parts, self._theta)

    def latent_hazard(self, cause: int) -> Expr:
        return self._lives[cause].cumulative_hazard

    def log_hazard(self, cause: int) -> Expr:
        life = self._lives[cause]
        if self._copula is None:
            return life.log_hazard()
        own, whole = (
            self._copula.log_slope(H, self._theta)
            for H in (life.cumulative_hazard, self.cumulative_hazard)
        )
        return life.log_hazard() + own - whole

    def log_factor(self, cause: int) -> Expr:
        return self._lives[cause].log_factor(self._setting.here)

    def time_at_level(self) -> Expr:
        is_solvable = len(self._lives) == 1 and not self._setting.stage.has(T)
        if is_solvable and (time := self._lives[0].time_at(LEVEL)) is not None:
            return stabilise(time, LEVEL)
        return _solved(self.cumulative_hazard, self._setting)


class Contaminated:
    """With the chance `share` it is an outlier. So its survival is a mixture of two."""

    def __init__(self, usual: Unit, outlier: Unit, share: Expr, setting: SymbolicStress) -> None:
        self._usual, self._setting = usual, setting
        self._parts = [(stabilise(1 - share, T), usual), (share, outlier)]
        failed = Add(*(-w * Expm1(-unit.cumulative_hazard) for w, unit in self._parts))
        survival = Add(*(w * Exp(-unit.cumulative_hazard) for w, unit in self._parts))
        self.cumulative_hazard = Log1p(failed / survival)

    def latent_hazard(self, cause: int) -> Expr:
        return self._usual.latent_hazard(cause)

    def log_hazard(self, cause: int) -> Expr:
        densities = [
            log_of(w) + unit.log_hazard(cause) - unit.cumulative_hazard for w, unit in self._parts
        ]
        return LogAddExp(*densities) + self.cumulative_hazard

    def log_factor(self, cause: int) -> Expr:
        return self._usual.log_factor(cause)

    def time_at_level(self) -> Expr:
        return _solved(self.cumulative_hazard, self._setting)


class OfPopulations:
    """It belongs to the population with this index."""

    def __init__(self, members: Sequence[Unit], index: Expr) -> None:
        self.members, self._index = members, index
        self.cumulative_hazard = Choose(index, *(unit.cumulative_hazard for unit in members))

    def latent_hazard(self, cause: int) -> Expr:
        return self.cumulative_hazard

    def log_hazard(self, cause: int) -> Expr:
        return Choose(self._index, *(unit.log_hazard(cause) for unit in self.members))

    def log_factor(self, cause: int) -> Expr:
        return Choose(self._index, *(unit.log_factor(cause) for unit in self.members))

    def time_at_level(self) -> Expr:
        return Choose(self._index, *(unit.time_at_level() for unit in self.members))


def _solved(H: Expr, setting: SymbolicStress) -> Expr:
    """The inverse by a search, within the setting's stage where that is known."""
    since = 0 if setting.stage.has(T) else setting.since
    H = named_choices(H.xreplace({T: since + Exp(UNKNOWN)}), setting.program)
    return since + Exp(root(log_of(stabilise(H, UNKNOWN)) - log_of(LEVEL)))
