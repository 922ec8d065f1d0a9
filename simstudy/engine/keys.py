"""The hashes that tie a replicate's numbers to what decides them, and to nothing else."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from simstudy.engine.study import Factors, StreamKey


def stream_key(seed: int, factors: Factors) -> StreamKey:
    """The key of a scenario's random streams. Changing this recipe changes every result."""
    words = digest([seed, dict(factors)])
    return int(words[:16], 16), int(words[16:32], 16)


def fingerprint(identity: Mapping[str, Any], seed: int, factors: Factors) -> str:
    """The name that a scenario's shards share."""
    return digest([identity, seed, dict(factors)])[:20]


def digest(data: object) -> str:
    """SHA-256 of JSON data, whatever the order of its mappings."""
    text = json.dumps(data, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
