"""The cluster profiles. The Slurm test starts real daemons on loopback, so it runs on request."""

import os
import re
import shutil
import signal
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml
from mirror import serve
from runs import NSI, snakemake, tables

from nsi.bundle import ROOT
from nsi.config import read_config
from nsi.study.simulation.cohort import write_simulated_geo_mirror

ON_SLURM = ["--profile", ROOT / "profiles/slurm", "--slurm-status-command", "squeue"]
ON_SLURM += ["--slurm-init-seconds-before-status-checks", "2"]
ON_SLURM += ["--retries", "0"]
BSUB = "Job <7> is submitted to default queue <normal>."
# srun inside a job does not inherit SLURM_CONF, so the file has to be in the default place.
SLURM_CONF = Path("/etc/slurm/slurm.conf")
SETTINGS = """\
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
MpiDefault=none
MinJobAge=3600
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=test Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def slurm(tmp_path_factory):
    assert os.geteuid() == 0, "starting Slurm takes root"
    assert shutil.which("slurmctld"), "install slurmctld, slurmd, slurm-client and munge"
    assert not SLURM_CONF.exists(), f"{SLURM_CONF} is there already, and is never replaced"
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "munge.key").write_bytes(os.urandom(128))
    (folder / "munge.key").chmod(0o600)
    files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
    with ExitStack() as stack:

        def start(*line):
            daemon = stack.enter_context(subprocess.Popen(line))
            stack.callback(daemon.terminate)

        SLURM_CONF.write_text(
            SETTINGS.format(host=socket.gethostname().split(".")[0], folder=folder)
        )
        stack.callback(SLURM_CONF.unlink)
        start("munged", "-F", "-f", f"--socket={folder}/munge.socket", *files)
        wait_for((folder / "munge.socket").exists)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_for(lambda: "idle" in subprocess.getoutput("sinfo -h -o %T").split())
        yield


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, "Slurm did not start"
        time.sleep(0.2)


@pytest.mark.slurm
def test_slurm_gives_the_tables_of_a_local_run(slurm, tmp_path):
    config = read_config(ROOT / "examples/simulated.yaml")
    snakemake(tmp_path / "cluster", config, *ON_SLURM)
    snakemake(tmp_path / "local", config)
    assert tables(tmp_path / "cluster") == tables(tmp_path / "local")
    states = subprocess.getoutput("squeue -h --states=all -o %T").split()
    assert set(states) == {"COMPLETED"}
    assert len(states) >= 8


@pytest.mark.slurm
def test_on_slurm_the_unedited_config_opens_with_the_papers_results(slurm, tmp_path):
    write_simulated_geo_mirror(tmp_path / "geo", 100, 1000)
    with serve(tmp_path / "geo"):
        said = snakemake(tmp_path / "run", None, *ON_SLURM).rpartition("Elapsed time")[2]
    assert "No verdict on the paper's results is possible: these data are simulated." in said
    assert said.index("(0.3752)") < said.index("(1,934)") < said.index("TACC3") < said.index("R²")
    assert said.endswith("Report: results/GSE102484/report.html\n")


@pytest.mark.slurm
@pytest.mark.parametrize(
    ("slow", "script"),
    [("scancel", 'sleep 12; {} "$@"'), ("sbatch", 'id=$({} "$@"); sleep 30; echo "$id"')],
    ids=["scancel", "sbatch"],
)
def test_a_stopped_run_leaves_no_job_with_a_slow_scheduler(slow, script, slurm, install, tmp_path):
    subprocess.run(["scontrol", "update", "PartitionName=test", "State=DOWN"], check=True)
    install(slow, script.format(shutil.which(slow)))
    profile = yaml.safe_load((ROOT / "profiles/slurm/config.yaml").read_text())
    (tmp_path / "config.yaml").write_text(
        yaml.safe_dump(profile | {"slurm-status-command": "squeue"})
    )
    line = [*NSI, "run", "--example", "--profile", tmp_path]
    with subprocess.Popen(line, cwd=tmp_path) as run:
        try:
            wait_for(lambda: subprocess.getoutput("squeue -h"))
            if slow == "scancel":
                wait_for(lambda: "has been submitted" in (tmp_path / "logs/run.log").read_text())
                time.sleep(1)
        finally:
            run.terminate()
    assert run.returncode == 128 + signal.SIGTERM
    assert set(subprocess.getoutput("squeue -h --states=all -o %T").split()) == {"CANCELLED"}


def test_the_slurm_profile_offers_only_settings_that_the_plugin_reads():
    plugin = pytest.importorskip("snakemake_executor_plugin_slurm")
    code = "".join(path.read_text() for path in Path(plugin.__file__).parent.glob("*.py"))
    offered = re.findall(r"slurm-([\w-]+):", (ROOT / "profiles/slurm/config.yaml").read_text())
    assert offered
    for name in offered:
        assert re.search(rf"[.\"]{name.replace('-', '_')}\b", code), name


def generic_profile(scheduler):
    """As a user would leave it, with one scheduler's two lines in force."""
    text = (ROOT / "profiles/generic/config.yaml").read_text()
    lines = re.findall(r"^(?:# )?(cluster-generic-(?:submit|cancel)-cmd.*)", text, re.MULTILINE)
    first = 2 * ["pbs", "grid engine", "lsf"].index(scheduler)
    return yaml.safe_load(text) | yaml.safe_load("\n".join(lines[first : first + 2]))


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Puts a stand-in for a scheduler's command on the path. It notes its arguments."""
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")

    def write(name, body):
        (tmp_path / name).write_text(
            f'#!/bin/sh\necho "$0" "$@" >> {tmp_path}/{name}.calls\n{body}\n'
        )
        (tmp_path / name).chmod(0o755)
        return tmp_path / f"{name}.calls"

    return write


