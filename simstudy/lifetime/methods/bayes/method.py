"""The Bayes method: priors, a loss, and a chain or an approximation to take its expectation."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.engine.study import Extra, Factors
from simstudy.errors import Problems
from simstudy.kernels.structs import Floats
from simstudy.lifetime.facts import Statement
from simstudy.lifetime.methods.bayes.approximations import APPROXIMATIONS, Lindley, TierneyKadane
from simstudy.lifetime.methods.bayes.chain import SAMPLER_NAMES, Chain, Kept
from simstudy.lifetime.methods.bayes.e_bayes import NODES, EBayes, central
from simstudy.lifetime.methods.bayes.joint import LogPrior
from simstudy.lifetime.methods.bayes.losses import LOSSES, Expectation, Loss, Transform
from simstudy.lifetime.methods.bayes.mode import Mode
from simstudy.lifetime.methods.bayes.priors import Prior, with_braces
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.intervals import INTERVALS, why_misfit
from simstudy.lifetime.methods.method import BOTH_SIDES, Method, Results
from simstudy.lifetime.methods.percentiles import Percentiles
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.workbench import Need, Workbench
from simstudy.measures.mixing import diagnostic_name

# Settings that were typed to three digits put a mean this near to what was meant.
_AS_TYPED = 0.003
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
    log_prior: LogPrior | None = None
    e_bayes: bool = False
    """Whether the estimate is averaged over the priors of the priors' settings."""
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
        priors = tuple(map(central, self.priors)) if self.e_bayes else self.priors
        mode = Mode(self.target, priors, self.log_prior)
        return Chain(mode, self.draws, self.burn_in, self.sampler, self.chains)

    @property
    def needs(self) -> list[Need[Any]]:
        limits = map(self._limits, self.intervals)
        averaged = [self._averaged] if self.e_bayes else []
        return [*([] if self.approximation else [self.chain]), self._estimate, *limits, *averaged]

    @property
    def has_se(self) -> bool:
        return not (self.approximation or self.e_bayes)

    def results(self, bench: Workbench) -> Results:
        if self.approximation:
            return self._balanced(bench, self._approximated(bench))
        chain, met, limits = bench[self.chain], bench[self._estimate], {}
        for kind in self.intervals:
            found = bench[self._limits(kind)]
            limits[kind] = found.lower, found.upper
        if self.loss.transform is None:
            mle = bench[PointFit(self.target)].estimate
            estimate = np.clip(mle, met.lower, met.upper) if self.loss.balance else met.lower
        else:
            estimate = met.estimate
        extras = {
            diagnostic_name(name, self.label): getattr(met if name == "pareto_k" else chain, name)
            for name in self._diagnostics
        }
        if self.e_bayes:
            extras[diagnostic_name("ess", self.label)] = bench[self._averaged].ess
            return Results(chain.drawn.status, bench[self._averaged].estimate, extras=extras)
        return self._balanced(
            bench, Results(chain.drawn.status, estimate, chain.drawn.sd, limits, extras)
        )

    def settings(self) -> dict[str, Any]:
        facts: dict[str, Any] = {
            "priors": [prior.identity() for prior in self.priors],
            "loss": self.loss.identity(),
        }
        if self.log_prior:
            facts["log_prior"] = self.log_prior.formula.text
        if self.e_bayes:
            facts["e_bayes"] = NODES
        if self.approximation:
            return {**facts, "approximation": self.approximation}
        return {**facts, **self.chain_settings}

    @property
    def chain_settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("draws", "burn_in", "sampler", "chains")}

    def statement(self) -> Statement:
        if self.approximation:
            way, sampling = f"by the {APPROXIMATIONS[self.approximation]} approximation", ""
        else:
            chains = f"{self.chains} chains of " if self.chains > 1 else ""
            way, draws = "{sampling}", f"{chains}{self.draws:,} Metropolis–Hastings draws"
            sampling = f"by {draws} after a burn-in of {self.burn_in:,}"
        text = f"The Bayes estimate under {self.loss}, {way}, with the {{priors}}."
        if self.e_bayes:
            text += f" It is averaged over the settings' priors, at {NODES} nodes (E-Bayes)."
        return Statement(text, sampling, self._priors_in_words)

    @property
    def _priors_in_words(self) -> str:
        pairs = zip(self.model.parameters, self.priors, strict=True)
        each = [f"{{{name}}} ~ {prior.template}" for name, prior in pairs if not prior.is_flat]
        kind = "independent priors" if len(each) > 1 else "prior"
        parts = [f"{kind} {'; '.join(each)}"] if each else []
        if joint := self.log_prior:
            formula = with_braces(joint.formula.text, [*joint.parameters, *joint.factors])
            parts.append(f"joint prior whose log density is {formula}")
        return ", times the ".join(parts)

    def facts(self) -> dict[str, Any]:
        said = self.statement()
        words = said.text.format(sampling=said.sampling, priors=said.priors)
        facts: dict[str, Any] = {"description": words.replace("{", "").replace("}", "")}
        parts = [APPROXIMATIONS[self.approximation]] if self.approximation else []
        parts += ["E-Bayes"] if self.e_bayes else []
        parts += [self.loss.heading] if self.loss != Loss() else []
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
        if self.e_bayes and not why_misfit(kind, "bayes", self.label):
            return f"needs one posterior, but {self.label} is an average over many"
        return why_misfit(kind, "bayes", self.label)

    def check(self, factors: Factors, problems: Problems) -> None:
        priors = {}
        for name, given in zip(self.model.parameters, self.priors, strict=True):
            if prior := given.check(factors, problems) if given.formulas else given:
                priors[name] = prior
                if given.formulas:
                    self.check_sign(name, prior, problems)
        if self.log_prior and len(priors) == len(self.priors):
            self.log_prior.check(priors, factors, problems)

    def centred_on(self, factors: Factors) -> Iterator[tuple[str, str]]:
        """Each parameter whose stated prior has its true value as the mean or mode, and which."""
        for name, given in zip(self.model.parameters, self.priors, strict=True):
            truth = factors.get(name)
            if isinstance(truth, int | float) and not (given.is_default or given.hyperpriors):
                prior = given.at(factors) if given.formulas else given
                centres = prior.distribution.centres(prior.settings).items()
                near = [k for k, x in centres if math.isclose(x, truth, rel_tol=_AS_TYPED)]
                yield from ((name, kind) for kind in near[:1])

    def check_sign(self, name: str, prior: Prior, problems: Problems) -> None:
        if LOSSES[self.loss.name].needs_positive and prior.support.lower < 0:
            problems.add(
                f"method {self.label}: {self.loss.name} loss needs positive parameters, but {name} "
                "can be negative; choose another loss, or a prior that keeps it above 0"
            )

    @property
    def factors_read(self) -> frozenset[str]:
        formulas = [formula for prior in self.priors for formula in prior.formulas]
        joint = self.log_prior.factors if self.log_prior else []
        return frozenset([*(name for formula in formulas for name in formula.names), *joint])

    @property
    def _averaged(self) -> EBayes:
        return EBayes(self.chain, self.priors, self.loss.transform)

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
            return Lindley(self.target, self.priors, self.log_prior)
        if self.approximation:
            return TierneyKadane(self.target, self.priors, self.log_prior, transform)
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
        mle, transform = bench[PointFit(self.target)], self.loss.transform
        estimate: Floats | None = results.estimate
        if transform is not None and estimate is not None:
            estimate = transform.blend(mle.estimate, estimate, self.loss.balance)
        status = np.where(results.status == Status.OK, mle.status, results.status)
        return Results(status, estimate, results.se, results.limits, results.extras)
