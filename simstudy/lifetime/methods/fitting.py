"""The compiled estimators on observed data. `curves` evaluates the model that they fit."""

from collections.abc import Iterator, Sequence

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.newton import new_point
from simstudy.kernels.random import new_stream
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.driver import run_replicates, run_steps
from simstudy.lifetime.methods.estimators import CLASSICAL
from simstudy.lifetime.methods.pipeline import Pipeline
from simstudy.lifetime.methods.profile import trace_profile
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.model.curves import Values
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.sampling.arms import Arm, pack, unpack
from simstudy.lifetime.sampling.draw import new_rig, room_for
from simstudy.lifetime.sampling.schemes import Design


class Fitted:
    """An analysis of observed arms, which come in the order of the plan's.

    `design` is what a bootstrap redraws, and `key` seeds it and the chains. For several chains or
    for quantities at the accelerated stress, `dataclasses.replace` the analysis's `bayes.chains`
    or `derived`.

    `estimate` and `se` are (estimator, quantity), and `lower` and `upper` (interval, quantity), in
    the analysis's orders and NaN where there is none. `status` and `failed_refits` are by
    estimator.
    """

    def __init__(
        self,
        analysis: Analysis,
        arms: Sequence[Arm],
        design: Design | None = None,
        key: tuple[int, int] = (0, 0),
    ) -> None:
        self.analysis = analysis
        if any(name in CLASSICAL and name != "mle" for name in analysis.estimators):
            arms = [arm.by_unit() for arm in arms]
        self._sample = pack(analysis.model, arms)
        self._pipeline = Pipeline(analysis, self._sample, design, key, rows=1, exhaustive=True)
        routine(run_steps)(self._pipeline.job)
        results = {name: rows[0] for name, rows in self._pipeline.results().items()}
        self.status = [Status(code) for code in results["status"]]
        self.estimate, self.se = results["estimate"], results["se"]
        self.lower, self.upper = results["lower"], results["upper"]
        self.failed_refits = results.get("failed_refits", np.full(len(self.status), np.nan))
        self.acceptance = float(results.get("acceptance", np.nan))

    def log_likelihood(self, parameters: Values) -> float:
        """Without a combinatorial constant."""
        model = self.analysis.model
        point = new_point(len(model.parameters))
        point.position[:] = model.position(parameters)
        self._pipeline.job.fitter.likelihood(self._sample, point)
        return -point.value

    def chains(self) -> Floats:
        """The draws of a successful `bayes` fit, as (quantity, chain, draw)."""
        step = self._pipeline.bayes
        assert step is not None
        return step.kept[:, : step.chains * step.draws].reshape(-1, step.chains, step.draws)

    def profile(self, index: int, reach: float = 4.0, points: int = 40) -> tuple[Floats, Floats]:
        """Values of quantity `index` out to `reach` standard errors on each side of a successful
        MLE, and how far the profile log-likelihood at each lies below its maximum."""
        step, (values, drops) = self._pipeline.profile_step(), floats(2, 2, points)
        for side, stride in enumerate((-reach / points, reach / points)):
            routine(trace_profile)(step, index, stride, points, values[side], drops[side])
        found = np.isfinite(drops)
        order = np.argsort(values[found])
        return values[found][order], drops[found][order]


def redraw(
    model: Model,
    parameters: Values,
    design: Design,
    key: tuple[int, int],
    replicates: range,
    estimator: str = "mle",
) -> Iterator[tuple[list[Arm], Floats]]:
    """Simulated samples, each with the parameters refitted to it, which are NaN if that failed."""
    sample = room_for(model, design)
    job = Pipeline(Analysis(model, (estimator,)), sample, design, key, rows=1).job
    rig, position = new_rig(model, design, new_stream(key)), model.position(parameters)
    for replicate in replicates:
        job.estimate[:] = np.nan
        routine(run_replicates)(job, rig, position, replicate, 1, floats(1), floats(1))
        yield unpack(sample), job.estimate[0].copy()
