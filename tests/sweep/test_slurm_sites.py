"""What a one-node SLURM cannot show, with stand-ins that do what its manual says."""

import json
import os
import sys
from pathlib import Path

import pytest

import simstudy
from simstudy.cli.main import main
from simstudy.engine.places import submissions
from tests.commands import assert_same_numbers, contents, results
from tests.sweep.conftest import BOTH

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-ins are scripts")

RUN = Path("runs/toy")
STAND_IN = """
import json, os, sys

file = os.path.join(os.path.dirname(sys.argv[0]), "site.json")
site, command = json.load(open(file)), os.path.basename(sys.argv[0])
words = " ".join(sys.argv[1:]).replace("-M ", "--clusters=").split()
given = dict(word[2:].partition("=")[::2] for word in words if word.startswith("--"))
cluster = given.get("clusters") or os.environ.get("SLURM_CLUSTERS")
if command == "sbatch":
    cluster = given.get("clusters") or os.environ.get("SBATCH_CLUSTERS") or cluster
    cluster = cluster and cluster.split(",")[-1]
    tasks = list(range(int(given["array"][2:]) + 1)) if "array" in given else ["N/A"]
    if len(site["jobs"]) + len(tasks) > site["MaxSubmitJobs"]:
        sys.exit("sbatch: error: AssocMaxSubmitJobLimit")
    site["last"] += 1
    job = {"id": site["last"], "cluster": cluster or "home", "state": "PENDING", **given}
    site["jobs"] += [job | {"task": task} for task in tasks]
    json.dump(site, open(file, "w"))
    print("Welcome to the centre\\n" + str(site["last"]) + (";" + cluster if cluster else ""))
if command == "squeue":
    print("CLUSTER: " + cluster if cluster else "")
    for job in site["jobs"]:
        is_shown = job["state"] in given.get("states", job["state"])
        if job["cluster"] == (cluster or "home") and is_shown:
            print(job["id"], job["task"], job["state"], job["job-name"])
"""


class Site:
    def __init__(self, folder, toy, capsys):
        self._file, self._toy, self._capsys = folder / "site.json", toy, capsys
        self._file.write_text(json.dumps({"jobs": [], "last": 100, "MaxSubmitJobs": 1000}))
        for name in ("sbatch", "squeue"):
            (folder / name).write_text(f"#!{sys.executable} -SE\n{STAND_IN}")
            (folder / name).chmod(0o755)

    @property
    def jobs(self):
        return json.loads(self._file.read_text())["jobs"]

    def change(self, **facts):
        self._file.write_text(json.dumps(json.loads(self._file.read_text()) | facts))

    def submit(self, *words, status=0):
        assert main([str(self._toy), "cluster=slurm", "cluster.tasks=3", *words]) == status
        return "".join(self._capsys.readouterr())

    def run_tasks(self):
        for job in (job for job in self.jobs if job["task"] != "N/A"):
            assert main(["job", str(Path(job["output"]).parent), str(job["task"])]) == 0
        self.change(jobs=[])


@pytest.fixture
def site(toy, tmp_path_factory, monkeypatch, capsys):
    folder = tmp_path_factory.mktemp("bin")
    monkeypatch.setenv("PATH", str(folder))
    for name in [name for name in os.environ if name.startswith(("SBATCH_", "SLURM_"))]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    return Site(folder, toy, capsys)


@pytest.mark.parametrize(
    "how", ["--clusters=far", "-M far", "--clusters=near,far", "SBATCH_CLUSTERS", "SLURM_CLUSTERS"]
)
def test_the_queue_is_asked_on_the_cluster_that_took_the_job(site, monkeypatch, how):
    with monkeypatch.context() as patch:
        patch.setenv(how if how.isupper() else "UNUSED", "far")
        said = site.submit(*[f"cluster.options=['{how}']"] * (not how.isupper()))
    assert "job 101 on the cluster far" in said
    jobs = site.jobs
    assert (jobs[-1]["clusters"], jobs[-1]["dependency"]) == ("far", "afterany:101")
    assert "nothing was submitted" in site.submit()
    assert site.jobs == jobs


