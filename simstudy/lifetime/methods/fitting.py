"""Runs an analysis on simulated samples, or on an observed one."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simstudy.engine.study import MESSAGE, NOT_RUN, P_VALUE, TRUTH, Block
from simstudy.kernels.cache import routine
from simstudy.kernels.newton import new_point
from simstudy.kernels.structs import Floats, floats
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.bayes.method import DIAGNOSTICS, BayesMethod
from simstudy.lifetime.methods.classical.audit import Audit
from simstudy.lifetime.methods.classical.components import Convention, convention_of
from simstudy.lifetime.methods.classical.fits import PointFit
from simstudy.lifetime.methods.classical.profile import Profile, trace_profile
from simstudy.lifetime.methods.own.snapshots import POINTS_AT_ONCE, Snapshots, seen_in
from simstudy.lifetime.methods.own.views import ArmView, SampleView, Seen
from simstudy.lifetime.methods.prediction.columns import add_predictions
from simstudy.lifetime.methods.prediction.steps import TrueValues
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import run_replicates, run_steps
from simstudy.lifetime.methods.workbench import FitterOf, Target, Workbench
from simstudy.lifetime.model.curves import Values
from simstudy.lifetime.model.model import Model
from simstudy.lifetime.model.plans import Course, Stress
from simstudy.lifetime.model.points import place
from simstudy.lifetime.sampling.arms import Arm, pack, unpack
from simstudy.lifetime.sampling.draw import new_simulator, room_for
from simstudy.lifetime.sampling.sample import Sample
from simstudy.lifetime.sampling.schemes import Design
from simstudy.measures.audit import AUDIT
from simstudy.measures.mixing import diagnostic_name


def simulate(
    analysis: Analysis,
    design: Design,
    position: Floats,
    factors: Mapping[str, Any],
    key: tuple[int, int],
    replicates: range,
    drawn: Model | None = None,
) -> Block:
    """The results of samples from the model `drawn`, or else the fitted one, at that position."""
    analysis = analysis.at(factors)
    drawn = drawn or analysis.model
    bench = Workbench(room_for(analysis.model, design), design, factors, key, replicates)
    values = dict(zip(drawn.parameters, drawn.parameters_at(position), strict=True))
    bench.convention, audits = _convention(analysis, values), _audits(analysis, values)
    unseen = TrueValues(drawn, tuple(position), analysis.predictions)
    job = bench.job(
        [*analysis.needs(), *audits.values(), *([unseen] if analysis.predictors else [])]
    )
    simulator = new_simulator(drawn, design, bench.stream)
    failures, durations = np.empty((2, len(replicates)))
    routine(run_replicates)(
        job, simulator, position, replicates.start, len(replicates), failures, durations
    )

    def samples() -> Iterator[Seen]:
        size = 1 + POINTS_AT_ONCE // len(bench.sample.time)
        again = Workbench(bench.sample, design, factors, key, replicates[:size])
        job, unused = again.job([Snapshots()]), floats(2, size)
        kinds = bool(design.step_after), bench.sample.causes > 1
        for start in replicates[::size]:
            count = min(size, replicates.stop - start)
            routine(run_replicates)(job, simulator, position, start, count, *unused)
            yield from seen_in(again[Snapshots()], count, design.stresses, *kinds)

    bench.samples, bench.has_ended = samples, np.isfinite(durations).tolist()
    block = {**analysis.results(bench), "n_failures": failures, "duration": durations}
    if analysis.predictors:
        add_predictions(block, analysis, bench)
        block[TRUTH] = np.hstack([bench.blank(len(analysis.quantities)), bench[unseen].values])
    if audits:
        block[AUDIT] = np.full(block["status"].shape, NOT_RUN, np.int8)
        for column, label in enumerate(analysis.methods):
            if label in audits:
                missed = bench[audits[label]].missed
                rows = np.flatnonzero(missed >= 0)
                block[AUDIT][rows, column] = missed[rows]
    return block


def _convention(analysis: Analysis, truth: Mapping[str, float]) -> Convention:
    """Of the grid's family, with whatever each method knows of it."""
    models = [analysis.model, *(method.model for method in analysis.methods.values())]
    own = [model for model in models if not analysis.is_other_family(model)]
    return {swap: x for model in own for swap, x in convention_of(model, truth).items()}


def _audits(analysis: Analysis, truth: Mapping[str, float]) -> dict[str, Audit]:
    """By label. A truth outside a method's own ranges is no start for it."""
    audits = {}
    for label, fit in analysis.searches.items():
        model, position = fit.target.model, None
        if model.family == analysis.model.family and all(
            bounds.holds(truth.get(name, np.nan)) for name, bounds in model.parameters.items()
        ):
            position = tuple(model.position([truth[name] for name in model.parameters]))
        audits[label] = Audit(fit, position)
    return audits


