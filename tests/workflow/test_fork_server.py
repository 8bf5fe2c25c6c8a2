"""A script that is handed over behaves as it would in a process of its own."""

import fcntl
import os
import subprocess
import sys

import pytest

from nsi.engine.hand_over import VARIABLE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")
_OWNER = f"""
import os
from nsi.engine import fork_server
fork_server.start()
print(os.environ["{VARIABLE}"], flush=True)
input()
"""


@pytest.fixture
def server(monkeypatch):
    """The process that stands for Snakemake. Forked jobs print to its output."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _OWNER], **pipes) as owner:
        address = owner.stdout.readline().strip()
        monkeypatch.setenv(VARIABLE, address)
        yield owner
        owner.communicate("\n")
    assert not os.path.exists(address)  # noqa: PTH110


def start(folder, code, **environment):
    (folder / "job.py").write_text(
        f"from nsi.engine.hand_over import hand_over\nhand_over()\n{code}"
    )
    return subprocess.Popen([sys.executable, "job.py"], cwd=folder, env=os.environ | environment)


def test_jobs_share_their_imports_and_nothing_else(server, tmp_path):
    (tmp_path / "other").mkdir()
    code = (
        "import os, this\nprint('>', os.getenv('X'), os.getcwd(), hasattr(this, 'x'))\nthis.x = 1"
    )
    assert start(tmp_path, code, X="1").wait() == 0
    assert start(tmp_path / "other", code + "\nraise SystemExit(1)").wait() == 1
    lines = []
    while sum(line.startswith(">") for line in lines) < 2:
        lines.append(server.stdout.readline())
    assert sum("Zen of Python" in line for line in lines) == 1  # which `this` prints on import
    assert lines[-2:] == [f"> 1 {tmp_path} False\n", f"> None {tmp_path}/other False\n"]


@pytest.mark.parametrize("code", ["import no_such_module", "import os; os.kill(os.getpid(), 9)"])
def test_a_job_that_breaks_fails_alone(server, code, tmp_path):
    assert start(tmp_path, code).wait() == 1
    assert start(tmp_path, "print('next')").wait() == 0
    assert server.stdout.readline() == "next\n"


def test_a_job_ends_with_the_process_that_snakemake_knows(server, tmp_path):
    code = "import fcntl, time\nfcntl.flock(f := open('lock', 'w'), fcntl.LOCK_EX)\n"
    code += "print('locked', flush=True)\ntime.sleep(30)\nopen('result', 'w')"
    with start(tmp_path, code) as job:
        assert server.stdout.readline() == "locked\n"
        job.kill()
    with (tmp_path / "lock").open() as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # free once the forked job is gone
    assert not (tmp_path / "result").exists()


def test_with_the_server_gone_a_job_runs_by_itself(tmp_path):
    assert start(tmp_path, "open('result', 'w')", **{VARIABLE: str(tmp_path / "gone")}).wait() == 0
    assert (tmp_path / "result").exists()
