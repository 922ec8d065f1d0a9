"""A run folder: which plan it is for, whether its results are current, and its locks."""

import errno
import json
import logging
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock

from simstudy.engine.disk import checksum, explained, write_whole
from simstudy.engine.plan import Plan
from simstudy.engine.spans import subtract
from simstudy.engine.store import Store
from simstudy.errors import InputError

log = logging.getLogger("simstudy")

OUTPUTS = ("results.nc", "summary.nc", "summary.csv", "messages.csv")
"""All are rebuilt from the shards."""


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.shards = path / "shards"
        self.damaged = path / "damaged"
        self.config = path / "config.yaml"
        self.results = path / "results.nc"
        self.messages = path / "messages.csv"
        self.plan_file = path / "plan.json"
        self._receipt = path / "assembled.json"

    def plan(self) -> Plan:
        """The plan of the latest command."""
        if not self.path.is_dir():
            raise InputError(f"{self.path} is not a run folder: there is no such folder")
        if plan := self.stored_plan():
            return plan
        if self.shards.is_dir():
            raise InputError(
                f"{self.plan_file} is missing or damaged; repeat the run's command to restore it"
            )
        raise InputError(f"{self.path} is not a run folder: it has no {self.plan_file.name}")

    def stored_plan(self) -> Plan | None:
        try:
            return Plan.from_json(self.plan_file.read_text("utf-8"), self.path)
        except InputError:
            raise
        except PermissionError as error:
            raise InputError(f"cannot read {self.plan_file}: {error.strerror}") from None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def create(self) -> None:
        """Make the folder, or refuse one that cannot be written or is someone else's."""
        self.stored_plan()
        try:
            if not self.shards.is_dir():
                for name in (self.config.name, self.plan_file.name, *OUTPUTS):
                    # Another command may have made both since the first look.
                    if (self.path / name).exists() and not self._is_ours():
                        raise InputError(
                            f"out={self.path} is not a run folder, and a run would overwrite its "
                            f"{name}; choose another folder"
                        )
            self.shards.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self.shards).close()
        except OSError as error:
            raise InputError(
                f"cannot write to out={self.path}: {error.strerror}; choose another folder"
            ) from None

    def adopt(self, plan: Plan) -> Plan:
        """Make `plan` the latest. Returns the stored one where the two have the same results."""
        with self.lock("plan"):
            old = self.stored_plan()
            if old and old.digest == plan.digest:
                plan = old
            else:
                # They go first, so that no crash leaves them beside a config that is not theirs.
                self._withdraw_outputs(old)
                write_whole(self.plan_file, plan.to_json().encode())
            if not self.config.exists() or self.config.read_bytes() != plan.config.encode():
                write_whole(self.config, plan.config.encode())
        return plan

    def seal(self, plan: Plan, facts: dict[str, Any]) -> None:
        """Record that the outputs are whole and are those of `plan`."""
        present = [self.path / name for name in OUTPUTS if (self.path / name).exists()]
        sums = {path.name: checksum(path) for path in present}
        receipt = {"plan": plan.digest, "checksums": sums, "facts": facts}
        write_whole(self._receipt, json.dumps(receipt, indent=1).encode() + b"\n")

    def sealed(self, plan: Plan, only: Path | None = None) -> dict[str, Any] | None:
        """The facts given to `seal`, if the outputs, or `only` one, are as they were then."""
        try:
            receipt = json.loads(self._receipt.read_bytes())
            sums = receipt["checksums"]
            if receipt["plan"] == plan.digest and all(
                checksum(self.path / name) == sums[name] for name in ([only.name] if only else sums)
            ):
                return receipt["facts"]
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return None

    @contextmanager
    def lock(self, purpose: str) -> Iterator[None]:
        """Wait for other commands. The system frees the lock of a process that is killed.

        `work` is held while a whole run is computed, so that it is not computed twice. `plan` is
        held while anything but a shard is written, and is never held while waiting for `work`.
        """
        lock = filelock.FileLock(self.path / f".{purpose}.lock")
        with explained(Path(lock.lock_file)):
            try:
                try:
                    lock.acquire(timeout=1)
                except filelock.Timeout:
                    log.info(f"Waiting for another command that is using {self.path}.")
                    lock.acquire()
            # Some cluster file systems have no locks. Shards are safe without them.
            except NotImplementedError:
                pass
            except OSError as error:
                if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                    raise
        try:
            yield
        finally:
            lock.release()

    def _is_ours(self) -> bool:
        return self.shards.is_dir() or self.stored_plan() is not None

    def _withdraw_outputs(self, old: Plan | None) -> None:
        with explained(self.path):
            if self.results.exists() and not self._can_rebuild(old):
                kept = self.path / f"superseded-{checksum(self.results)[:8]}.nc"
                self.results.replace(kept)
                log.info(f"The shards of the earlier results are gone, so those are now {kept}.")
            for name in (self._receipt.name, *OUTPUTS):
                (self.path / name).unlink(missing_ok=True)

    def _can_rebuild(self, old: Plan | None) -> bool:
        facts = self.sealed(old, only=self.results) if old else None
        if old is None or (old.precision and facts is None):
            return False
        covered = [shard.span for shard in Store(self.shards).listed()]
        return not subtract(old.spans(facts["counts"] if facts else None), covered)