class Fitted:
    """An analysis of observed arms, which come in the order of the plan's.

    `design` is what a bootstrap redraws, and `key` seeds it and the chains. `factors` are what
    the formulas of priors and derived quantities may name.

    `estimate` and `se` are (estimator, quantity), and `lower` and `upper` (interval, quantity), in
    the analysis's orders and NaN where there is none. `status`, `failed_refits`, `p_value` and
    `message` are by estimator.
    """

    def __init__(
        self,
        analysis: Analysis,
        arms: Sequence[Arm],
        design: Design | None = None,
        key: tuple[int, int] = (0, 0),
        factors: Mapping[str, Any] | None = None,
    ) -> None:
        self.analysis = analysis = analysis.at(factors) if factors else analysis
        if any(method.needs_single_rows for method in analysis.methods.values()):
            arms = [arm.by_unit() for arm in arms]
        sample = pack(analysis.model, arms)
        self.bench = Workbench(sample, design, factors or {}, key, exhaustive=True)
        self.bench.samples = lambda: [_seen(analysis.model, arms)]
        routine(run_steps)(self.bench.job([PointFit(analysis.target), *analysis.needs()]))
        self._results = {name: rows[0] for name, rows in analysis.results(self.bench).items()}
        results, count = self._results, len(analysis.methods)
        self.status = [Status(code) for code in results["status"]]
        self.estimate, self.se = results["estimate"], results["se"]
        self.lower, self.upper = results["lower"], results["upper"]
        self.failed_refits = results.get("failed_refits", np.full(count, np.nan))
        self.p_value = results.get(P_VALUE, np.full(count, np.nan))
        self.message = list(results.get(MESSAGE, [""] * count))

    def log_likelihood(self, parameters: Values, model: Model | None = None) -> float:
        """Without a combinatorial constant. `model` is that of a method with another family."""
        model = model or self.analysis.model
        point = new_point(len(model.parameters))
        point.position[:] = model.position(parameters)
        self.bench[FitterOf(model)].likelihood(self.bench.sample, point)
        return -point.value

    def chains(self, label: str = "bayes") -> Floats:
        """The draws of a successful method with a chain, as (its quantity, chain, draw)."""
        method = self.analysis.methods[label]
        assert isinstance(method, BayesMethod)
        count, drawn = method.chains * method.draws, self.bench[method.chain].drawn
        return np.reshape(
            [one.values[:count] for one in drawn.draws], (-1, method.chains, method.draws)
        )

    def diagnostics(self, label: str = "bayes") -> dict[str, Any]:
        """Those of `bayes.DIAGNOSTICS` that the method has. `pareto_k` is by quantity."""
        stored = {name: diagnostic_name(name, label) for name in DIAGNOSTICS}
        return {name: self._results[key] for name, key in stored.items() if key in self._results}

    def profile(self, index: int, reach: float = 4.0, points: int = 40) -> tuple[Floats, Floats]:
        """Values of quantity `index` out to `reach` standard errors on each side of a successful
        MLE, and how far the profile log-likelihood at each lies below its maximum."""
        step = self.bench[Profile(self.analysis.target, self.analysis.level)]
        values, drops = floats(2, 2, points)
        for side, stride in enumerate((-reach / points, reach / points)):
            routine(trace_profile)(step, index, stride, points, values[side], drops[side])
        found = np.isfinite(drops)
        order = np.argsort(values[found])
        return values[found][order], drops[found][order]


def fit_by_likelihood(model: Model, arms: Sequence[Arm]) -> Fitted:
    return Fitted(Analysis(Target(model), {}).with_mle(), arms)


def _seen(model: Model, arms: Sequence[Arm]) -> Seen:
    if model.plan.is_preset and model.plan.course == Course.CONSTANT:
        pairs = zip(arms, model.plan.levels, strict=True)
        arms = [replace(arm, stress=Stress((level,))) for arm, level in pairs]
    return Seen(SampleView([ArmView.of(arm) for arm in arms]), lambda: arms)


def redraw(
    model: Model,
    parameters: Values,
    design: Design,
    key: tuple[int, int],
    replicates: range,
    estimator: str = "mle",
    record: Callable[[Floats], Floats] | None = None,
) -> Iterator[tuple[list[Arm], Floats]]:
    """Simulated samples, each with the parameters refitted to it, which are NaN if that failed.

    `record` gives the times as they would be written down. It must keep their order.
    """
    bench, fit = (
        Workbench(room_for(model, design), design, {}, key),
        PointFit(Target(model), estimator),
    )
    only_draw = bench.job([])
    job, estimate = bench.job([fit]), bench[fit].estimate[0]
    simulator, position = new_simulator(model, design, bench.stream), model.position(parameters)
    for replicate in replicates:
        estimate[:] = np.nan
        first = only_draw if record else job
        routine(run_replicates)(first, simulator, position, replicate, 1, floats(1), floats(1))
        if record:
            _rewrite_times(bench.sample, record)
            routine(run_steps)(job)
        yield unpack(bench.sample), estimate.copy()


def _rewrite_times(sample: Sample, record: Callable[[Floats], Floats]) -> None:
    arms = np.repeat(np.arange(sample.arms), np.diff(sample.first[: sample.arms + 1]))
    place(sample, record(sample.time[: sample.size]), arms)
    sample.serial, sample.counted = sample.serial + 1, False
