"""What a command takes over from the earlier ones in its folder, those of format 1 included.

A shard of format 1 is named for its whole study, and is never rewritten. The plan gains a note of
which methods such shards hold. So the migration is the one rename that replaces `plan.json`.
"""

import logging
from dataclasses import replace

import yaml

from simstudy.engine import keys, shards
from simstudy.engine.folder import RunFolder
from simstudy.engine.order import Order
from simstudy.engine.plan import Plan, Released
from simstudy.engine.study import Study
from simstudy.errors import InputError, first_few
from simstudy.grid.composition import Composed
from simstudy.grid.planning import make_request

log = logging.getLogger("simstudy")


def adopt(folder: RunFolder, order: Order) -> Order:
    """Make the order's plan the folder's latest, and say what that means for what is stored."""
    old, plan = folder.stored_plan(), inherit(folder, order)
    adopted = folder.adopt(plan)
    if old and old.digest != plan.digest and (labels := changed(old, plan)):
        log.info(
            f"The numbers stored for {first_few(labels)} are those of other settings, other code "
            "or an earlier simstudy. They are kept, but this run does not use them."
        )
    if old is None or old.notes != plan.notes:
        for note in plan.notes[len(order.plan.notes) :]:
            log.warning(note)
    return order._replace(plan=adopted)


def inherit(folder: RunFolder, order: Order) -> Plan:
    """The order's plan, knowing which of its methods the folder's shards of format 1 hold."""
    plan, study, old = order.plan, order.study, folder.stored_plan()
    present = {shard.fingerprint for shard in shards.listed(folder.shards) if not shard.kind}
    if not present:
        return plan
    released, studies = list(old.released if old else ()), [study]
    if old and old.format_version == 1:
        studies += _earlier(old, study)
    for one in (one for study in studies for one in _released(study)):
        names = (
            keys.released_fingerprint(one.identity, source.seed, scenario.factors)
            for source in filter(None, (plan, old))
            for scenario in source.scenarios
        )
        if not _is_known(one, released) and not present.isdisjoint(names):
            released.append(one)
    plan = replace(plan, released=released)
    used = {
        m for name, (_, held) in plan.released_shards().items() if name in present for m in held
    }
    return replace(plan, notes=[*plan.notes, *_caveats(study, plan.labels(used))])


def changed(old: Plan, plan: Plan) -> list[str]:
    """The methods that the last command had too, but with other numbers."""
    kept = {*old.methods.values(), *(m for one in plan.released for m in one.methods.values())}
    return [
        label for label, key in plan.methods.items() if label in old.methods and key not in kept
    ]


def _earlier(old: Plan, study: Study) -> list[Study]:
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


def _is_known(one: Released, released: list[Released]) -> bool:
    return any(
        keys.digest(one.identity) == keys.digest(other.identity)
        and one.methods.items() <= other.methods.items()
        for other in released
    )


def _caveats(study: Study, labels: list[str]) -> list[str]:
    by_caveat: dict[str, list[str]] = {}
    for label in labels:
        if caveat := study.released_caveat(label):
            by_caveat.setdefault(caveat, []).append(label)
    return [
        f"The replicates of {first_few(own)} that an earlier simstudy stored are kept, and this "
        f"one would draw other numbers for them. {caveat} For a uniform run, choose a new `out`."
        for caveat, own in by_caveat.items()
    ]
