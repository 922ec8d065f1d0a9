"""Paths, file systems and the ways of Windows, each forced on this machine."""

import errno
import io
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path, PureWindowsPath

import psutil
import pytest
import xarray as xr

import simstudy
from simstudy.cli import signals
from simstudy.cli.main import main
from simstudy.engine import disk, netcdf
from tests.commands import assert_same_numbers, shards

RUN = Path("runs/toy")
NO_FLOCK = """
#include <errno.h>
#include <stdlib.h>
int flock(int file, int operation) { errno = atoi(getenv("FLOCK_ERRNO")); return -1; }
"""
linux = pytest.mark.skipif(sys.platform != "linux", reason="forces another system's ways on Linux")


def run(toy, **keys):
    return simstudy.run(toy, **{"jobs": 1, "progress": False, **keys})


def assert_is_written_and_read(toy, out, expected):
    with run(toy, out=out) as dataset:
        assert (dataset["estimate"].values == expected["estimate"].values).all()
    for words in ([out], ["status", out], ["tables", out, "-o", "-"]):
        assert main(list(map(str, words))) == 0
    (out / "results.nc").unlink()
    with simstudy.open_run(out) as dataset:
        assert (dataset["upper"].values == expected["upper"].values).all()


@linux
@pytest.mark.parametrize("name", ["a\\b", "file:/José 20%#mode=zarr", os.fsdecode(b"caf\xe9")])
def test_any_path_that_python_opens_will_do(toy, undisturbed, name):
    assert_is_written_and_read(toy, Path(name), undisturbed)
    assert Path.cwd() == toy.parent


@pytest.mark.parametrize("refused", ["é", ".nc"], ids=["José on Windows", "no locks"])
def test_where_netcdf_cannot_open_a_file_by_its_path(toy, undisturbed, monkeypatch, refused):
    real = netcdf.Dataset

    def dataset(name, *arguments, **options):
        if refused in name:
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(name, *arguments, **options)

    monkeypatch.setattr(netcdf, "Dataset", dataset)
    assert_is_written_and_read(toy, Path("José"), undisturbed)


@linux
@pytest.mark.exhaustive
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, 524])
def test_a_program_runs_where_flock_fails(toy, undisturbed, code):
    if not shutil.which("cc"):
        pytest.skip("making flock fail needs a C compiler")
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-o", "no.so", "-"], input=NO_FLOCK.encode())
    # Loaded first, HDF5 can no longer be told not to lock.
    program = """if True:
        import netCDF4, simstudy
        from simstudy.kernels import cache, lanes
        simstudy.run("toy.yaml", jobs=1).close()
        print(simstudy.open_run("runs/toy").estimate.values.size)
        print(cache.routine(lanes.padded)(1) > 1)
    """
    environment = {k: v for k, v in os.environ.items() if k != "HDF5_USE_FILE_LOCKING"}
    environment |= {"LD_PRELOAD": str(Path("no.so").absolute()), "FLOCK_ERRNO": str(code)}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True)
    assert done.stdout.split() == [b"800", b"True"], done.stderr
    assert_same_numbers(RUN, undisturbed)


@linux
def test_a_folder_too_deep_for_a_shards_name_is_refused_before_any_work(toy, capsys):
    out = Path(*["d" * 200] * 20, "d" * 20)
    assert main([str(toy), f"out={out}"]) == 2
    assert "File name too long" in capsys.readouterr().err
    assert not shards(out)


def test_a_long_path_on_windows_takes_its_extended_form(monkeypatch):
    monkeypatch.setattr(disk, "IS_WINDOWS", True)
    deep = "d" * 200
    for given, expected in {
        "C:\\runs": "C:\\runs",
        f"C:/{deep}/../{deep}": f"\\\\?\\C:\\{deep}",
        f"\\\\server\\share\\{deep}": f"\\\\?\\UNC\\server\\share\\{deep}",
        f"\\\\?\\C:\\{deep}": f"\\\\?\\C:\\{deep}",
    }.items():
        assert str(disk.with_room_for(PureWindowsPath(given), 80)) == expected


def test_no_name_in_a_run_is_one_that_windows_forbids(toy, monkeypatch, capsys):
    assert main([str(toy), "-m", "jobs=1", "replicates=2", "+grid.title='a:b','c*d'"]) == 0
    assert not [path for path in Path("runs").rglob("*") if re.search(r'[<>:"|?*\\]', path.name)]

    def mkdir(path, *_, **__):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(Path, "mkdir", mkdir)
    assert main([str(toy), "out=at 12:30"]) == 2
    assert "allow no : in a name" in capsys.readouterr().err