def test_jobs_are_found_after_a_kill_that_followed_sbatch(site, monkeypatch):
    site.submit("cluster.options=[--clusters=far]")
    (record,) = RUN.glob("slurm/*/submitted.json")
    record.write_text('{"clusters": ["far"]}')
    assert "nothing was submitted" in site.submit()


def test_jobs_that_the_user_renamed_are_found(site):
    site.submit("cluster.options=[--job-name=mine]")
    assert "nothing was submitted" in site.submit()
    assert len(site.jobs) == 4


def test_a_task_that_is_being_requeued_is_not_submitted_again(site, monkeypatch):
    monkeypatch.setattr(submissions, "ENDING_SECONDS", 0.01)
    site.submit()
    site.change(jobs=[site.jobs[0] | {"state": "COMPLETING"}, *site.jobs[1:]])
    assert "ending or requeueing 1 of them" in site.submit()
    assert len(site.jobs) == 4


def test_without_room_for_the_assembly_the_last_task_does_it(site, undisturbed):
    site.change(MaxSubmitJobs=2)
    said = site.submit(status=2)
    assert "Nothing was submitted" in said
    assert "lower cluster.tasks" in said
    site.change(MaxSubmitJobs=3)
    said = site.submit()
    assert all(text in said for text in ("Submitted job 101: 3 tasks", "AssocMaxSubmitJobLimit"))
    assert "Still queued from earlier: 3 tasks" in site.submit()
    site.run_tasks()
    assert_same_numbers(RUN, undisturbed)


def test_a_method_added_while_jobs_wait_is_all_that_is_submitted(site, undisturbed_both):
    site.submit()
    assert "3 tasks, 800 replicates" in site.submit(BOTH)
    assert site.jobs[-1]["dependency"] == "afterany:101:103"
    site.run_tasks()
    stored = contents(RUN)
    assert len({name.partition("-")[0][-12:] for name in stored}) == 2
    site.submit(BOTH)
    assert not site.jobs
    assert contents(RUN) == stored
    assert_same_numbers(RUN, undisturbed_both)


def test_a_dry_run_shows_what_will_be_sent(site, monkeypatch):
    for name, value in {"ACCOUNT": "theirs", "QOS": "long", "TIMELIMIT": "4:00:00"}.items():
        monkeypatch.setenv(f"SBATCH_{name}", value)
    said = site.submit("cluster.dry_run=true", "cluster.account=mine")
    sent = next(line for line in said.splitlines() if line.startswith("# sbatch"))
    assert "--account=mine --time=4:00:00" in sent
    assert "# SBATCH_QOS=long" in said
    assert not site.jobs


def test_tasks_that_find_the_stored_numbers_changed_compute_the_whole_run(site, toy, monkeypatch):
    source = Path("toy.py")
    source.write_text(source.read_text() + "\ndef mean(data): return float(os.environ['K'])")
    toy.write_text(toy.read_text().replace("[z]", "[]"))
    for value, replicates in (("1", 5), ("2", 10)):
        monkeypatch.setenv("K", value)
        site.submit(f"replicates={replicates}")
        site.run_tasks()
    assert "Submitted" not in site.submit("replicates=10")
    assert (results(RUN)["estimate"] == 2).all()


def test_nodes_that_lack_a_notebooks_setting_are_told_of(site, monkeypatch):
    grid = {"generate": lambda rng, mu: rng.normal(mu), "factors": {"mu": 0}, "parameters": "mu"}
    own = {"own": lambda data: data + getattr(os, "my_setting", 0)}
    with monkeypatch.context() as patch:
        patch.setattr(os, "my_setting", 1, raising=False)
        simstudy.run(**grid, estimators=own, replicates=6, cluster="slurm", out="run").close()
    site.run_tasks()
    with simstudy.open_run("run") as dataset:
        assert "own does not repeat on the workers" in dataset.attrs["notes"]
