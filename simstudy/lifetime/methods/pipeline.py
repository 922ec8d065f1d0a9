"""Wires an analysis into compiled steps, and collects what they write."""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from simstudy.kernels.cache import routine
from simstudy.kernels.lanes import padded
from simstudy.kernels.newton import new_search
from simstudy.kernels.random import new_stream
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.analysis import BOOTSTRAPS, Analysis
from simstudy.lifetime.methods.bayes import BayesStep, run_bayes
from simstudy.lifetime.methods.bootstrap import BootstrapOutput, BootstrapStep, run_bootstrap
from simstudy.lifetime.methods.classical import ClassicalStep, run_classical
from simstudy.lifetime.methods.estimators import CLASSICAL
from simstudy.lifetime.methods.fitter import new_estimate
from simstudy.lifetime.methods.posterior import BATCH, minus_log_posterior, new_batch, new_posterior
from simstudy.lifetime.methods.profile import ProfileStep, run_profile, tethered_likelihood
from simstudy.lifetime.methods.quantities import new_quantities
from simstudy.lifetime.methods.samplers import SAMPLERS
from simstudy.lifetime.methods.solver import new_criterion, new_fitter
from simstudy.lifetime.methods.state import ABSENT, Job, Step
from simstudy.lifetime.sampling.draw import new_rig, room_for
from simstudy.lifetime.sampling.sample import Sample
from simstudy.lifetime.sampling.schemes import Design


class Pipeline:
    """The steps that analyse whatever `sample` holds, with room for `rows` replicates.

    The MLE always comes first, asked for or not, as the others start from it. So no estimator's
    numbers depend on which others are run. `design` is what a bootstrap redraws.
    """

    def __init__(
        self,
        analysis: Analysis,
        sample: Sample,
        design: Design | None,
        key: tuple[int, int],
        rows: int,
        exhaustive: bool = False,
    ) -> None:
        self._analysis, self._model, self._rows = analysis, analysis.model, rows
        self._dimension, self._width = len(self._model.parameters), len(analysis.quantities)
        self._extras: dict[str, Floats] = {}
        self._failed_refits: dict[str, Floats] = {}
        estimators, intervals = len(analysis.estimators), len(analysis.intervals)
        self.job = Job(
            fitter=new_fitter(self._model, sample, exhaustive),
            quantities=new_quantities(self._model, analysis.derived, {}),
            stream=new_stream(key),
            level=analysis.level,
            z=NormalDist().inv_cdf((1 + analysis.level) / 2),
            status=self._blank(estimators),
            estimate=self._blank(estimators * self._width),
            se=self._blank(estimators * self._width),
            lower=self._blank(intervals * self._width),
            upper=self._blank(intervals * self._width),
        )
        self.mle = new_estimate(self._dimension)
        self.bayes = self._bayes() if "bayes" in analysis.estimators else None
        steps = self._classical_steps(design) + ([self.bayes] if self.bayes else [])
        self.job.steps, self.job.step_count = steps, len(steps)

    def results(self) -> dict[str, NDArray[Any]]:
        """The arrays of an `engine.study.Block`."""
        job, names = self.job, self._analysis.estimators
        block: dict[str, NDArray[Any]] = {"status": job.status.astype(np.int8), **self._extras}
        for name in ("estimate", "se", "lower", "upper"):
            labels = len(names if name in ("estimate", "se") else self._analysis.intervals)
            block[name] = getattr(job, name).reshape(self._rows, labels, self._width)
        if self._failed_refits:
            block["failed_refits"] = self._blank(len(names))
            for slot, name in enumerate(names):
                refitted = "mle" if name in BOOTSTRAPS else name
                block["failed_refits"][:, slot] = self._failed_refits.get(refitted, np.nan)
        return block

    def profile_step(self) -> ProfileStep:
        step = ProfileStep(
            run=routine(run_profile),
            mle=self.mle,
            fitter=self.job.fitter,
            quantities=self.job.quantities,
            search=new_search(self._dimension, step_tolerance=1e-4),
            interval=self._interval("mle", "profile"),
            anchor=floats(self._dimension),
        )
        step.search.objective, step.search.context = routine(tethered_likelihood), step.address
        return step

    def _classical_steps(self, design: Design | None) -> list[Step]:
        steps: list[Step] = []
        for name in CLASSICAL:
            if name != "mle" and name not in self._analysis.estimators:
                continue
            fresh = new_estimate(self._dimension)
            step = ClassicalStep(
                run=routine(run_classical),
                criterion=new_criterion(name, self._model, self.job.fitter),
                guess=fresh if name == "mle" else self.mle,
                result=self.mle if name == "mle" else fresh,
                slot=self._slot(name),
                wald=self._interval(name, "wald"),
                log_wald=self._interval(name, "log_wald"),
            )
            steps.append(step)
            if self._interval(name, "profile") != ABSENT:
                steps.append(self.profile_step())
            if name in self._analysis.bootstrapped:
                if design is None:
                    raise ValueError("a bootstrap needs the design of the test")
                steps.append(self._bootstrap(name, step, design))
        return steps

    def _bootstrap(self, name: str, parent: ClassicalStep, design: Design) -> BootstrapStep:
        samples = self._analysis.bootstrap_samples
        fitter = new_fitter(self._model, room_for(self._model, design))
        plain, studentised = (
            BootstrapOutput(
                draws=floats(self._width, samples),
                slot=self._slot(kind) if name == "mle" else ABSENT,
                interval=self._interval(name, kind),
            )
            for kind in BOOTSTRAPS
        )
        self._failed_refits[name] = self._blank()
        return BootstrapStep(
            run=routine(run_bootstrap),
            parent=parent.result,
            purpose=CLASSICAL[name].stream,
            samples=samples,
            rig=new_rig(self._model, design, self.job.stream),
            fitter=fitter,
            criterion=new_criterion(name, self._model, fitter),
            refit=new_estimate(self._dimension),
            scratch=floats(4, self._width),
            plain=plain,
            studentised=studentised,
            failed_refits=self._failed_refits[name],
        )

    def _bayes(self) -> BayesStep:
        settings = self._analysis.bayes
        posterior = new_posterior(self._model, settings.priors, self.job.fitter)
        kept = padded(settings.chains * settings.draws)
        search = new_search(self._dimension, step_tolerance=1e-4)
        search.objective, search.context = routine(minus_log_posterior), posterior.address
        self._extras.update(acceptance=self._blank(), ess=self._blank())
        return BayesStep(
            run=routine(run_bayes),
            mle=self.mle,
            batch=new_batch(self._model, posterior),
            stream=self.job.stream,
            search=search,
            sampler=routine(SAMPLERS[settings.sampler]),
            chains=settings.chains,
            draws=settings.draws,
            burn_in=settings.burn_in,
            noise=floats(3, BATCH),
            scales=floats(2, self._dimension),
            kept=floats(self._width, kept),
            ordered=floats(kept),
            slot=self._slot("bayes"),
            credible=self._interval("bayes", "credible"),
            hpd=self._interval("bayes", "hpd"),
            **self._extras,
        )

    def _slot(self, estimator: str) -> int:
        names = self._analysis.estimators
        return names.index(estimator) if estimator in names else ABSENT

    def _interval(self, estimator: str, kind: str) -> int:
        pairs = self._analysis.intervals
        return pairs.index((estimator, kind)) if (estimator, kind) in pairs else ABSENT

    def _blank(self, *columns: int) -> Any:
        return np.full((self._rows, *columns), np.nan)
