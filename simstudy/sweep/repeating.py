"""Checks that a user's code gives the same numbers again, which no reading of it can settle.

A few replicates are computed where the workers run, and then here in the reverse order, which
shows up code that keeps state. They are stored replicates where there are some.
"""

import logging
import pickle
from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from functools import cache
from itertools import zip_longest

import numpy as np

from simstudy.engine import keys, shards
from simstudy.engine.agreement import ROUNDING, differences, of_method
from simstudy.engine.backlog import LONGEST
from simstudy.engine.folder import RunFolder
from simstudy.engine.merging import MergeInput, merge
from simstudy.engine.order import Order
from simstudy.engine.plan import Discrepancy, RunPlan
from simstudy.engine.runner import Pool
from simstudy.engine.spans import ReplicateSpan, total
from simstudy.engine.store import Store
from simstudy.engine.study import P_VALUE, SAMPLE, TRUTH, Block
from simstudy.engine.trials import Trials
from simstudy.engine.variables import variables
from simstudy.engine.worker import Trial, trial
from simstudy.errors import first_few
from simstudy.faults import MachineFault

log = logging.getLogger("simstudy")

FEW, MOST_SCENARIOS, MOST = 3, 12, 30
SECONDS, SHARE = 1.0, 0.01
"""A check takes about that long, or that share of the replicates."""

_WARNINGS = {
    Discrepancy.SAMPLE: (
        "This study does not repeat: the same replicate gave two different samples. Look for a "
        "random generator other than `rng`, such as an unseeded default_rng(), or for state that "
        "is kept between calls. All methods see the same samples, so adding one computes them all "
        "again. The seed does not reproduce these results."
    ),
    Discrepancy.METHOD: (
        "{labels} does not repeat: the same sample gave two different results. Look for a random "
        "generator other than the argument `rng`, such as an unseeded default_rng(), or for state "
        "that is kept between calls. The seed does not reproduce those results."
    ),
    Discrepancy.OUTPUT: (
        "An output of {labels} does not repeat, as a running time would not. The other results do."
    ),
    Discrepancy.WORKERS: (
        "{labels} does not repeat on the workers what it gives in the process that started the "
        "run. The workers may lack a library's setting or an environment variable. Set it inside "
        "the function."
    ),
}


def check_before(
    folder: RunFolder, order: Order, pool: Pool, work: list[ReplicateSpan], store: Store
) -> Order:
    """The order with what the check found. `work` is what is about to be computed."""
    check = _RepeatCheck(folder, order, store)
    stored = check.stored_replicates(order.plan.spans())
    if not check.labels or not (stored or work):
        return order
    if not work and check.confirms(stored):
        return order
    # The first scenario is usually the quickest. The others are checked once their cost is known.
    spans = stored or [check.one(work[0], k) for k in range(min(2, order.plan.replicates))]
    there = check.on_workers(pool, spans, total(work))
    seconds = there[0].seconds if there else 0.0
    if check.all_agree(there):
        # They repeat, but this process may have a setting that the workers lack.
        check.repeat(there[:1] if seconds < SECONDS else [])
    elif stored or seconds < LONGEST:
        check.repeat(there)
    else:
        log.info("A replicate is too slow to check now that it gives the same numbers again.")
    if Discrepancy.WORKERS in check.causes.values() and pool.keep_here():
        log.warning(
            f"Worker processes give other numbers for {first_few(list(check.causes))} than this "
            "process does, so the run uses this process alone, on one core. They may lack a "
            "library's setting. Set it inside the function to use every core."
        )
        return check_before(folder, order, pool, work, store)
    if order.witness and not check.causes:
        check.compare_with_session(pool)
    if stored:
        check.set_aside_changed(there)
    elif seconds > SECONDS:
        check.keep(there[0])
    return check.conclusion()


def check_after(
    folder: RunFolder, order: Order, pool: Pool, done: list[ReplicateSpan], store: Store
) -> Order:
    """The same for what was just computed, over all the levels of the factors."""
    check = _RepeatCheck(
        folder, order, store, order.plan.labels({m for s in done for m in s.methods})
    )
    spans = check.stored_replicates(done, least=1)
    spans = check.affordable(spans, max(SECONDS, SHARE * total(done) * check.cost(spans[:1])))
    there = check.on_workers(pool, spans, total(done))
    if not check.all_agree(there):
        check.repeat(there)
    for label in check.labels:
        if label not in check.causes and check.agrees(label, there) is False:
            check.causes[label] = Discrepancy.METHOD
    return check.conclusion()