@pytest.fixture
def windows_sharing(monkeypatch):
    """A file that this process has open can be neither replaced nor removed."""

    def guarded(change):
        def call(*paths, **options):
            held = {file.path for file in psutil.Process().open_files()}
            if any(str(Path(path).resolve()) in held for path in paths):
                raise PermissionError(errno.EACCES, "The process cannot access the file")
            return change(*paths, **options)

        return call

    for name in ("replace", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))
    monkeypatch.setattr(disk, "IS_WINDOWS", True)
    monkeypatch.setattr(disk, "RETRY_SECONDS", (0, 0))


@linux
def test_a_notebook_extends_a_run_that_it_still_has_open(toy, undisturbed, windows_sharing):
    first = run(toy, replicates=10)
    run(toy).close()
    assert_same_numbers(RUN, undisturbed)
    with pytest.raises(simstudy.SimstudyError, match="replaced since it was opened"):
        first["estimate"].load()


@linux
def test_a_summary_open_in_a_spreadsheet_is_named(toy, undisturbed, windows_sharing, capsys):
    run(toy, replicates=10).close()
    with (RUN / "summary.csv").open():
        assert main([str(toy), "jobs=1"]) == 1
    assert "summary.csv is read-only or open in another program" in capsys.readouterr().err
    assert main([str(toy), "jobs=1"]) == 0
    assert_same_numbers(RUN, undisturbed)


def test_an_open_dataset_never_shows_a_later_runs_numbers(toy):
    with run(toy, seed=1) as first:
        expected = xr.load_dataset(RUN / "results.nc")
        if os.name == "posix":
            run(toy, seed=2).close()
            assert (first["estimate"].values == expected["estimate"].values).all()
    run(toy, seed=3).close()
    with pytest.raises(simstudy.SimstudyError, match="replaced since it was opened"):
        first["upper"].load()


@pytest.mark.parametrize("refusal", ["opening a folder", "fsync"])
def test_a_disk_that_cannot_be_synced_still_serves(toy, undisturbed, monkeypatch, refusal):
    real = os.open

    def opening(path, *arguments, **options):
        if Path(path).is_dir():
            raise PermissionError(errno.EACCES, "Permission denied")
        return real(path, *arguments, **options)

    def fsync(_):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr(os, *(("fsync", fsync) if refusal == "fsync" else ("open", opening)))
    run(toy).close()
    assert_same_numbers(RUN, undisturbed)


@linux
def test_ctrl_break_stops_a_command(monkeypatch):
    monkeypatch.setattr(signal, "SIGBREAK", signal.SIGUSR1, raising=False)
    with pytest.raises(signals.Stopped), signals.stoppable("Stopped."):
        signal.raise_signal(signal.SIGUSR1)
    assert signal.getsignal(signal.SIGUSR1) == signal.SIG_DFL


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_any_console_shows_the_output(toy, monkeypatch, encoding):
    console = io.TextIOWrapper(io.BytesIO(), encoding)
    monkeypatch.setattr(sys, "stdout", console)
    monkeypatch.setattr(sys, "stderr", console)
    out, where = "試験", ["--scenario", "0", "--replicate", "0"]
    for words in ([str(toy), "jobs=1", f"out={out}"], ["status", out], ["replay", out, *where]):
        assert main(words) == 0
    assert b"bit for bit" in console.buffer.getvalue()


@linux
def test_a_pipe_that_is_closed_on_windows_ends_the_command_quietly(toy, monkeypatch):
    class Closed(io.TextIOWrapper):
        def write(self, _):
            raise OSError(errno.EINVAL, "Invalid argument")

    run(toy).close()
    with Closed(Path("pipe").open("wb")) as pipe, monkeypatch.context() as patch:
        assert main(["clean", str(RUN)]) == 0
        patch.setattr(sys, "stdout", pipe)
        patch.setattr(sys, "platform", "win32")
        assert main(["clean", str(RUN)]) == 141


def test_a_program_without_a_console_runs(toy, undisturbed, monkeypatch):
    monkeypatch.setattr(sys, "stderr", None)
    run(toy, progress=True).close()
    assert_same_numbers(RUN, undisturbed)


@pytest.mark.exhaustive
def test_no_file_is_read_or_written_in_the_systems_own_encoding(toy):
    strict = [sys.executable, "-X", "warn_default_encoding", "-m", "simstudy"]
    for words in ([toy, "jobs=1"], ["status", RUN], ["tables", RUN], ["clean", RUN]):
        done = subprocess.run([*strict, *words], capture_output=True, text=True, check=True)
        warned = re.findall(r"simstudy[/\\]\S+\.py:\d+: EncodingWarning", done.stderr)
        assert not [place for place in warned if "site-packages" not in place]
