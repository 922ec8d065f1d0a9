"""Whether the posteriors of a fit can be believed: their priors, chains and tails."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from simstudy.errors import first_few
from simstudy.kernels.structs import Floats
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.bayes.chain import SAMPLER_NAMES
from simstudy.lifetime.methods.bayes.method import BayesMethod
from simstudy.lifetime.methods.fitting import Fitted
from simstudy.lifetime.methods.status import Status
from simstudy.measures.mixing import HEAVY_TAIL
from simstudy.realdata import convergence, propriety

GOOD_R_HAT = 1.01
GOOD_EFFECTIVE_SIZE = 400
MOST_DRAWS = 1_000_000
"""More are thinned for the diagnostics, whose ranks and spectra take many copies of them."""


class Posteriors:
    """`rows` diagnose each chain once, under the first of the methods that share it."""

    def __init__(self, fitted: Fitted, factors: Mapping[str, Any]) -> None:
        self._fitted, self._factors = fitted, factors
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.rows: list[dict[str, Any]] = []
        self.improper: list[str] = []
        self.chains: list[BayesMethod] = []
        analysis = fitted.analysis
        methods = analysis.bayes_methods
        for method in methods:
            alike = [m for m in methods if m.chain.mode == method.chain.mode]
            if method is alike[0]:
                self._check_the_prior(alike)
            status = fitted.status[analysis.estimators.index(method.label)]
            if status != Status.OK or method.approximation:
                continue
            self._check_the_tails(method)
            if method.e_bayes:
                self._check_the_weights(method)
            if all(method.chain != other.chain for other in self.chains):
                self.chains.append(method)
                self._diagnose(method)

    def draws(self, method: BayesMethod) -> list[Floats]:
        """For each quantity a view of (chain, draw), thinned to `MOST_DRAWS`."""
        count, drawn = method.chains * method.draws, self._fitted.bench[method.chain].drawn
        step = -(-count // MOST_DRAWS)
        return [one.values[:count].reshape(method.chains, -1)[:, ::step] for one in drawn.draws]

    def _check_the_prior(self, methods: Sequence[BayesMethod]) -> None:
        if limits := propriety.improper(self._fitted, methods[0], self._factors):
            self.improper += [method.label for method in methods]
            self.warnings.append(
                "The posterior is improper: under the reciprocal prior it has no finite integral "
                f"as {', or as '.join(limits)}. No result of {', '.join(m.label for m in methods)} "
                "means anything; use a proper prior."
            )

    def _check_the_tails(self, method: BayesMethod) -> None:
        indices = self._fitted.diagnostics(method.label).get("pareto_k", ())
        pairs = zip(self._fitted.analysis.quantities, indices, strict=False)
        if heavy := [name for name, index in pairs if index > HEAVY_TAIL]:
            self.warnings.append(
                f"A few draws decide the {method.label} estimate of {first_few(heavy, 4)}: the "
                f"Pareto tail index is above {HEAVY_TAIL}, and the posterior expectation may be "
                "infinite. Choose another loss, such as absolute, or give firmer priors."
            )

    def _check_the_weights(self, method: BayesMethod) -> None:
        if (size := self._fitted.diagnostics(method.label)["ess"]) < GOOD_EFFECTIVE_SIZE:
            self.warnings.append(
                f"The Monte Carlo error of {method.label} is large: under some settings of its "
                f"prior the effective sample size is only {size:,.0f} (at least "
                f"{GOOD_EFFECTIVE_SIZE} is good). Raise bayes.draws, or narrow their priors."
            )

    def _diagnose(self, method: BayesMethod) -> None:
        fitted, label = self._fitted, method.label
        facts, names = fitted.diagnostics(label), fitted.analysis.names(method.target)
        sampler = SAMPLER_NAMES[int(facts["sampler"])]
        rows: list[dict[str, Any]] = [
            {
                "estimator": label,
                "parameter": name,
                "r_hat": convergence.r_hat(chains),
                "ess": convergence.effective_size(chains),
                "acceptance": float(facts["acceptance"]),
                "sampler": sampler,
            }
            for name, chains in zip(names, self.draws(method), strict=True)
            if not np.isnan(chains).any()
        ]
        self.rows += rows
        whose = f" of {label}" if len(fitted.analysis.bayes_methods) > 1 else ""
        if sampler != method.sampler:
            self.notes.append(
                f"The {method.sampler} sampler mixed poorly, so the chains{whose} are those of the "
                f"{sampler} sampler."
            )
        r_hat, size = (np.array([row[name] for row in rows]) for name in ("r_hat", "ess"))
        if rows and not (r_hat.max() <= GOOD_R_HAT and size.min() >= GOOD_EFFECTIVE_SIZE):
            self.warnings.append(
                f"The chains{whose} are poor: R-hat is up to {r_hat.max():.3f} (at most "
                f"{GOOD_R_HAT} is good) and the effective sample size down to {size.min():,.0f} "
                f"(at least {GOOD_EFFECTIVE_SIZE} is good). Raise bayes.draws."
            )


def prior_notes(analyses: Sequence[Analysis]) -> list[str]:
    """Each prior once, with the parameters that have it and, if not all do, the methods."""
    takers: dict[tuple[str, bool], dict[str, None]] = {}
    for analysis in analyses:
        methods, labels = analysis.bayes_methods, dict[tuple[str, str, bool], list[str]]()
        for method in methods:
            for name, prior in zip(analysis.names(method.target), method.priors, strict=False):
                if not prior.is_flat:
                    labels.setdefault((name, str(prior), prior.is_default), []).append(method.label)
            if joint := method.log_prior:
                words = f"whose log density is {joint.formula.text}"
                for name in joint.parameters:
                    labels.setdefault((name, words, False), []).append(method.label)
        for (name, words, is_default), own in labels.items():
            under = f" (under {', '.join(own)})" if len(own) < len(methods) else ""
            takers.setdefault((words, is_default), {})[name + under] = None
    return [
        f"{', '.join(names)} {'has' if len(names) == 1 else 'have'} the "
        f"{'default prior,' if is_default else 'prior'} {words}."
        for (words, is_default), names in takers.items()
    ]
