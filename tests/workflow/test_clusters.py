"""The cluster profiles. The Slurm test starts real daemons on loopback, so it runs on request."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from runs import snakemake, tables

from nsi.bundle import ROOT
from nsi.config import read_config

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
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, "Slurm did not start"
        time.sleep(0.2)


@pytest.mark.slurm
def test_slurm_gives_the_tables_of_a_local_run(slurm, tmp_path):
    config = read_config(ROOT / "examples/simulated.yaml")
    options = ["--profile", ROOT / "profiles/slurm", "--slurm-status-command", "squeue"]
    options += ["--slurm-no-account", "--slurm-init-seconds-before-status-checks", "2"]
    options += ["--retries", "0"]
    snakemake(tmp_path / "cluster", config, *options)
    snakemake(tmp_path / "local", config)
    assert tables(tmp_path / "cluster") == tables(tmp_path / "local")
    states = subprocess.getoutput("squeue -h --states=all -o %T").split()
    assert set(states) == {"COMPLETED"}
    assert len(states) >= 8


def test_the_generic_profile_submits_with_resources(tmp_path, monkeypatch):
    qsub = tmp_path / "qsub"
    script = ["#!/bin/sh", f'echo "$@" >> {tmp_path}/submitted', "for last; do :; done"]
    qsub.write_text("\n".join([*script, 'sh "$last" >&2', "echo 1"]))
    qsub.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    config = read_config(ROOT / "examples/simulated.yaml")
    options = ["--profile", ROOT / "profiles/generic", "--seconds-between-status-checks", "1"]
    snakemake(tmp_path / "run", config, "work/example/raw/values.npy", *options)
    (submitted,) = (tmp_path / "submitted").read_text().splitlines()  # the download stayed local
    assert "ncpus=2:mem=10" in submitted
    assert "walltime=11:00" in submitted