@pytest.mark.parametrize(
    ("scheduler", "name", "answer", "requests"),
    [
        ("pbs", "qsub", "7", ["select=1:ncpus=2:mem=3000mb", "walltime=90:00"]),
        ("grid engine", "qsub", "7", ["-terse", "-pe smp 2", "h_vmem=3500M,h_rt=5400"]),
        ("lsf", "bsub", BSUB, ["-n 2", "span[hosts=1] rusage[mem=3000MB/job]", "-W 90"]),
    ],
)
def test_a_submit_command_gives_the_id_or_fails(scheduler, name, answer, requests, install):
    resources = SimpleNamespace(mem_mb=3000, runtime=90)
    submit = generic_profile(scheduler)["cluster-generic-submit-cmd"]
    line = f'{submit.format(threads=2, resources=resources)} "{__file__}"'  # as the plugin does
    calls = install(name, f"echo '{answer}'")
    assert subprocess.getstatusoutput(line) == (0, "7")
    assert all(request in calls.read_text() for request in requests)
    install(name, "exit 255")
    assert subprocess.getstatusoutput(line) == (255, "")


@pytest.mark.long
def test_the_generic_profile_runs_a_job_and_asks_after_it(tmp_path, install):
    submitted = install("bsub", f"sh >&2; echo '{BSUB}'")
    asked = install("status", "echo success")
    profile = generic_profile("lsf") | {"cluster-generic-status-cmd": "status"}
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(profile))
    config = read_config(ROOT / "examples/simulated.yaml")
    options = ["--profile", tmp_path, "--seconds-between-status-checks", "1"]
    snakemake(tmp_path / "run", config, "work/example/raw/values.npy", *options)
    (request,) = submitted.read_text().splitlines()  # the download stayed local
    assert re.search(r"-n 2 .* -M 10\d\dMB -W 11 ", request)
    assert asked.read_text().split()[1:] == ["7"]


@pytest.mark.long
def test_splits_fill_local_cores_and_a_run_keeps_the_batches_that_it_began_with(tmp_path):
    config = read_config(ROOT / "examples/simulated.yaml") | {"repeats": 10}

    def batches(*options):
        return set(re.findall(r"nested-(\d+-\d+)", snakemake(tmp_path, config, "-n", *options)))

    cluster, single = ["--profile", ROOT / "profiles/slurm"], {f"{i}-{i}" for i in range(1, 11)}
    assert batches("--cores", "8") == single
    assert batches(*cluster) == batches("--cores", "2") == {"1-5", "6-10"}
    (tmp_path / "work/example/fitted").mkdir(parents=True)
    (tmp_path / "work/example/fitted/nested-3-3.json").touch()
    assert batches(*cluster) == single
