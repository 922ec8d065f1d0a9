"""A run folder: which plan it is for, whether its results are current, and its locks."""

import json
import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from simstudy.engine import disk, keys, shards
from simstudy.engine.disk import checksum, explained, write_whole
from simstudy.engine.plan import RunPlan
from simstudy.engine.spans import subtract
from simstudy.engine.store import Store
from simstudy.errors import InputError
from simstudy.locking import locked

log = logging.getLogger("simstudy")

OUTPUTS = ("results.nc", "summary.nc", "summary.csv", "messages.csv")
"""All are rebuilt from the shards."""
_NOT_EVERYWHERE = '<>:"|?*'


class RunFolder:
    def __init__(self, path: Path) -> None:
        self.path = path = disk.with_room_for(path, len("/damaged/") + shards.NAME_LENGTH)
        self.shards = path / "shards"
        self.damaged = path / "damaged"
        self.config = path / "config.yaml"
        self.results = path / "results.nc"
        self.messages = path / "messages.csv"
        self.plan_file = path / "plan.json"
        self._receipt = path / "assembled.json"

    def plan(self) -> RunPlan:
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

    def stored_plan(self) -> RunPlan | None:
        try:
            return RunPlan.from_json(self.plan_file.read_text("utf-8"), self.path)
        except InputError:
            raise
        except PermissionError as error:
            raise InputError(f"cannot read {self.plan_file}: {error.strerror}") from None
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return None

    def store(self, plan: RunPlan) -> Store:
        return Store(self.shards, plan)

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
            for place in (self.path, self.shards):
                # As long as a shard's name, which a system may refuse in so deep a folder.
                probe = place / f".{os.urandom(6).hex():0<{shards.NAME_LENGTH - 5}}.tmp"
                probe.touch()
                probe.unlink()
        except OSError as error:
            signs = sorted(
                set(_NOT_EVERYWHERE) & set(str(self.path).removeprefix(self.path.anchor))
            )
            hint = f" (Windows and its disks allow no {' '.join(signs)} in a name)" if signs else ""
            raise InputError(
                f"cannot write to out={self.path}: {error.strerror}{hint}; choose another folder"
            ) from None

    def adopt(self, plan: RunPlan) -> RunPlan:
        """Make `plan` the latest. Returns the stored one where the two have the same results."""
        with self.lock("plan"):
            old = self.stored_plan()
            if old and old.digest == plan.digest:
                plan = old
            else:
                # They go first, so that no crash leaves them beside a config that is not theirs.
                self._withdraw_outputs(old, plan)
                disk.sync_folder(self.path)
                write_whole(self.plan_file, plan.to_json().encode())
            if not self.config.exists() or self.config.read_bytes() != plan.config.encode():
                write_whole(self.config, plan.config.encode())
        return plan

    def clear_for_outputs(self) -> None:
        """Remove what a killed assembly left, which can be large."""
        with explained(self.path):
            for name in OUTPUTS:
                for stray in self.path.glob(f".{name}.*.tmp"):
                    stray.unlink(missing_ok=True)

    def seal(self, plan: RunPlan, facts: dict[str, Any]) -> None:
        """Record that the outputs are whole and are those of `plan`."""
        present = [self.path / name for name in OUTPUTS if (self.path / name).exists()]
        sums = {path.name: checksum(path) for path in present}
        disk.sync_folder(self.shards)
        receipt = keys.signed({"plan": plan.digest, "checksums": sums, "facts": facts})
        write_whole(self._receipt, json.dumps(receipt, indent=1).encode() + b"\n")
        disk.sync_folder(self.path)

    def sealed(self, plan: RunPlan, only: Path | None = None) -> dict[str, Any] | None:
        """The facts given to `seal`, if the outputs, or `only` one, are as they were then."""
        try:
            receipt = json.loads(self._receipt.read_bytes())
            if plan.format_version > 1:
                keys.verified(receipt)
            sums = receipt["checksums"]
            if receipt["plan"] == plan.digest and all(
                checksum(self.path / name) == sums[name] for name in ([only.name] if only else sums)
            ):
                return receipt["facts"]
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            pass
        return None

    @contextmanager
    def lock(self, purpose: str) -> Iterator[None]:
        """Wait for other commands.

        `work` is held while a whole run is computed, so that it is not computed twice. `plan` is
        held while anything but a shard is written, and is never held while waiting for `work`.
        """
        path = self.path / f".{purpose}.lock"
        with ExitStack() as held:
            with explained(path):
                held.enter_context(locked(path, f"another command that is using {self.path}"))
            yield

    def _is_ours(self) -> bool:
        return self.shards.is_dir() or self.stored_plan() is not None

    def _withdraw_outputs(self, old: RunPlan | None, new: RunPlan) -> None:
        is_foreign = old is not None and old.is_imported and not new.is_imported
        with explained(self.path):
            if self.results.exists() and (is_foreign or not self._can_rebuild(old)):
                kept = self.path / f"superseded-{checksum(self.results)[:8]}.nc"
                disk.move(self.results, kept)
                if is_foreign:
                    log.warning(f"{self.path} held imported results. They are now in {kept}.")
                else:
                    log.info(
                        f"The shards of the earlier results are gone, so those are now {kept}."
                    )
            for name in (*OUTPUTS, self._receipt.name):
                disk.remove(self.path / name)

    def _can_rebuild(self, old: RunPlan | None) -> bool:
        facts = self.sealed(old, only=self.results) if old else None
        if old is None or (old.precision and facts is None):
            return False
        covered = self.store(old).held().values()
        return not subtract(old.spans(facts["counts"] if facts else None), covered)