def with_witness(folder: RunFolder, order: Order, work: list[ReplicateSpan], store: Store) -> Order:
    """For functions of this session, which may have settings that a cluster's jobs lack."""
    check = _RepeatCheck(folder, order, store)
    spans = [check.one(work[0], 0)] if check.labels else []
    return order._replace(witness=tuple(check.here(spans)))


def warn_if_changed(folder: RunFolder, order: Order, store: Store) -> None:
    """For a complete run of a cluster, whose nodes cannot be asked without a job."""
    check = _RepeatCheck(folder, order, store)
    if check.labels and not check.confirms(check.stored_replicates(order.plan.spans())):
        log.warning(
            "Stored replicates were computed again on this machine, and give other numbers. The "
            "nodes may differ from it, or something that the code depends on has changed, such as "
            "an environment variable. These are the stored results. A new `out` computes anew."
        )


def warnings_of(plan: RunPlan) -> list[str]:
    labels = defaultdict(list)
    for label, fingerprint in plan.methods.items():
        if fingerprint in plan.unrepeatable:
            cause = (
                Discrepancy.SAMPLE if plan.has_passing_samples else plan.unrepeatable[fingerprint]
            )
            labels[Discrepancy(cause)].append(label)
    return [_WARNINGS[cause].format(labels=first_few(own)) for cause, own in labels.items()]


