"""The shards of a run folder."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from simstudy.engine.disk import explained, write_whole
from simstudy.engine.shards import Encoded, Shard
from simstudy.engine.spans import Span, subtract
from simstudy.engine.study import Block
from simstudy.errors import SimstudyError


class Store:
    """The shards present when it was made, and those added through it.

    A shard's checksum is verified when it is first needed. Shards may overlap, as those that
    share a fingerprint agree wherever they do.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: list[Shard] = []
        self._verified: set[Shard] = set()
        self._shards: dict[str, list[Shard]] = defaultdict(list)
        for path in folder.iterdir() if folder.is_dir() else ():
            if shard := Shard.at(path):
                self._shards[shard.span.fingerprint].append(shard)

    def add(self, encoded: Encoded) -> None:
        shard = Shard(encoded.span, self.folder / encoded.name)
        write_whole(shard.path, encoded.content)
        self._shards[shard.span.fingerprint].append(shard)
        self._verified.add(shard)

    def missing(self, wanted: Iterable[Span]) -> list[Span]:
        return [gap for span in wanted for gap in subtract([span], self._spans(span))]

    def intact(self, span: Span) -> list[Shard]:
        """The sound shards that hold any of `span`, in order."""
        return [shard for shard in self._touching(span) if self._verify(shard)]

    def listed(self) -> list[Shard]:
        """Every shard, sound or not yet verified."""
        return [shard for shards in self._shards.values() for shard in shards]

    def read(self, span: Span, names: Collection[str]) -> Iterator[tuple[Span, Block, float]]:
        """What there is of `span`, each replicate once and in order, with its seconds of work."""
        start = span.start
        for shard in self.intact(span):
            part = Span(
                span.fingerprint, max(start, shard.span.start), min(span.stop, shard.span.stop)
            )
            if part.size > 0:
                try:
                    block, seconds = shard.read(part, names)
                except OSError as error:
                    raise _unreadable(shard, error) from error
                yield part, block, seconds
                start = part.stop

    def set_aside(self, place: Path) -> int:
        """Move the shards that were found damaged to `place`, and count them."""
        count = len(self.damaged)
        while self.damaged:
            path = self.damaged.pop().path
            # Another command may have moved it first.
            with explained(place), suppress(FileNotFoundError):
                place.mkdir(exist_ok=True)
                path.replace(place / path.name)
        return count

    def _spans(self, span: Span) -> list[Span]:
        return [shard.span for shard in self.intact(span)]

    def _touching(self, span: Span) -> list[Shard]:
        shards = self._shards.get(span.fingerprint, ())
        return sorted(s for s in shards if s.span.start < span.stop and span.start < s.span.stop)

    def _verify(self, shard: Shard) -> bool:
        if shard in self._verified:
            return True
        try:
            if shard.is_intact():
                self._verified.add(shard)
                return True
            self.damaged.append(shard)
        except FileNotFoundError:
            pass
        except OSError as error:
            # A file that cannot be read now is not thereby damaged.
            raise _unreadable(shard, error) from error
        self._shards[shard.span.fingerprint].remove(shard)
        return False


def _unreadable(shard: Shard, error: OSError) -> SimstudyError:
    return SimstudyError(f"cannot read {shard.path}: {error.strerror or error}")
