"""The Bayes method: priors, a loss, and a chain or an approximation to take its expectation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.engine.study import Extra, Factors
from simstudy.errors import Problems
from simstudy.kernels.structs import Floats
from simstudy.lifetime.facts import Statement
from simstudy.lifetime.methods.bayes.approximations import APPROXIMATIONS, Lindley, TierneyKadane
from simstudy.lifetime.methods.bayes.chain import SAMPLER_NAMES, Chain, Kept
from simstudy.lifetime.methods.bayes.losses import LOSSES, Expectation, Loss, Transform
from simstudy.lifetime.methods.bayes.mode import Mode
from simstudy.lifetime.methods.bayes.priors import Prior
from simstudy.lifetime.methods.classical.fits import Fit
from simstudy.lifetime.methods.intervals import INTERVALS, why_misfit
from simstudy.lifetime.methods.method import BOTH_SIDES, Method, Results
from simstudy.lifetime.methods.percentiles import Percentiles
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.workbench import Need, Workbench
from simstudy.measures.mixing import diagnostic_name

_CODES = ", ".join(f"{code} {name}" for code, name in enumerate(SAMPLER_NAMES))
DIAGNOSTICS = {
    "acceptance": "acceptance rate of the chain",
    "ess": "effective sample size of the chain, least over the parameters",
    "sampler": f"sampler that made the chain: {_CODES}",
    "pareto_k": "Pareto tail index of what the estimate averages; its mean is infinite from 1 up",
}


@dataclass(frozen=True, kw_only=True)
class BayesMethod(Method):
    priors: tuple[Prior, ...]
    """One for each of the model's parameters."""
    loss: Loss
    approximation: str | None = None
    draws: int = Chain.draws
    burn_in: int = Chain.burn_in
    sampler: str = Chain.sampler
    chains: int = Chain.chains
    why_no_estimate = "its posterior expectation is infinite, undefined or out of its range"

    @property
    def estimator(self) -> str:
        return "bayes"

    @property
    def chain(self) -> Chain:
        mode = Mode(self.target, self.priors)
        return Chain(mode, self.draws, self.burn_in, self.sampler, self.chains)

    @property
    def needs(self) -> list[Need[Any]]:
        limits = map(self._limits, self.intervals)
        return [*[self.chain] * (not self.approximation), self._estimate, *limits]

    def results(self, bench: Workbench) -> Results:
        if self.approximation:
            return self._balanced(bench, self._approximated(bench))
        chain, met, limits = bench[self.chain], bench[self._estimate], {}
        for kind in self.intervals:
            found = bench[self._limits(kind)]
            limits[kind] = found.lower, found.upper
        if self.loss.transform is None:
            mle = bench[Fit(self.target)].estimate
            estimate = np.clip(mle, met.lower, met.upper) if self.loss.balance else met.lower
        else:
            estimate = met.estimate
        extras = {
            diagnostic_name(name, self.label): getattr(met if name == "pareto_k" else chain, name)
            for name in self._diagnostics
        }
        return self._balanced(
            bench, Results(chain.drawn.status, estimate, chain.drawn.sd, limits, extras)
        )

    def settings(self) -> dict[str, Any]:
        facts = {
            "priors": [prior.identity() for prior in self.priors],
            "loss": self.loss.identity(),
        }
        if self.approximation:
            return {**facts, "approximation": self.approximation}
        return {**facts, **self.chain_settings}

    @property
    def chain_settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("draws", "burn_in", "sampler", "chains")}

    def statement(self) -> Statement:
        pairs = zip(self.model.parameters, self.priors, strict=True)
        kind = "independent priors" if len(self.priors) > 1 else "prior"
        priors = f"{kind} " + "; ".join(f"{{{name}}} ~ {prior.template}" for name, prior in pairs)
        if self.approximation:
            way, sampling = f"by the {APPROXIMATIONS[self.approximation]} approximation", ""
        else:
            chains = f"{self.chains} chains of " if self.chains > 1 else ""
            way, draws = "{sampling}", f"{chains}{self.draws:,} Metropolis–Hastings draws"
            sampling = f"by {draws} after a burn-in of {self.burn_in:,}"
        text = f"The Bayes estimate under {self.loss}, {way}, with the {{priors}}."
        return Statement(text, sampling, priors)

    def facts(self) -> dict[str, Any]:
        said = self.statement()
        words = said.text.format(sampling=said.sampling, priors=said.priors)
        facts: dict[str, Any] = {"description": words.replace("{", "").replace("}", "")}
        parts = [APPROXIMATIONS[self.approximation]] if self.approximation else []
        parts += [self.loss.heading] * (self.loss != Loss())
        if self.label != self.estimator:
            facts["loss"] = self.loss.identity()
        return facts | ({"heading": ", ".join(parts)} if parts else {})

    def extras(self) -> dict[str, Extra]:
        return {
            diagnostic_name(name, self.label): Extra(
                DIAGNOSTICS[name], ("parameter",) * (name == "pareto_k"), owner=self.label
            )
            for name in self._diagnostics
        }

    def why_no_interval(self, kind: str) -> str | None:
        if self.approximation and not why_misfit(kind, "bayes", self.label):
            return f"needs a chain, but {self.label} has the approximation {self.approximation}"
        return why_misfit(kind, "bayes", self.label)

    def check(self, factors: Factors, problems: Problems) -> None:
        for name, given in zip(self.model.parameters, self.priors, strict=True):
            if given.formulas and (prior := given.check(factors, problems)):
                self.check_sign(name, prior, problems)

    def check_sign(self, name: str, prior: Prior, problems: Problems) -> None:
        if LOSSES[self.loss.name].needs_positive and prior.support.lower < 0:
            problems.add(
                f"method {self.label}: {self.loss.name} loss needs positive parameters, but {name} "
                "can be negative; choose another loss, or a prior that keeps it above 0"
            )

    @property
    def factors_read(self) -> frozenset[str]:
        formulas = [formula for prior in self.priors for formula in prior.formulas.values()]
        return frozenset(name for formula in formulas for name in formula.names)

    def _limits(self, kind: str) -> Need[Any]:
        """A one-sided interval has no choice of window, so `hpd` is then `credible`."""
        interval = INTERVALS[kind if self.sided == BOTH_SIDES else "credible"]
        return interval.need(Kept(self.chain), self.two_sided_level)

    @property
    def _diagnostics(self) -> list[str]:
        has_tail = self.loss.transform is not None
        names = [name for name in DIAGNOSTICS if has_tail or name != "pareto_k"]
        return [] if self.approximation else names

    @property
    def _estimate(self) -> Need[Any]:
        transform, balance = self.loss.transform, self.loss.balance
        if transform is None:
            # With a weight w on the MLE, the median is the MLE kept within these percentiles.
            return Percentiles(Kept(self.chain), min(balance / (1 - balance), 1.0))
        if self.approximation == "lindley":
            return Lindley(self.target, self.priors)
        if self.approximation:
            return TierneyKadane(self.target, self.priors, transform)
        return Expectation(self.chain, transform)

    def _approximated(self, bench: Workbench) -> Results:
        need, dimension = self._estimate, self.target.dimension
        step, quantities = bench[need], bench[self.target]
        if isinstance(need, Lindley):
            estimate = need.estimates(bench, self.loss.transform or Transform())
        else:
            estimate = step.estimate
        inside = (quantities.lower < estimate) & (estimate < quantities.upper)
        has_left = (step.status == Status.OK) & ~inside[:, :dimension].all(axis=1)
        status = np.where(has_left, Status.LEFT_RANGE, step.status)
        return Results(status, np.where(inside, estimate, np.nan))

    def _balanced(self, bench: Workbench, results: Results) -> Results:
        if not self.loss.balance:
            return results
        mle, transform = bench[Fit(self.target)], self.loss.transform
        estimate: Floats | None = results.estimate
        if transform is not None and estimate is not None:
            estimate = transform.blend(mle.estimate, estimate, self.loss.balance)
        status = np.where(results.status == Status.OK, mle.status, results.status)
        return Results(status, estimate, results.se, results.limits, results.extras)
