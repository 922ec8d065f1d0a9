"""Hundreds of seeded faults on one run, which must end as a clean one does.

Most commands run in a fork, which costs little and can really be killed.
"""

import logging
import os
import random
import signal
import sys
import traceback
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import simstudy
from simstudy import locking
from simstudy.cli.main import main
from simstudy.engine import disk
from simstudy.engine.folder import RunFolder
from simstudy.engine.order import Order
from simstudy.engine.places.submissions import Submission
from simstudy.engine.spans import deal
from simstudy.grid.composition import compose
from simstudy.grid.overrides import parse
from simstudy.grid.planning import make_request
from tests import commands
from tests.commands import assert_same_numbers, results, shards
from tests.sweep.conftest import BOTH

pytestmark = [
    pytest.mark.exhaustive,
    pytest.mark.skipif(sys.platform != "linux", reason="forks a process that has threads"),
    pytest.mark.filterwarnings("ignore:.*use of fork"),
]

RUN = Path("run")
FAULTS = {
    "kill": 70,
    "requeue": 30,
    "damage": 50,
    "full_disk": 30,
    "two_writers": 25,
    "other_engine": 5,
}
LAST = 1000
KILLED, CRASHED = -9, 70


def fork(words, *preparations):
    if pid := os.fork():
        return pid
    try:
        logging.disable()
        sys.stdout = sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
        for prepare in preparations:
            prepare()
        os._exit(main(words))
    except BaseException:
        Path("crash").write_text(traceback.format_exc())
    finally:
        os._exit(CRASHED)


def status(pid):
    code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    assert code != CRASHED, Path("crash").read_text()
    return code


def dying_at(step):
    """Kills the process at that moment, of those just before and after a rename or removal."""
    change, moments = disk._insist, iter(range(10**6))

    def moment():
        if next(moments) == step:
            os.kill(os.getpid(), signal.SIGKILL)

    def dying(*arguments):
        moment()
        change(*arguments)
        moment()

    return lambda: setattr(disk, "_insist", dying)


def with_files_up_to(size):
    import resource

    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def without_flock():
    locking._SystemLock.take = lambda _: None
    locking.BEAT_SECONDS, locking.LEASE_SECONDS = 0.05, 1.0


class Trial:
    """Each fault returns whether it struck."""

    def __init__(self, toy):
        self._toy, self._random, self._replicates = toy, random.Random(2024), 0

    def words(self):
        """Each command asks for a little more, and for some of the methods."""
        self._replicates += 2
        methods = self._random.choice(
            [BOTH, BOTH, "grid.estimators=[first]", "grid.estimators=[mean]"]
        )
        return [str(self._toy), f"out={RUN}", "jobs=1", f"replicates={self._replicates}", methods]

    def kill(self):
        locks = [without_flock] * self._random.randrange(2)
        return status(fork(self.words(), dying_at(self._random.randrange(24)), *locks)) == KILLED

    def requeue(self):
        """A frozen task is killed, and runs again after the folder has moved on."""
        request = make_request(compose(self._toy, [parse(w, ()) for w in self.words()[1:]], []))
        slurm = make_request(compose(self._toy, [parse("cluster=slurm", ())], [])).placement.cluster
        job = Submission.new(RunFolder(RUN))
        job.freeze(Order.of(request.plan, request.study), deal(request.plan.spans(), 2), slurm)
        job.note(assembly=["1", ""])
        task = ["job", str(job.path), str(self._random.randrange(2))]
        struck = status(fork(task, dying_at(self._random.randrange(3)))) == KILLED
        assert status(fork([*self.words(), "shard=1/3"])) == 0
        assert status(fork(task)) == 0
        return struck

    def damage(self):
        others = [path for path in RUN.iterdir() if path.suffix in (".nc", ".json", ".csv")]
        if not (choices := shards(RUN) if self._random.random() < 0.7 else sorted(others)):
            return False
        path = self._random.choice(choices)
        content = bytearray(path.read_bytes() or b" ")
        at, kind = self._random.randrange(len(content)), self._random.randrange(3)
        content[at] ^= 1 << self._random.randrange(8)
        path.write_bytes([content, content[:at], bytes(len(content))][kind])
        return True

    def full_disk(self):
        limit = with_files_up_to(int(2 ** self._random.uniform(6, 15)))
        return status(fork(self.words(), limit)) != 0

    def two_writers(self):
        locks = [without_flock] * self._random.randrange(2)
        part = [f"shard={self._random.randrange(2)}/2"] * self._random.randrange(2)
        both = fork(self.words(), *locks), fork([*self.words(), *part], *locks)
        # A whole run declines to assemble once a part has changed the config.
        assert [status(pid) for pid in both] in ([0, 0], *[[1, 0]] * len(part))
        return True

    def other_engine(self):
        engine = self._random.choice(["local", "dask"])
        if engine == "dask":
            pytest.importorskip("distributed")
        words = [word for word in self.words() if word != "jobs=1"]
        commands.simstudy(*words, "jobs=2", f"cluster={engine}")
        return True


def assert_nothing_wrong_can_be_read(clean):
    # A run whose plan is damaged is refused, which is no wrong number.
    with suppress(simstudy.InputError), simstudy.open_run(RUN, partial=True) as found:
        expected = clean.sel(estimator=found["estimator"], replicate=found["replicate"])
        is_there = found["status"].values == 0
        np.testing.assert_array_equal(
            found["estimate"].values[is_there], expected["estimate"].values[is_there]
        )


def test_the_run_ends_as_a_clean_one_does(toy, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    toy.write_text(toy.read_text().replace("[4, 5, 6, 7]", "4"))
    whole = [str(toy), BOTH, "jobs=1", f"replicates={LAST}"]
    assert main([*whole, "out=clean"]) == 0
    clean, trial, left = results(Path("clean")), Trial(toy), Counter(FAULTS)
    assert main(trial.words()) == 0
    order = random.Random(1)
    while left.total():
        fault = order.choice(list(left.elements()))
        left[fault] -= getattr(trial, fault)()
        if order.random() < 0.15:
            assert_nothing_wrong_can_be_read(clean)
    assert main([*whole, f"out={RUN}"]) == 0
    assert_same_numbers(RUN, clean)
    assert (RUN / "summary.csv").read_bytes() == Path("clean/summary.csv").read_bytes()
    assert list((RUN / "damaged").iterdir())
