"""Each fault is caused for real, and the run must end with the undisturbed numbers."""

import os
import random
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from simstudy.cli.main import main
from tests.commands import SIMSTUDY, assert_same_numbers, shards, simstudy, start, wait_for

RUN = Path("runs/toy")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs signals and process groups")


def held_workers():
    return [int(path.name.removeprefix("worker-")) for path in Path().glob("worker-*")]


def start_held(toy, *keys):
    Path("hold").touch()
    process = start(toy, "jobs=2", *keys)
    wait_for(lambda: held_workers() or process.poll() is not None)
    assert process.poll() is None, process.stderr.read()
    return process, psutil.Process(process.pid).children(recursive=True)


def are_gone(processes):
    def is_alive(process):
        try:
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    return not any(map(is_alive, processes))


def finish(toy, undisturbed):
    Path("hold").unlink(missing_ok=True)
    assert main([str(toy), "jobs=1"]) == 0
    assert_same_numbers(RUN, undisturbed)


@pytest.mark.parametrize(
    ("number", "send"),
    [(signal.SIGINT, "killpg"), pytest.param(signal.SIGTERM, "kill", marks=pytest.mark.exhaustive)],
    ids=["ctrl-c", "term"],
)
def test_a_stop_leaves_no_process_and_says_how_to_resume(toy, undisturbed, number, send):
    process, children = start_held(toy)
    getattr(os, send)(process.pid, number)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 128 + number
    assert "the same command resumes" in errors
    assert "Traceback" not in errors
    wait_for(lambda: are_gone(children))
    assert not (RUN / "results.nc").exists()
    finish(toy, undisturbed)


@pytest.mark.exhaustive
def test_ctrl_c_while_the_workers_start_shows_no_traceback(toy):
    def has_young_worker():
        with suppress(psutil.Error):
            children = psutil.Process(process.pid).children()
            return any("popen_loky" in " ".join(child.cmdline()) for child in children)

    Path("hold").touch()
    process = start(toy, "jobs=2")
    wait_for(has_young_worker)
    time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    assert "Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130


@pytest.mark.exhaustive
def test_sigkill_of_the_parent_at_random_moments(toy, undisturbed):
    Path("slow").touch()
    moments = random.Random(4)
    for _ in range(2):
        before = len(shards(RUN))
        process = start(toy, "jobs=2")
        wait_for(lambda: len(shards(RUN)) > before or process.poll() is not None)  # noqa: B023
        time.sleep(moments.uniform(0, 0.5))
        children = psutil.Process(process.pid).children() if process.poll() is None else []
        process.kill()
        process.communicate()
        wait_for(lambda: are_gone(children))  # noqa: B023
    kept = shards(RUN)
    Path("slow").unlink()
    finish(toy, undisturbed)
    assert set(kept) <= set(shards(RUN))


@pytest.mark.parametrize("cluster", ["local", pytest.param("dask", marks=pytest.mark.exhaustive)])
def test_sigkill_of_a_worker_loses_nothing(toy, undisturbed, cluster):
    if cluster == "dask":
        pytest.importorskip("distributed")
    process, children = start_held(toy, f"cluster={cluster}")
    victim = held_workers()[0]
    assert victim in [child.pid for child in children]
    os.kill(victim, signal.SIGKILL)
    Path("hold").unlink()
    _, errors = process.communicate(timeout=180)
    assert process.returncode == 0, errors
    assert_same_numbers(RUN, undisturbed)
    wait_for(lambda: are_gone(children))


def test_damaged_files_are_set_aside_and_computed_again(toy, undisturbed, capsys):
    finish(toy, undisturbed)
    truncated, flipped, emptied = shards(RUN)[:3]
    truncated.write_bytes(truncated.read_bytes()[:300])
    emptied.write_bytes(b"")
    for path in (flipped, RUN / "results.nc"):
        content = bytearray(path.read_bytes())
        content[len(content) // 2] ^= 1
        path.write_bytes(content)
    (RUN / "shards" / f".{flipped.name}.abc.tmp").write_bytes(b"half a shard")
    (RUN / ".results.nc.abc.tmp").write_bytes(b"half the results")
    capsys.readouterr()
    main(["status", str(RUN)])
    assert "Damaged:    3 shards" in capsys.readouterr().out
    finish(toy, undisturbed)
    assert len(list((RUN / "damaged").iterdir())) == 3
    assert not (RUN / ".results.nc.abc.tmp").exists()


@pytest.mark.parametrize("name", ["plan.json", "assembled.json"])
def test_a_damaged_digit_in_a_record_is_not_believed(toy, undisturbed, capsys, name):
    finish(toy, undisturbed)
    said, record = capsys.readouterr().out, RUN / name
    sound = record.read_text()
    record.write_text(sound.replace(" 100,", " 101,"))
    assert record.read_text() != sound
    main(["status", str(RUN)])
    assert "101" not in capsys.readouterr().out.replace(str(toy.parent), "")
    finish(toy, undisturbed)
    assert capsys.readouterr().out == said


def test_two_commands_on_one_folder_compute_it_once(toy, undisturbed):
    first, _ = start_held(toy)
    second = start(toy, "jobs=2")
    waiting = next(line for line in second.stderr if "Waiting for another command" in line)
    assert f"process {first.pid} on" in waiting
    Path("hold").unlink()
    assert first.communicate()[0] == second.communicate()[0]
    assert first.returncode == second.returncode == 0
    assert_same_numbers(RUN, undisturbed)
    spans = [path.name.split("-")[1:3] for path in shards(RUN)]
    assert sum(int(stop) - int(start) for start, stop in spans) == 800


@pytest.mark.parametrize(("size", "victim"), [("32k", "shards/"), ("80k", "results.nc")])
def test_a_full_disk_is_named_and_the_run_resumes(toy, undisturbed, size, victim):
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    Path("small").mkdir()
    mount = f"mount -t tmpfs -o size={size} tmpfs small"
    if not shutil.which("unshare") or subprocess.run([*private, mount]).returncode:
        pytest.skip("a small disk needs a private mount, which is not allowed here")
    script = f'{mount}; "$@"; status=$?; cp -r small runs; exit $status'
    command = [*private, script, "sh", *SIMSTUDY, str(toy), "jobs=1", "out=small/toy"]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 1
    assert f"cannot write small/toy/{victim}" in done.stderr
    assert "quota is" in done.stderr
    assert "Traceback" not in done.stderr
    kept = shards(RUN)
    assert kept
    assert not (RUN / "results.nc").exists()
    finish(toy, undisturbed)
    assert set(kept) <= set(shards(RUN))


def test_code_that_always_crashes_its_worker_stops_the_run(toy):
    source = Path("toy.py")
    source.write_text(source.read_text() + "\ndef mean(data):\n    os._exit(3)\n")
    assert "workers died" in simstudy(toy, "jobs=2", status=1).stderr
