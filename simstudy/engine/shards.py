"""One shard: a netCDF file with a range of one scenario's replicates, for some of its methods.

Its name is `SCENARIO_CONTENTS-START-STOP-CHECKSUM.nc`. `CONTENTS` hashes the list of its methods
and their labels, so that only one shard of a kind is opened to learn what all of them hold. The
checksum covers the content and the rest of the name, so one rename commits both, and a shard can
be copied between folders on its own.

In format 1, one fingerprint stood for the scenario and all the methods, and there was no list.
"""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simstudy.engine import format1, keys, netcdf
from simstudy.engine.disk import checksum
from simstudy.engine.plan import FORMAT_VERSION
from simstudy.engine.spans import ReplicateSpan
from simstudy.engine.study import MESSAGE, Block, Factors, Layout, Study
from simstudy.engine.variables import Variable, labels, variables

NAME_LENGTH = 73
_NAME = re.compile(r"([0-9a-f]{20})(?:_([0-9a-f]{12}))?-(\d+)-(\d+)-[0-9a-f]{16}\.nc")


@dataclass(frozen=True, eq=False)
class Contents:
    """What the shards of one kind hold."""

    layout: Layout
    methods: Mapping[str, str]
    """Each estimator's fingerprint."""
    corrections: tuple[str, ...] = ()
    """The names of those that they were computed with."""

    @cached_property
    def text(self) -> str:
        layout = replace(self.layout, methods={}).to_data()
        corrections = {"corrections": self.corrections} if self.corrections else {}
        return json.dumps({"methods": dict(self.methods), "layout": layout, **corrections})

    @cached_property
    def axes(self) -> str:
        """Equal for two whose blocks are laid out alike."""
        return replace(self, corrections=()).text

    @cached_property
    def kind(self) -> str:
        return keys.digest(self.text)[:12]

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return variables(self.layout)


def contents_of(study: Study, methods: Mapping[str, str]) -> Contents:
    names = {one.name for label in methods for one in study.corrections(label)}
    return Contents(study.layout, methods, tuple(sorted(names)))


def attrs_of(seed: int, factors: Factors) -> dict[str, str]:
    return {"seed": str(seed), "factors": json.dumps(dict(factors))}


class Encoded(NamedTuple):
    """A shard on its way from a worker to the disk."""

    span: ReplicateSpan
    name: str
    content: bytes
    seconds: float


def encode(
    span: ReplicateSpan, block: Block, contents: Contents, seconds: float, attrs: Mapping[str, Any]
) -> Encoded:
    """It empties `block` as it goes, so that the numbers are never in memory three times."""
    stored = {name: v for name, v in contents.variables.items() if all(v.shape)}
    # The classic format, built in memory, is quicker than HDF5, takes no locks, and leaves the
    # writing to Python, whose errors name their cause.
    file = netcdf.Dataset("shard", "w", format="NETCDF3_64BIT_OFFSET", memory=1)
    file.set_fill_off()
    file.setncatts(
        {
            "format_version": FORMAT_VERSION,
            "seconds": seconds,
            "contents": contents.text,
            **({"messages": _pack(block[MESSAGE])} if MESSAGE in block else {}),
            **attrs,
        }
    )
    file.createDimension("replicate", span.size)
    for dim, names in labels(contents.layout).items():
        if names:
            file.createDimension(dim, len(names))
    # All are declared before any is filled, as a later declaration would move the data.
    for name, variable in stored.items():
        file.createVariable(name, variable.dtype, ("replicate", *variable.dims))
    file.set_auto_maskandscale(False)
    for name in stored:
        file[name][:] = block.pop(name)
    content = bytes(file.close())
    stem = f"{span.fingerprint}_{contents.kind}-{span.start:09d}-{span.stop:09d}"
    digest = hashlib.sha256(stem.encode())
    digest.update(content)
    return Encoded(span, f"{stem}-{digest.hexdigest()[:16]}.nc", content, seconds)


class Shard(NamedTuple):
    fingerprint: str
    kind: str
    """Empty in format 1."""
    start: int
    stop: int
    path: Path

    @classmethod
    def at(cls, path: Path) -> "Shard | None":
        """None for a file that is not named as a shard."""
        match = _NAME.fullmatch(path.name)
        return cls(match[1], match[2] or "", int(match[3]), int(match[4]), path) if match else None

    def is_intact(self) -> bool:
        stem, _, expected = self.path.stem.rpartition("-")
        return checksum(self.path, stem)[:16] == expected

    def contents(self) -> Contents:
        with netcdf.read(self.path) as file:
            return _contents(file)

    def read(self, part: ReplicateSpan, names: Collection[str]) -> tuple[Contents, Block, float]:
        """Those of `names` that it has for `part` of its range, and their seconds of work."""
        rows = slice(part.start - self.start, part.stop - self.start)
        with netcdf.read(self.path) as file:
            file.set_auto_maskandscale(False)
            block = {name: file[name][rows] for name in names if name in file.variables}
            if MESSAGE in names and "messages" in file.ncattrs():
                block[MESSAGE] = _unpack(file.messages, file["status"].shape)[rows]
            seconds = float(file.seconds) * part.size / (self.stop - self.start)
            return _contents(file), block, seconds


def listed(folder: Path) -> list[Shard]:
    """Every file that is named as a shard, sound or not."""
    paths = sorted(folder.iterdir()) if folder.is_dir() else []
    return [shard for path in paths if (shard := Shard.at(path))]


def kinds(folder: Path) -> dict[str, Contents]:
    """What the shards of each kind hold. Those of format 1 have no kind."""
    found: dict[str, Contents] = {}
    for shard in listed(folder):
        with suppress(OSError):
            if shard.kind and shard.kind not in found and shard.is_intact():
                found[shard.kind] = shard.contents()
    return found


def fingerprints(folder: Path) -> set[str]:
    """Of all the methods that have shards."""
    return {key for contents in kinds(folder).values() for key in contents.methods.values()}


def _contents(file: netcdf.Dataset) -> Contents:
    return _parsed(file.contents if "contents" in file.ncattrs() else format1.shard_contents(file))


@lru_cache(maxsize=256)
def _parsed(text: str) -> Contents:
    data = json.loads(text)
    corrections = tuple(data.get("corrections", ()))
    return Contents(Layout.from_data(data["layout"]), data["methods"], corrections)


def _pack(messages: np.ndarray) -> str:
    """Each text once, with the flat positions that have it."""
    places = defaultdict(list)
    for position in np.flatnonzero(messages != "").tolist():
        places[messages.flat[position]].append(position)
    return json.dumps(places)


def _unpack(packed: str, shape: tuple[int, ...]) -> np.ndarray:
    messages = np.full(shape, "", object)
    for text, positions in json.loads(packed).items():
        messages.flat[positions] = text
    return messages
