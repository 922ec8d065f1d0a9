"""A real one-node SLURM, in a network namespace of its own that has only loopback."""

import os
import re
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import psutil
import pytest

import simstudy
from simstudy.cli.main import main
from tests.commands import SIMSTUDY, assert_same_numbers, contents, results, shards, wait_for
from tests.sweep.conftest import BOTH

TOOLS = ("slurmctld", "slurmd", "sbatch", "munged", "unshare", "nsenter", "ip")
CONFIG = """ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket={home}/sock
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/ctld.pid
SlurmdPidFile={home}/d.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
ReturnToService=2
MaxArraySize={arrays}
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=4000
PartitionName=debug Nodes=ALL Default=YES State=UP MaxTime=10:00:00
"""
DAEMONS = """
ip link set lo up && ip addr add 127.0.0.2/8 dev lo || exit
munged -F -f --socket=$PWD/sock --key-file=key --pid-file=munge.pid --seed-file=seed &
until [ -S sock ]; do sleep 0.1; done
slurmctld -D -c &
slurmd -D &
touch started
wait
"""
AWKWARD = 'my "runs"/it\'s $HOME 100% `id`;x'


@pytest.fixture
def inside(request):
    """Runs a command where the only SLURM that it can reach is the one started here."""
    if missing := [tool for tool in TOOLS if not shutil.which(tool)]:
        pytest.skip(f"SLURM is not installed: {', '.join(missing)} not found")
    if os.geteuid() or subprocess.run(["unshare", "--net", "true"]).returncode:
        pytest.skip("starting a private SLURM needs root and a network namespace")
    home = Path(tempfile.mkdtemp(prefix="slurm"))
    home.chmod(0o755)
    (home / "key").write_bytes(os.urandom(64))
    (home / "slurm.conf").write_text(
        CONFIG.format(
            home=home, host=socket.gethostname().split(".")[0], arrays=getattr(request, "param", 3)
        )
    )
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH"))}
    environment["SLURM_CONF"] = str(home / "slurm.conf")
    with (home / "log").open("w") as log:
        command = ["unshare", "--net", "sh", "-c", DAEMONS]
        daemons = subprocess.Popen(command, cwd=home, env=environment, stdout=log, stderr=log)

    def run(*words):
        command = ["nsenter", f"--net=/proc/{daemons.pid}/ns/net", *map(str, words)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        return done.stdout + done.stderr

    try:
        wait_for((home / "started").exists)
        wait_for(lambda: run("sinfo", "-h", "-o", "%T").strip() == "idle")
        yield run
    finally:
        Path("hold").unlink(missing_ok=True)
        for process in psutil.Process(daemons.pid).children(recursive=True):
            process.kill()
        daemons.kill()
        daemons.wait()
        shutil.rmtree(home, ignore_errors=True)


def test_a_cancelled_sweep_is_resubmitted_and_assembled(toy, undisturbed, inside):
    def queue():
        return inside("squeue", "-h", "-r", "-o", "%i").split()

    out = Path(AWKWARD)
    Path("conf/cluster").mkdir(parents=True)
    Path("conf/cluster/slurm.yaml").write_text(
        "partition: debug\ntime: 0:10:00\nmemory: 1G\ntasks: 50\n"
        'setup: ["echo cores ${SLURM_CPUS_PER_TASK:-none}"]\n'
    )
    command = [*SIMSTUDY, toy, f"out={out}", "cluster=slurm"]
    assert "Invalid partition" in inside(*command, "cluster.partition=nowhere")
    assert main([str(toy), f"out={out}", "jobs=1", "grid.factors.n=[4]"]) == 0
    stored = shards(out)

    Path("hold").touch()
    assert "3 tasks, 600 replicates" in inside(*command)
    wait_for(lambda: list(Path().glob("worker-*")))
    jobs = queue()
    assert "nothing was submitted" in inside(*command)
    assert queue() == jobs
    assert "3 tasks running or waiting" in inside(*SIMSTUDY, "status", out)

    inside("scancel", "--user=root")
    wait_for(lambda: not queue())
    assert not (out / "results.nc").exists()
    Path("hold").unlink()
    assert "1 task," in inside(*command, "cluster.cores=2", "cluster.tasks=1")
    wait_for(lambda: not queue())
    logs = {log.name: log.read_text() for log in max((out / "slurm").iterdir()).glob("*.log")}
    assert "Assembled" in logs["assembly.log"], logs
    assert "cores 2" in logs["task-0.log"]
    assert_same_numbers(out, undisturbed)
    assert set(stored) < set(shards(out))
    spans = [path.name.split("-")[1:3] for path in shards(out)]
    assert sum(int(stop) - int(start) for start, stop in spans) == 800


def test_a_dry_run_prints_scripts_whose_paths_stay_text(toy, capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    keys = ["cluster.dry_run=true", "cluster.python=echo", "cluster.account=a b", "cluster.tasks=5"]
    assert main([str(toy), f"out={AWKWARD}", "cluster=slurm", *keys]) == 0
    script = capsys.readouterr().out.split("#!/bin/bash")[1]
    assert '#SBATCH --account="a b"' in script
    assert "#SBATCH --array=0-4" in script
    assert not Path(AWKWARD).exists()
    monkeypatch.undo()
    echoed = subprocess.check_output(["bash", "-c", script], text=True)
    assert f"job {toy.parent}/{AWKWARD}/slurm/" in echoed


def test_without_slurm_nothing_is_written(toy, capsys, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert main([str(toy), "cluster=slurm"]) == 2
    assert "sbatch" in capsys.readouterr().err
    assert not Path("runs").exists()


def until_done(inside):
    wait_for(lambda: not inside("squeue", "-h").strip())


@pytest.mark.exhaustive
def test_what_the_user_typed_beats_the_sites_variables(toy, inside):
    site = [
        "SBATCH_ACCOUNT=site",
        "SBATCH_PARTITION=nowhere",
        "SBATCH_TIMELIMIT=5",
        "SBATCH_REQUEUE=1",
    ]
    site += ["SBATCH_MEM_PER_CPU=100M", "SBATCH_ARRAY_INX=7"]
    typed = ["account=mine", "partition=debug", "time=0:20:00", "memory=1G"]
    typed = [f"cluster.{key}" for key in (*typed, "options=[--hold,--no-requeue]")]
    assert "Submitted" in inside("env", *site, *SIMSTUDY, toy, "cluster=slurm", *typed)
    jobs = inside("squeue", "-h", "-r", "-O", "account,partition,timelimit,minmemory,requeue")
    assert [line.split() for line in jobs.splitlines()] == [
        ["mine", "debug", "20:00", "1G", "0"]
    ] * 4


@pytest.mark.exhaustive
def test_logs_are_kept_under_any_path_and_an_added_method_runs_alone(toy, undisturbed_both, inside):
    for name in ("20%trim %j %%", "back\\slash %a"):
        out = Path(name)
        assert main([str(toy), f"out={out}", "jobs=1"]) == 0
        stored = contents(out)
        said = inside(*SIMSTUDY, toy, BOTH, f"out={out}", "cluster=slurm", "cluster.tasks=1")
        assert "Computing only first" in said
        until_done(inside)
        logs = sorted(out.glob("slurm/*/*.log"))
        assert len(logs) == 2
        assert "Assembled" in logs[0].read_text()
        assert stored.items() < contents(out).items()
        with simstudy.open_run(out) as dataset:
            assert (dataset["estimate"].values == undisturbed_both["estimate"].values).all()


@pytest.mark.exhaustive
def test_a_requeued_task_is_not_submitted_twice(toy, inside):
    command = [*SIMSTUDY, toy, "cluster=slurm", "cluster.tasks=1"]
    Path("hold").touch()
    job = re.search(r"Submitted job (\d+)", inside(*command))[1]
    wait_for(lambda: list(Path().glob("worker-*")))
    inside("scontrol", "requeue", job)
    assert "nothing was submitted" in inside(*command)
    assert len(inside("squeue", "-h", "-r").splitlines()) == 2


@pytest.mark.exhaustive
def test_a_file_edited_while_the_jobs_wait_never_reaches_the_results(toy, inside):
    source, run = Path("toy.py"), Path("runs/toy")
    source.write_text(source.read_text() + "\ndef mean(data): return float(open('7.txt').read())")
    toy.write_text(toy.read_text().replace("[z]", "[]").replace("}", ", files: [7.txt]}", 1))
    Path("7.txt").write_text("7")
    command = [*SIMSTUDY, toy, "cluster=slurm", "cluster.tasks=1"]
    said = inside(*command, "cluster.options=[--hold]")
    Path("7.txt").write_text("99")
    inside("scontrol", "release", ",".join(re.findall(r"[Jj]ob (\d+)", said)))
    until_done(inside)
    assert "7.txt, of study.files, has changed" in next(run.glob("slurm/*/task-0.log")).read_text()
    assert not shards(run)
    Path("7.txt").write_text("7")
    inside(*command)
    until_done(inside)
    assert (results(run)["estimate"] == 7).all()


@pytest.mark.exhaustive
@pytest.mark.parametrize("inside", [3, 0], indirect=True)
def test_a_job_that_can_never_start_is_named_and_replaced(toy, undisturbed, inside):
    command = ["env", "SBATCH_ERROR=/nowhere/log", *SIMSTUDY, toy, "cluster=slurm"]
    command += ["cluster.tasks=2"]
    assert "2 tasks, 800 replicates" in inside(*command, "cluster.time=20:00:00")
    wait_for(lambda: inside("squeue", "-h", "-r", "-o", "%r").count("PartitionTimeLimit") >= 2)
    jobs = inside("squeue", "-h", "-o", "%i")
    assert "cannot start 2 tasks: PartitionTimeLimit" in inside(*SIMSTUDY, "status", "runs/toy")
    assert "cannot start 2 tasks: PartitionTimeLimit" in inside(*command, "cluster.time=20:00:00")
    assert inside("squeue", "-h", "-o", "%i") == jobs
    said = inside(*command, "cluster.time=0:10:00")
    assert "Cancelled 2 tasks" in said
    assert "2 tasks, 800 replicates" in said
    until_done(inside)
    assert_same_numbers(Path("runs/toy"), undisturbed)
    assert len(list(Path("runs/toy").glob("slurm/*/task-[01].log"))) == 2
