"""The one lock, with the system's and where the file system has none."""

import errno
import os
import shutil
import subprocess
import sys
import threading
import time

import pytest

from simstudy import locking
from simstudy.locking import locked
from tests.commands import wait_for

CRAY_ENOTSUPP = 524


@pytest.fixture(params=[None, errno.ENOSYS, errno.ENOLCK, CRAY_ENOTSUPP])
def lock(request, tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(request.param, "no locks here")

    if request.param:
        monkeypatch.setattr(locking, "_set_lock", unsupported)
    monkeypatch.setattr(locking, "QUIET_SECONDS", 0)
    return tmp_path / "a.lock"


@pytest.fixture
def lease(tmp_path, monkeypatch):
    monkeypatch.setattr(locking._SystemLock, "take", lambda _: None)
    monkeypatch.setattr(locking, "BEAT_SECONDS", 0.01)
    monkeypatch.setattr(locking, "LEASE_SECONDS", 0.5)
    return tmp_path / "a.lease"


def waiter(path):
    def take():
        with locked(path, "the first"):
            pass

    thread = threading.Thread(target=take, daemon=True)
    thread.start()
    return thread


def test_a_second_taker_says_whom_it_waits_for_and_gets_its_turn(lock, caplog):
    with locked(lock, "nobody"):
        second = waiter(lock)
        wait_for(lambda: f"Waiting for the first (process {os.getpid()} on" in caplog.text)
        assert second.is_alive()
    second.join(60)
    assert not second.is_alive()
    assert [path.name for path in lock.parent.iterdir()] == ["a.lock"]


@pytest.mark.parametrize("left", ["4242 another-node 0a1b 17", "", "\0\0\0"])
def test_the_lease_of_a_job_killed_on_another_host_runs_out(lease, left):
    lease.write_text(left)
    with locked(lease.with_suffix(".lock"), "the dead"):
        assert lease.read_text().startswith(f"{os.getpid()} ")
    assert not lease.exists()


def test_the_lease_of_a_process_that_ended_here_is_taken_at_once(lease, monkeypatch):
    monkeypatch.setattr(locking, "LEASE_SECONDS", 1e9)
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    lease.write_text(f"{ended.pid} {locking._host()} {locking._pid_space()} 0a1b")
    taker = waiter(lease.with_suffix(".lock"))
    taker.join(60)
    assert not taker.is_alive()


@pytest.mark.skipif(sys.platform != "linux", reason="PID namespaces are Linux's")
def test_a_live_lease_is_not_taken_from_another_pid_namespace(lease):
    inside = ["unshare", "--map-root-user", "--pid", "--fork", "--mount-proc"]
    if not shutil.which("unshare") or subprocess.run([*inside, "true"]).returncode:
        pytest.skip("no PID namespace can be made here")
    program = (
        "import sys, pathlib; from simstudy.locking import _Lease; "
        "lease = _Lease(pathlib.Path(sys.argv[1])); print(lease.take() or lease.take())"
    )
    with locked(lease.with_suffix(".lock"), "nobody"):
        done = subprocess.run([*inside, sys.executable, "-c", program, lease], capture_output=True)
    assert done.stdout.strip() == b"False", done.stderr


def test_a_lease_whose_process_cannot_be_seen_from_here_is_left_its_term(lease):
    ended = subprocess.Popen([sys.executable, "-c", ""])
    ended.wait()
    lease.write_text(f"{ended.pid} {locking._host()} another-namespace 0a1b")
    assert not locking._Lease(lease).take()
    assert lease.exists()


def test_a_living_holder_keeps_its_lease_past_its_term(lease):
    with locked(lease.with_suffix(".lock"), "nobody"):
        second = waiter(lease.with_suffix(".lock"))
        time.sleep(3 * locking.LEASE_SECONDS)
        assert second.is_alive()
    second.join(60)


def test_a_holder_that_lost_its_lease_leaves_the_next_one_alone(lease):
    with locked(lease.with_suffix(".lock"), "nobody"):
        lease.unlink()
        lease.write_text("4242 another-node 0a1b")
    assert lease.read_text() == "4242 another-node 0a1b"
