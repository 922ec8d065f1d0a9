"""A real scheduler and real workers, on loopback. Nothing that befalls them may hang a run."""

import subprocess
import sys
import threading
from pathlib import Path

import pytest

from simstudy.cli.main import main
from simstudy.engine import worker
from tests.commands import assert_same_numbers, contents, results, shards, wait_for
from tests.sweep.conftest import BOTH

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.exhaustive

RUN = Path("runs/toy")
WITHOUT_SIMSTUDY = "import sys; sys.modules['simstudy'] = None; "


class Cluster:
    """Each part runs in a folder of its own, where the study's files are not."""

    def __init__(self, folder):
        self._folder, self.processes = folder, []
        file = folder / "scheduler.json"
        options = ["--host=127.0.0.1", "--port=0", "--dashboard-address=127.0.0.1:0"]
        self._start("scheduler", *options, f"--scheduler-file={file}", before=WITHOUT_SIMSTUDY)
        with distributed.Client(scheduler_file=str(file), timeout=120) as client:
            self.address = client.scheduler.address
        self.keys = ["cluster=dask", f"cluster.address={self.address}"]

    def add_worker(self, *options, before=""):
        options = [
            "--host=127.0.0.1",
            "--no-dashboard",
            "--dashboard-address=127.0.0.1:0",
            *options,
        ]
        self._start("worker", self.address, "--nthreads=1", *options, before=before)

    def _start(self, kind, *words, before):
        program = f"{before}from distributed.cli.dask_{kind} import main; main()"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        command = [sys.executable, "-c", program, *words]
        self.processes.append(subprocess.Popen(command, cwd=self._folder, **quiet))


@pytest.fixture
def cluster(tmp_path_factory):
    made = Cluster(tmp_path_factory.mktemp("cluster"))
    yield made
    Path("hold").unlink(missing_ok=True)
    for process in reversed(made.processes):
        process.kill()
        process.wait()


def append(code):
    Path("toy.py").write_text(Path("toy.py").read_text() + code)


def when_held(act):
    def watch():
        wait_for(lambda: list(Path().glob("worker-*")))
        act()

    Path("hold").touch()
    threading.Thread(target=watch, daemon=True).start()


def test_one_worker_does_all_the_work_and_adds_a_method(
    toy, undisturbed_both, cluster, monkeypatch
):
    cluster.add_worker("--no-nanny")
    monkeypatch.setattr(worker, "_RunningTask", None)
    assert main([str(toy), *cluster.keys]) == 0
    stored = contents(RUN)
    assert main([str(toy), BOTH, *cluster.keys]) == 0
    assert stored.items() < contents(RUN).items()
    assert_same_numbers(RUN, undisturbed_both)


def test_a_worker_with_threads_is_told_of_at_once(toy, undisturbed, cluster, capsys):
    cluster.add_worker("--no-nanny", "--nthreads=4")
    assert main([str(toy), *cluster.keys]) == 0
    assert "--nworkers -1 --nthreads 1" in capsys.readouterr().err
    assert_same_numbers(RUN, undisturbed)


def test_a_worker_without_simstudy_is_named(toy, cluster, capsys):
    cluster.add_worker("--no-nanny", before=WITHOUT_SIMSTUDY)
    assert main([str(toy), *cluster.keys]) == 1
    assert "needs the same version of simstudy" in capsys.readouterr().err


def test_a_study_that_kills_its_workers_ends_the_run(toy, cluster, capsys):
    append(
        "\ndef mean(data):\n    if (HERE / 'runs').exists():\n        os._exit(3)\n    return 0.0"
    )
    toy.write_text(toy.read_text().replace("[z]", "[]"))
    cluster.add_worker("--no-nanny")
    assert main([str(toy), *cluster.keys]) == 1
    assert "workers died 3 times" in capsys.readouterr().err
    # The code had a process of its own.
    assert cluster.processes[-1].poll() is None


def test_a_cluster_without_workers_ends_the_run(toy, cluster, capsys):
    assert main([str(toy), *cluster.keys, "cluster.timeout=1"]) == 1
    assert "no Dask worker was there" in capsys.readouterr().err


def test_an_estimator_may_use_signals_and_processes(toy, cluster):
    append(
        "\nimport multiprocessing, signal\ndef mean(data):\n    print('noise')\n"
        "    signal.signal(signal.SIGALRM, print)\n    signal.alarm(0)\n"
        "    with multiprocessing.get_context('fork').Pool(1) as pool:\n"
        "        return pool.apply(abs, [-7.0])"
    )
    toy.write_text(toy.read_text().replace("[z]", "[]"))
    cluster.add_worker()
    assert main([str(toy), *cluster.keys, "replicates=2"]) == 0
    assert (results(RUN)["estimate"] == 7).all()


def test_an_adaptive_cluster_grows_from_no_workers(toy, undisturbed):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, threads_per_worker=1, **loopback) as cluster:
        adaptive = cluster.adapt(minimum=0, maximum=2, interval="200ms", target_duration="1s")
        Path("slow").touch()
        assert main([str(toy), "cluster=dask", f"cluster.address={cluster.scheduler_address}"]) == 0
        assert max(entry.get("n", 0) for _, entry in adaptive.log) == 2
        wait_for(lambda: not cluster.scheduler.tasks)
    assert_same_numbers(RUN, undisturbed)


def test_a_scheduler_that_dies_ends_the_run(toy, cluster, capsys):
    cluster.add_worker("--no-nanny")
    when_held(cluster.processes[0].kill)
    assert main([str(toy), *cluster.keys]) == 1
    assert "scheduler no longer answers" in capsys.readouterr().err


def test_the_studys_files_travel_and_one_that_is_not_named_is_never_a_result(toy, cluster, capsys):
    append("\ndef mean(data):\n    return float(open('shift.txt').read())")
    Path("shift.txt").write_text("7")
    toy.write_text(toy.read_text().replace("[z]", "[]"))
    cluster.add_worker("--no-nanny")
    assert main([str(toy), *cluster.keys]) == 1
    assert "shift.txt" in capsys.readouterr().err
    assert not shards(RUN)
    assert main([str(toy), *cluster.keys, "+grid.study.files=[shift.txt]"]) == 0
    assert (results(RUN)["estimate"] == 7).all()
