"""Makes a finished run folder of results that were computed elsewhere."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from simstudy.engine import keys, shards
from simstudy.engine.folder import RunFolder
from simstudy.engine.plan import RunPlan
from simstudy.engine.study import MESSAGE, Block
from simstudy.engine.variables import variables, why_not_a_name
from simstudy.errors import InputError
from simstudy.sweep.computing import missing
from simstudy.sweep.finishing import Finished, finish
from simstudy.sweep.goal import RunGoal


def store_blocks(out: Path, plan: RunPlan, blocks: Sequence[Block]) -> Finished:
    """`blocks` has one for each scenario. What it lacks is NaN, or has the status NOT_RUN.

    The plan's fingerprints are replaced by those of the content, so two sets of results never mix.
    """
    for reason in filter(None, map(why_not_a_name, [*plan.factor_names, *plan.layout.extras])):
        raise InputError(reason)
    content = [_digest(block) for block in blocks]
    scenarios = [
        scenario._replace(fingerprint=keys.digest([id_, content[id_]])[: keys.LENGTH])
        for id_, scenario in enumerate(plan.scenarios)
    ]
    layout = plan.layout.to_data()
    methods = {name: keys.digest([name, layout])[: keys.LENGTH] for name in plan.layout.estimators}
    plan = replace(plan, scenarios=scenarios, methods=methods)
    folder, contents = RunFolder(out), shards.Contents(plan.layout, methods)
    folder.create()
    with folder.lock("work"):
        goal = RunGoal(folder.store(folder.adopt(plan)))
        for id_ in {plan.ids[gap.fingerprint] for gap in missing(folder, goal)}:
            span, block = plan.first(id_, plan.replicates), _padded(blocks[id_], plan)
            goal.store.add(shards.encode(span, block, contents, 0.0, {}))
        with finish(folder, goal) as finished:
            return finished


def _digest(block: Block) -> str:
    content = hashlib.sha256()
    for name, values in sorted(block.items()):
        content.update(f"{name}{values.shape}{values.dtype}".encode())
        content.update(ascii(values.tolist()).encode() if name == MESSAGE else values.tobytes())
    return content.hexdigest()


def _padded(block: Block, plan: RunPlan) -> Block:
    whole: Block = {
        name: np.full((plan.replicates, *variable.shape), variable.absent, variable.dtype)
        for name, variable in variables(plan.layout).items()
    }
    if MESSAGE in block:
        whole[MESSAGE] = np.full(whole["status"].shape, "", object)
    for name, values in block.items():
        whole[name][: len(values)] = values
    return whole