class _RepeatCheck:
    def __init__(
        self, folder: RunFolder, order: Order, store: Store, only: Collection[str] = ()
    ) -> None:
        self._folder, self._order, self._store, plan = folder, order, store, order.plan
        known = {label: plan.unrepeatable.get(key) for label, key in plan.methods.items()}
        self.labels = [
            label
            for label in order.study.users_methods
            if not plan.has_passing_samples and known[label] != Discrepancy.METHOD
            if label in only or not only
        ]
        """Those that are not known to fail it."""
        self.causes: dict[str, Discrepancy] = {}
        self._methods = tuple(sorted(plan.methods[label] for label in self.labels))
        self._part = order.study.only(self.labels) if self.labels else order.study
        self._passing = {label for label in self.labels if known[label] == Discrepancy.OUTPUT}
        self._moved: dict[str, str] = {}
        self._read = cache(self._stored)

    def one(self, span: ReplicateSpan, replicate: int) -> ReplicateSpan:
        return ReplicateSpan(span.fingerprint, replicate, replicate + 1, self._methods)

    def stored_replicates(
        self, within: list[ReplicateSpan], least: int = FEW
    ) -> list[ReplicateSpan]:
        """Some of each method, from scenarios that between them have every level of a factor."""
        plan, held = self._order.plan, defaultdict(list)
        for span in within:
            for own in self._store.intact(span).values():
                start, stop = max(own.start, span.start), min(own.stop, span.stop)
                if methods := frozenset(own.methods).intersection(self._methods):
                    held[span.fingerprint, methods].append(own.between(start, stop))
        seen: set[object] = set()
        firsts: list[list[ReplicateSpan]] = []
        others: list[list[ReplicateSpan]] = []
        for (name, methods), spans in held.items():
            levels = set(plan.scenarios[plan.ids[name]].factors.items())
            if not methods <= seen:
                firsts.append(spans)
            elif not levels <= seen:
                others.append(spans)
            seen |= methods | levels
        groups = firsts + others[:: len(others) // MOST_SCENARIOS + 1]
        size = sum(map(total, held.values()))
        each = -(-min(MOST, max(least, int(SHARE * size))) // max(1, len(groups)))
        rounds = zip_longest(*(self._spread(spans, each) for spans in groups))
        return list(dict.fromkeys(span for spans in rounds for span in spans if span))

    def cost(self, spans: list[ReplicateSpan]) -> float:
        """The seconds that they took when they were stored."""
        return sum(seconds for span in spans for *_, seconds in self._read(span, self._store))

    def affordable(self, spans: list[ReplicateSpan], seconds: float) -> list[ReplicateSpan]:
        costs = np.cumsum([self.cost([span]) for span in spans])
        return spans[: np.searchsorted(costs, min(seconds, LONGEST))]

    def confirms(self, spans: list[ReplicateSpan]) -> bool:
        """Whether a complete run passes a quick look, for which no worker is started."""
        here = self.here(self.affordable(spans, 2 * SECONDS))
        return all(self.agrees(label, here) is not False for label in self.labels)

    def on_workers(self, pool: Pool, spans: list[ReplicateSpan], work: int) -> list[Trial]:
        """As many of them as there is time for."""
        trials = Trials(self._order, spans, SECONDS, max(1, int(SHARE * work)))
        while trials.has_calls:
            pool.drain(trials)
        return trials.done

    def all_agree(self, trials: list[Trial]) -> bool:
        return all(self.agrees(label, trials) for label in self.labels)

    def repeat(self, there: list[Trial]) -> None:
        """Compute them here, and note the methods that differ, and why."""
        spans = [one.span for one in there]
        here = self.here(spans[::-1])[::-1]
        if self._compare(there, here):
            found = self._compare(here, self.here(spans, is_fresh=True))
            self.causes = {}
            for label, cause in self._compare(there, here).items():
                # An output that never repeats must not hide estimates that differ on the workers.
                own = found.get(label, Discrepancy.OUTPUT)
                is_workers = own == Discrepancy.OUTPUT != cause
                self.causes[label] = Discrepancy.WORKERS if is_workers else own
        self._passing |= {
            label for label in self.causes if self.causes[label] == Discrepancy.OUTPUT
        }

    def compare_with_session(self, pool: Pool) -> None:
        witness = list(self._order.witness)
        there = self.on_workers(pool, [one.span for one in witness], 0)
        differing = self._compare(witness, there).items()
        self.causes = {
            label: Discrepancy.WORKERS for label, why in differing if why != Discrepancy.OUTPUT
        }

    def agrees(self, label: str, trials: list[Trial], store: Store | None = None) -> bool | None:
        """With what is stored. None if none of these replicates is."""
        store, verdicts = store or self._store, []
        layout, key = store.plan.layout, store.plan.methods[label]
        whole, part = shards.Contents(layout, {}), shards.Contents(self._part.layout, {})
        names = set(whole.variables) - set(layout.extras if label in self._passing else ())
        for span, block, _ in trials:
            for held, stored, _ in self._read(span, store):
                if key in held.methods:
                    pair = stored, merge(whole, [MergeInput(part, block, [label])], names, 1)
                    old, new = (of_method(one, layout, label, names) for one in pair)
                    verdicts.append(not differences(old, new))
        return all(verdicts) if verdicts else None

    def set_aside_changed(self, trials: list[Trial]) -> None:
        """A method whose stored numbers differ moves to those that agree, or else starts anew."""
        plan, known = self._order.plan, shards.fingerprints(self._folder.shards)
        for label in self.labels:
            repeats = self.causes.get(label) not in (Discrepancy.SAMPLE, Discrepancy.METHOD)
            if repeats and self.agrees(label, trials) is False:
                current = plan.methods[label]
                for other in keys.generations(current, known):
                    view = replace(plan, methods=plan.methods | {label: other})
                    if self.agrees(label, trials, self._folder.store(view)):
                        self._moved[label] = other
                self._moved.setdefault(label, keys.next_generation(current, known))
        if self._moved and SAMPLE in trials[0].block:
            # The samples may have changed, and a method with few values need not show it.
            for label in self.labels:
                if not self._is_telling(label, trials) and self._has_shards(label):
                    self._moved[label] = keys.next_generation(plan.methods[label], known)
        # Another part of the same run may have found it first.
        latest = (self._folder.stored_plan() or plan).methods.values()
        for label in self._moved:
            for other in set(keys.generations(plan.methods[label], latest)) - {plan.methods[label]}:
                self._moved[label] = other
        if self._moved:
            log.warning(
                f"Stored replicates of {first_few(list(self._moved))} were computed again, and "
                "now give other numbers. Something that the code depends on has changed, such as "
                "an environment variable, a file, a library or its settings. Those replicates are "
                "kept, but this run does not use them."
            )

    def keep(self, slow: Trial) -> None:
        """Store it, as the run would compute it too."""
        plan = self._order.plan
        contents = shards.contents_of(self._part, {k: plan.methods[k] for k in self.labels})
        attrs = shards.attrs_of(plan.seed, plan.scenarios[plan.ids[slow.span.fingerprint]].factors)
        self._store.add(shards.encode(slow.span, dict(slow.block), contents, slow.seconds, attrs))

    def conclusion(self) -> Order:
        """It amends the folder's plan too, which a later SLURM submission may have replaced."""
        if not (self.causes or self._moved):
            return self._order
        plan = self._amended(self._order.plan)
        for note in plan.notes:
            if note not in self._order.plan.notes:
                log.warning(note)
        latest = self._folder.stored_plan() or self._order.plan
        adopted = self._folder.adopt(self._amended(latest))
        return self._order._replace(plan=adopted if adopted.digest == plan.digest else plan)

    def _stored(
        self, span: ReplicateSpan, store: Store
    ) -> list[tuple[ReplicateSpan, Block, float]]:
        methods = tuple(sorted(store.plan.methods[label] for label in self.labels))
        return list(store.read(span._replace(methods=methods), variables(store.plan.layout)))

    def _is_telling(self, label: str, trials: list[Trial]) -> bool:
        """Whether its results vary enough that they would differ on another sample."""
        layout = self._part.layout
        rows = [of_method(one.block, layout, label, ("estimate", P_VALUE)) for one in trials]
        found = np.array([np.concatenate([x.ravel() for x in row.values()]) for row in rows])
        return any(len(set(column[column % 1 > 0])) == len(trials) for column in found.T)

    def _has_shards(self, label: str) -> bool:
        key = self._order.plan.methods[label]
        return any(key in span.methods for span in self._store.held().values())

    def _amended(self, plan: RunPlan) -> RunPlan:
        own = self._order.plan.methods
        moved = {own[label]: key for label, key in self._moved.items()}
        methods = {label: moved.get(key, key) for label, key in plan.methods.items()}
        found = {self._moved.get(label, own[label]): why for label, why in self.causes.items()}
        causes = {k: why for k, why in (plan.unrepeatable | found).items() if k in methods.values()}
        amended = replace(plan, methods=methods, unrepeatable=causes)
        notes = [note for note in plan.notes if note not in warnings_of(plan)]
        return replace(amended, notes=[*notes, *warnings_of(amended)])

    def _spread(self, spans: list[ReplicateSpan], count: int) -> list[ReplicateSpan]:
        """From the last of their replicates back to the first."""
        ends = np.cumsum([span.size for span in spans])
        places = np.linspace(ends[-1] - 1, 0, min(count, ends[-1])).astype(int)
        return [
            self.one(spans[k], int(spans[k].stop - ends[k] + place))
            for place, k in zip(places, np.searchsorted(ends, places, "right"), strict=True)
        ]

    def here(self, spans: list[ReplicateSpan], is_fresh: bool = False) -> list[Trial]:
        """Nothing where this process lacks what the code needs, as a cluster's client may."""
        plan, study = self._order.plan, self._part
        study = pickle.loads(pickle.dumps(study)) if is_fresh else study
        factors = [plan.scenarios[plan.ids[span.fingerprint]].factors for span in spans]
        try:
            return [trial(study, plan.seed, *piece) for piece in zip(spans, factors, strict=True)]
        except MachineFault:
            return []

    def _compare(self, first: list[Trial], second: list[Trial]) -> dict[str, Discrepancy]:
        layout, found = self._part.layout, dict[str, Discrepancy]()
        for (_, a, _), (_, b, _) in zip(first, second, strict=False):
            differing = {
                label: names
                for label in self.labels
                if (names := differences(of_method(a, layout, label), of_method(b, layout, label)))
            }
            if any(_is_another_sample(a[k], b[k], differing) for k in (SAMPLE, TRUTH) if k in a):
                return dict.fromkeys(self.labels, Discrepancy.SAMPLE)
            for label, names in differing.items():
                is_output = names <= layout.extras.keys() - {P_VALUE} and layout.parameters
                if found.get(label) != Discrepancy.METHOD:
                    found[label] = Discrepancy.OUTPUT if is_output else Discrepancy.METHOD
        return found


def _is_another_sample(a: np.ndarray, b: np.ndarray, differing: Collection[str]) -> bool:
    """One in which no numbers can be found is judged by the results."""
    if not a.size:
        return bool(b.size or differing)
    return a.shape != b.shape or not np.allclose(a, b, ROUNDING, 0, equal_nan=True)
