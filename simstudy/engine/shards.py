"""One shard: a netCDF file with a range of one scenario's replicates.

Its name is `FINGERPRINT-START-STOP-CHECKSUM.nc`. The checksum covers the content and the rest of
the name, so one rename commits both, and a shard can be copied between folders on its own.
"""

import hashlib
import json
import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np

from simstudy.engine.disk import checksum
from simstudy.engine.plan import FORMAT_VERSION
from simstudy.engine.spans import Span
from simstudy.engine.study import MESSAGE, Block, Layout
from simstudy.engine.variables import variables

_NAME = re.compile(r"([0-9a-f]{20})-(\d+)-(\d+)-[0-9a-f]{16}\.nc")


class Encoded(NamedTuple):
    """A shard on its way from a worker to the disk."""

    span: Span
    name: str
    content: bytes
    seconds: float


def encode(
    span: Span, block: Block, layout: Layout, seconds: float, attrs: Mapping[str, Any]
) -> Encoded:
    # The classic format, built in memory, is quicker than HDF5, takes no locks, and leaves the
    # writing to Python, whose errors name their cause.
    file = netCDF4.Dataset("shard", "w", format="NETCDF3_64BIT_OFFSET", memory=1)
    file.set_fill_off()
    labels = {dim: getattr(layout, f"{dim}s") for dim in ("estimator", "interval", "parameter")}
    file.setncatts(
        {
            "format_version": FORMAT_VERSION,
            "seconds": seconds,
            "labels": json.dumps(labels),
            **({"messages": _pack(block[MESSAGE])} if MESSAGE in block else {}),
            **attrs,
        }
    )
    file.createDimension("replicate", span.size)
    for dim, names in labels.items():
        if names:
            file.createDimension(dim, len(names))
    stored = {name: v for name, v in variables(layout).items() if all(v.shape)}
    # All are declared before any is filled, as a later declaration would move the data.
    for name, variable in stored.items():
        file.createVariable(name, variable.dtype, ("replicate", *variable.dims))
    file.set_auto_maskandscale(False)
    for name in stored:
        file[name][:] = block[name]
    content = bytes(file.close())
    digest = hashlib.sha256(_stem(span).encode())
    digest.update(content)
    return Encoded(span, f"{_stem(span)}-{digest.hexdigest()[:16]}.nc", content, seconds)


class Shard(NamedTuple):
    span: Span
    path: Path

    @classmethod
    def at(cls, path: Path) -> "Shard | None":
        """None for a file that is not named as a shard."""
        match = _NAME.fullmatch(path.name)
        return cls(Span(match[1], int(match[2]), int(match[3])), path) if match else None

    def is_intact(self) -> bool:
        return checksum(self.path, _stem(self.span))[:16] == self.path.stem[-16:]

    def read(self, part: Span, names: Collection[str]) -> tuple[Block, float]:
        """Those of `names` that it holds for `part` of its span, and their seconds of work."""
        rows = slice(part.start - self.span.start, part.stop - self.span.start)
        with netCDF4.Dataset(self.path) as file:
            file.set_auto_maskandscale(False)
            block = {name: file[name][rows] for name in names if name in file.variables}
            if MESSAGE in names and "messages" in file.ncattrs():
                block[MESSAGE] = _unpack(file.messages, file["status"].shape)[rows]
            return block, float(file.seconds) * part.size / self.span.size


def _stem(span: Span) -> str:
    return f"{span.fingerprint}-{span.start:09d}-{span.stop:09d}"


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
