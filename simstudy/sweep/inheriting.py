"""What a command takes over from the earlier ones in its folder, those of format 1 included.

Stored numbers that lack a correction are kept, with a note, until the user asks to recompute them.

A shard of format 1 is named for its whole study, and is never rewritten. The plan gains a note of
which methods such shards hold. So the migration is the one rename that replaces `plan.json`.
"""

import logging
from collections import defaultdict
from dataclasses import replace

import yaml

from simstudy.engine import keys, shards
from simstudy.engine.folder import RunFolder
from simstudy.engine.format1 import Released
from simstudy.engine.order import Order
from simstudy.engine.plan import RunPlan
from simstudy.engine.spans import ReplicateSpan
from simstudy.engine.study import Correction, Study
from simstudy.errors import InputError, first_few
from simstudy.grid.composition import Composed
from simstudy.grid.planning import make_request
from simstudy.sweep.repeating import warnings_of

log = logging.getLogger("simstudy")


def adopt(folder: RunFolder, order: Order, recompute: bool = False) -> Order:
    """Make the order's plan the folder's latest, and say what that means for what is stored."""
    old, plan = folder.stored_plan(), inherit(folder, order, recompute)
    adopted = folder.adopt(plan)
    if old and old.digest != plan.digest and (labels := changed(old, plan)):
        log.info(
            f"The numbers stored for {first_few(labels)} are those of other settings, other code "
            "or an earlier simstudy. They are kept, but this run does not use them."
        )
    for note in plan.notes[len(order.plan.notes) :]:
        if old is None or note not in old.notes:
            log.warning(note)
    return order._replace(plan=adopted)


def inherit(folder: RunFolder, order: Order, recompute: bool = False) -> RunPlan:
    """The order's plan, with what the folder knows of its methods."""
    study, old, known = order.study, folder.stored_plan(), shards.fingerprints(folder.shards)
    in_use = old.methods.values() if old else ()
    methods = {
        label: (keys.generations(key, in_use) or keys.generations(key, known) or [key])[-1]
        for label, key in order.plan.methods.items()
    }
    plan = _with_released(folder, replace(order.plan, methods=methods), study, old)
    lacking = uncorrected(folder, plan, study)
    if recompute:
        anew = {label: keys.next_generation(methods[label], known) for label in lacking}
        methods, lacking = methods | anew, {}
    causes = {k: why for k, why in old.unrepeatable.items() if k in methods.values()} if old else {}
    plan = replace(plan, methods=methods, unrepeatable=causes)
    return replace(plan, notes=[*plan.notes, *_notes(lacking), *warnings_of(plan)])


def uncorrected(
    folder: RunFolder, plan: RunPlan, study: Study, within: ReplicateSpan | None = None
) -> dict[str, list[Correction]]:
    """By label, the corrections that some of its stored replicates were computed without."""
    if not any(map(study.corrections, plan.methods)):
        return {}
    store, kinds = folder.store(plan), shards.kinds(folder.shards)
    held = store.intact(within) if within else store.held()
    origins = {
        (method, shard.kind)
        for shard, span in held.items()
        for method in span.methods
        if span.start < plan.replicates and (shard.kind in kinds or not shard.kind)
    }

    def lacks(kind: str, one: Correction) -> bool:
        if not kind:
            return 1 in one.formats
        return 2 in one.formats and one.name not in kinds[kind].corrections

    found = {
        label: [
            one
            for one in study.corrections(label)
            if any(lacks(kind, one) for method, kind in origins if method == key)
        ]
        for label, key in plan.methods.items()
    }
    return {label: own for label, own in found.items() if own}


def _with_released(folder: RunFolder, plan: RunPlan, study: Study, old: RunPlan | None) -> RunPlan:
    """Knowing which of its methods the folder's shards of format 1 hold."""
    present = {shard.fingerprint for shard in shards.listed(folder.shards) if not shard.kind}
    if not present:
        return plan
    released, studies = list(old.released if old else ()), [study]
    if old and old.format_version == 1:
        studies += _earlier(old, study)
    for one in (one for study in studies for one in _released(study)):
        names = (
            one.fingerprint(source.seed, scenario.factors)
            for source in filter(None, (plan, old))
            for scenario in source.scenarios
        )
        if not one.is_among(released) and not present.isdisjoint(names):
            released.append(one)
    return replace(plan, released=released)


def changed(old: RunPlan, plan: RunPlan) -> list[str]:
    """The methods that the last command had too, but with other numbers."""
    kept = {*old.methods.values(), *(m for one in plan.released for m in one.methods.values())}
    return [
        label for label, key in plan.methods.items() if label in old.methods and key not in kept
    ]


def _earlier(old: RunPlan, study: Study) -> list[Study]:
    """The study that wrote the folder, as far as this release and the user's files can make it."""
    config = yaml.safe_load(old.config) | {"out": ".", "cluster": {"engine": "local"}}
    try:
        return [make_request(Composed(config, "the stored config", "", is_stored=True)).study]
    except InputError:
        shared = [label for label in old.layout.estimators if label in study.layout.estimators]
        return [study.only(shared)] if shared else []


def _released(study: Study) -> list[Released]:
    found: dict[str, Released] = {}
    for label, fingerprint in keys.method_fingerprints(study).items():
        if (identity := study.released_identity(label)) is not None:
            one = found.setdefault(keys.digest(identity), Released(dict(identity), {}))
            one.methods[label] = fingerprint
    return list(found.values())


def _notes(lacking: dict[str, list[Correction]]) -> list[str]:
    labels = defaultdict(list)
    for label, own in lacking.items():
        for one in own:
            labels[one].append(label)
    if not labels:
        return []
    changes = " ".join(
        f"{one.text} That can change the {one.numbers} of {first_few(own)}."
        for one, own in labels.items()
    )
    return [
        f"An earlier simstudy stored replicates of {first_few(list(lacking))} without corrections "
        f"that this one has. They are kept, and any new replicates are corrected. {changes} To "
        "compute them again, repeat the command with --recompute, or in Python with recompute=True."
    ]
