"""Wald's interval on a scale that keeps a quantity's range: its link.

That is the log of the distance from one end, the logit between two, and log(-log) for a
reliability. The link is taken from the fit, since a value that rounds to an end has lost it.
"""

from dataclasses import dataclass

import numpy as np

from simstudy.kernels.cache import routine
from simstudy.kernels.structs import Floats, Matrix
from simstudy.lifetime.methods.classical.fits import FitStep, PointFit
from simstudy.lifetime.methods.quantities.derived import KINDS
from simstudy.lifetime.methods.quantities.evaluation import QuantityRow, evaluate, link_error
from simstudy.lifetime.methods.status import Status
from simstudy.lifetime.methods.steps import Job, Step
from simstudy.lifetime.methods.workbench import Target, Workbench


class LinksStep(Step):
    fit: FitStep
    link: Matrix
    error: Matrix


@dataclass(frozen=True)
class Links:
    """Each quantity's link at the estimate, with its standard error."""

    fit: PointFit

    def build(self, bench: Workbench) -> LinksStep:
        link, error = (bench.blank(self.fit.target.width) for _ in range(2))
        return LinksStep(run=routine(run_links), fit=bench[self.fit], link=link, error=error)


def run_links(step: LinksStep, job: Job) -> None:
    estimate, quantities = step.fit.result, step.fit.quantities
    if estimate.status != Status.OK:
        return
    for index in range(quantities.count):
        rows = evaluate(quantities, index, estimate.position)
        step.link[job.row][index] = rows[QuantityRow.LINK.value][0]
        step.error[job.row][index] = link_error(rows, estimate, quantities.dimension)


def from_links(target: Target, links: Floats) -> Floats:
    """The quantities, a column each."""
    ranges = [*target.model.parameters.values(), *(item.bounds for item in target.derived)]
    values = [bounds.value(link) for bounds, link in zip(ranges, links.T, strict=True)]
    for column, item in enumerate(target.derived, target.dimension):
        if not item.formula and KINDS[item.kind].value == KINDS["reliability"].value:
            values[column] = np.exp(-np.exp(-links[:, column]))
    return np.column_stack(values)
