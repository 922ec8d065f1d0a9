"""The shards of a run folder, as one plan sees them."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from simstudy.engine import disk, shards
from simstudy.engine.merging import MergeInput, merge
from simstudy.engine.plan import RunPlan
from simstudy.engine.shards import Contents, Encoded, Shard
from simstudy.engine.spans import ReplicateSpan, pieces, subtract
from simstudy.engine.study import TRUTH, Block
from simstudy.errors import SimstudyError


class Store:
    """The shards present when it was made, and those added through it.

    A shard's checksum is verified when it is first needed. Shards may overlap, as those that
    have the same method and scenario agree wherever they do.
    """

    def __init__(self, folder: Path, plan: RunPlan) -> None:
        self.folder, self.plan = folder, plan
        self.damaged: list[Shard] = []
        self.superseded: list[Shard] = []
        """Those with nothing that the plan uses."""
        self._whole = Contents(plan.layout, plan.methods)
        self._verified: dict[Shard, bool] = {}
        self._held: dict[str, dict[Shard, ReplicateSpan]] = defaultdict(dict)
        self._kinds = {self._whole.kind: plan.all_methods}
        # Those of format 1 come first, so a replicate that they have is always theirs.
        found = sorted(shards.listed(folder), key=lambda shard: bool(shard.kind))
        released = plan.released_shards() if found and not found[0].kind else {}
        for shard in found:
            methods: Collection[str]
            scenario, methods = released.get(shard.fingerprint, (shard.fingerprint, ()))
            if shard.kind and scenario in plan.ids:
                methods = self._methods_of(shard)
            if plan.has_passing_samples and len(methods) < len(plan.methods):
                methods = ()
            if methods:
                span = ReplicateSpan(scenario, shard.start, shard.stop, tuple(sorted(methods)))
                self._held[scenario][shard] = span
            elif self._verified.get(shard, True):
                self.superseded.append(shard)

    def add(self, encoded: Encoded) -> None:
        shard = Shard.at(self.folder / encoded.name)
        assert shard is not None
        disk.write_whole(shard.path, encoded.content)
        self._held[encoded.span.fingerprint][shard] = encoded.span
        self._verified[shard] = True

    def held(self) -> dict[Shard, ReplicateSpan]:
        """What each shard has of the plan, if it is sound."""
        return {shard: span for one in self._held.values() for shard, span in one.items()}

    def intact(self, span: ReplicateSpan) -> dict[Shard, ReplicateSpan]:
        """The same, for the sound shards that touch `span`."""
        return {
            shard: held
            for shard, held in self._held.get(span.fingerprint, {}).items()
            if held.start < span.stop and span.start < held.stop and self._verify(shard)
        }

    def missing(self, wanted: Iterable[ReplicateSpan]) -> list[ReplicateSpan]:
        if self.plan.has_passing_samples:
            wanted = [span._replace(methods=self.plan.all_methods) for span in wanted]
        return [gap for span in wanted for gap in subtract([span], self.intact(span).values())]

    def read(
        self, span: ReplicateSpan, names: Collection[str]
    ) -> Iterator[tuple[ReplicateSpan, Block, float]]:
        """What there is of `span`, each replicate once and in order, with its seconds of work.

        A block is in the plan's layout, and each part names the methods that it has.
        """
        found = self.intact(span)
        files, held = list(found), list(found.values())
        for part, on_top in pieces(span, held):
            lacking, sources, seconds = set(span.methods), [], 0.0
            for position in on_top:
                if given := lacking.intersection(held[position].methods):
                    with _reading(files[position]):
                        contents, block, taken = files[position].read(part, names)
                    sources.append(MergeInput(contents, block, self.plan.labels(given)))
                    lacking, seconds = lacking - given, seconds + taken
            if sources:
                methods = tuple(method for method in span.methods if method not in lacking)
                block = merge(self._whole, sources, names, part.size)
                if TRUTH in block:
                    fixed = self.plan.scenarios[self.plan.ids[span.fingerprint]].truth
                    block[TRUTH] = np.where(np.isnan(fixed), block[TRUTH], fixed)
                yield part._replace(methods=methods), block, seconds

    def set_aside(self, place: Path) -> int:
        """Move the shards that were found damaged to `place`, and count them."""
        count = len(self.damaged)
        while self.damaged:
            shard = self.damaged.pop()
            # Another command may have moved it first. One of the same name may have replaced it.
            with disk.explained(place), suppress(FileNotFoundError):
                if not shard.is_intact():
                    place.mkdir(exist_ok=True)
                    disk.move(shard.path, place / shard.path.name)
        return count

    def _methods_of(self, shard: Shard) -> tuple[str, ...]:
        if shard.kind not in self._kinds:
            if not self._verify(shard):
                return ()
            with _reading(shard):
                stored = shard.contents().methods.values()
            self._kinds[shard.kind] = tuple(m for m in self.plan.all_methods if m in stored)
        return self._kinds[shard.kind]

    def _verify(self, shard: Shard) -> bool:
        if shard not in self._verified:
            self._verified[shard] = False
            # A file that cannot be read now is not thereby damaged.
            with _reading(shard), suppress(FileNotFoundError):
                self._verified[shard] = shard.is_intact()
                self.damaged += [shard] if not self._verified[shard] else []
        return self._verified[shard]


@contextmanager
def _reading(shard: Shard) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise SimstudyError(f"cannot read {shard.path}: {error.strerror or error}") from error
