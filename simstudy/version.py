"""The package's version, and the commit that it was taken from."""

import json
import platform
import subprocess
from functools import cache
from pathlib import Path

__version__ = "0.3.0"
_PACKAGE = Path(__file__).parent


def own_versions() -> dict[str, str]:
    """What a run records of simstudy and of Python."""
    known = {"commit": found} if (found := commit()) else {}
    return {"simstudy": __version__, **known, "python": platform.python_version()}


@cache
def commit() -> str | None:
    """That of a checkout, with "+changes" if its package differs, or of an install from git."""
    if (_PACKAGE.parent / ".git").exists():
        head = _git("rev-parse", "HEAD")
        return f"{head}+changes" if head and _git("status", "--porcelain", "--", ".") else head
    record = _PACKAGE.parent / f"simstudy-{__version__}.dist-info" / "direct_url.json"
    try:
        return json.loads(record.read_text())["vcs_info"]["commit_id"]
    except (OSError, ValueError, KeyError):
        return None


def _git(*words: str) -> str | None:
    command = ["git", "--no-optional-locks", "-C", str(_PACKAGE), *words]
    try:
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=5, check=True)
    except (OSError, subprocess.SubprocessError):
        return None
    return done.stdout.strip()
