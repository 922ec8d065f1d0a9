"""Puts the predictions beside the parameters, in a run's layout and in its results."""

from dataclasses import replace

import numpy as np

from simstudy.engine.study import MESSAGE, Block, Layout
from simstudy.lifetime.methods.analysis import Analysis
from simstudy.lifetime.methods.method import BOTH_SIDES
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.workbench import Workbench


def with_predictions(layout: Layout, analysis: Analysis) -> Layout:
    predictors, labels = analysis.predictors, tuple(one.label for one in analysis.predictions)
    if not predictors:
        return layout
    methods = {}
    for label, method in analysis.methods.items():
        facts = dict(layout.methods.get(label, {}))
        own = list(facts.get("parameters", layout.parameters))
        if label not in predictors:
            methods[label] = facts | {"parameters": own}
            continue
        if "parameters" in facts:
            facts["parameters"] = [*own, *labels]
        kinds = predictors[label].intervals
        covers = {kind: own for kind in method.intervals if kind not in kinds}
        covers |= {kind: list(labels) for kind in kinds if kind not in method.intervals}
        stated = {
            "covers": covers,
            "level": method.level if kinds and method.level != analysis.level else None,
            "sided": method.sided if kinds and method.sided != BOTH_SIDES else None,
        }
        methods[label] = facts | {key: value for key, value in stated.items() if value}
    return replace(
        layout,
        parameters=(*layout.parameters, *labels),
        intervals=tuple(".".join(pair) for pair in analysis.all_intervals),
        methods={label: facts for label, facts in methods.items() if facts},
        random=labels,
        predictors=tuple(predictors),
    )


def add_predictions(block: Block, analysis: Analysis, bench: Workbench) -> None:
    """Widen a block of `Analysis.results` to the layout that `with_predictions` gives."""
    width, intervals = len(analysis.quantities), analysis.all_intervals
    wide = [name for name, extra in analysis.extras().items() if "parameter" in extra.dims]
    for name in ("estimate", "se", *wide):
        more = bench.blank(*block[name].shape[1:-1], len(analysis.predictions))
        block[name] = np.concatenate([block[name], more], axis=-1)
    for end in ("lower", "upper"):
        own, block[end] = block[end], bench.blank(len(intervals), block["estimate"].shape[-1])
        block[end][:, [intervals.index(pair) for pair in analysis.intervals], :width] = own
    for label, predictor in analysis.predictors.items():
        slot, results = analysis.estimators.index(label), predictor.results(bench)
        failed = (block["status"][:, slot] != Status.OK)[:, None]
        assert results.estimate is not None
        missing = failed | ~np.isfinite(results.estimate)
        for name, found in (("estimate", results.estimate), ("se", results.se)):
            if found is not None:
                block[name][:, slot, width:] = np.where(missing, np.nan, found)
        for kind, limits in results.limits.items():
            for end, limit in zip(("lower", "upper"), limits, strict=True):
                place = intervals.index((label, kind))
                block[end][:, place, width:] = np.where(failed, np.nan, limit)
        for name, extra in results.extras.items():
            if name == MESSAGE:
                said = block.setdefault(name, np.full(block["status"].shape, "", object))
                said[:, slot] = np.where(said[:, slot] == "", extra, said[:, slot])
            else:
                block[name][:, width:] = extra
