"""The hashes that tie a replicate's numbers to what decides them, and to nothing else."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

from simstudy.engine.study import Factors, StreamKey, Study

LENGTH = 20


def stream_key(seed: int, factors: Factors) -> StreamKey:
    """The key of a scenario's random streams. Changing this recipe changes every result."""
    words = digest([seed, dict(factors)])
    return int(words[:16], 16), int(words[16:32], 16)


def scenario_fingerprint(seed: int, factors: Factors) -> str:
    return digest([seed, dict(factors)])[:LENGTH]


def method_fingerprints(study: Study) -> dict[str, str]:
    """By label. With a scenario's fingerprint, each names one method's numbers."""
    return {
        label: digest([label, study.method_identity(label)])[:LENGTH]
        for label in study.layout.parts
    }


def identity_of(fingerprint: str) -> str:
    """A method that is computed anew under the same identity gets a number: `IDENTITY+1`."""
    return fingerprint.partition("+")[0]


def generations(fingerprint: str, known: Iterable[str]) -> list[str]:
    """Those of `known` that have its identity, from the first to the latest."""
    return sorted((one for one in known if identity_of(one) == identity_of(fingerprint)), key=_age)


def next_generation(fingerprint: str, known: Iterable[str]) -> str:
    latest = generations(fingerprint, [fingerprint, *known])[-1]
    return f"{identity_of(fingerprint)}+{_age(latest) + 1}"


def _age(fingerprint: str) -> int:
    return int(fingerprint.partition("+")[2] or 0)


def signed(data: Mapping[str, Any]) -> dict[str, Any]:
    """With a checksum, as a damaged digit would still be valid JSON."""
    plain = json.loads(json.dumps(data))
    return plain | {"checksum": digest(plain)}


def verified(data: Mapping[str, Any]) -> dict[str, Any]:
    """What was given to `signed`."""
    plain = {key: value for key, value in data.items() if key != "checksum"}
    if data.get("checksum") != digest(plain):
        raise ValueError("the checksum fails")
    return plain


def digest(data: object) -> str:
    """SHA-256 of JSON data, whatever the order of its mappings."""
    text = json.dumps(data, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
