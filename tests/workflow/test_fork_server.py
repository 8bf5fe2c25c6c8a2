"""A script that is handed over behaves as it would in a process of its own."""

import fcntl
import os
import subprocess
import sys

import pytest
from runs import execute

from nsi.commands.engine.hand_over import SERVER_SOCKET_VARIABLE

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked on Linux only")
_OWNER = f"""
import os
from nsi.commands.engine import fork_server
fork_server.start_fork_server()
print(os.environ["{SERVER_SOCKET_VARIABLE}"], flush=True)
input()
"""


@pytest.fixture
def server(monkeypatch):
    """The process that stands for Snakemake. Forked jobs print to its output."""
    for name in ("TMP", "PYTEST_CURRENT_TEST"):
        monkeypatch.delenv(name, raising=False)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", _OWNER], env=os.environ, **pipes) as owner:
        address = owner.stdout.readline().strip()
        monkeypatch.setenv(SERVER_SOCKET_VARIABLE, address)
        yield owner
        owner.communicate("\n")
    assert not os.path.exists(address)  # noqa: PTH110


def start(folder, code, prefix="", **environment):
    (folder / "job.py").write_text(
        f"from nsi.commands.engine.hand_over import run_script_on_fork_server as go\ngo()\n{code}"
    )
    os.environ.pop("PYTEST_CURRENT_TEST", None)  # which changes between set-up and test
    line = ["sh", "-c", f'{prefix} exec "$0" job.py', sys.executable]
    return subprocess.Popen(line, cwd=folder, env=os.environ | environment)


def test_jobs_share_their_imports_and_nothing_else(server, tmp_path):
    (tmp_path / "other").mkdir()
    code = (
        "import os, this\nprint('>', os.getenv('TMP'), os.getcwd(), hasattr(this, 'x'))\nthis.x = 1"
    )
    assert start(tmp_path, code, TMP="1").wait() == 0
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
    assert (
        start(
            tmp_path, "open('result', 'w')", **{SERVER_SOCKET_VARIABLE: str(tmp_path / "gone")}
        ).wait()
        == 0
    )
    assert (tmp_path / "result").exists()


@pytest.mark.parametrize(
    ("prefix", "code"),
    [
        ("ulimit -n 99;", "import resource as r; assert r.getrlimit(r.RLIMIT_NOFILE)[0] == 99"),
        ("export PYTHONPATH=/extra:$PYTHONPATH;", "import sys; assert '/extra' in sys.path"),
        ("umask 057;", "import os; assert os.umask(0) == 0o57"),
    ],
    ids=["ulimit", "PYTHONPATH", "umask"],
)
def test_a_job_gets_what_its_shell_has_set(server, prefix, code, tmp_path):
    assert start(tmp_path, code, prefix).wait() == 0


def test_under_snakemake_only_a_benchmarked_job_keeps_its_process(tmp_path):
    (tmp_path / "job.py").write_text(
        "from nsi.commands.engine.hand_over import run_script_on_fork_server as go\n"
        "go()\nimport sys\n"
        "print('nsi.commands.engine.fork_server' in sys.orig_argv,"
        " file=open(snakemake.output[0], 'w'))"
    )
    rule = "rule {0}:\n    output: '{0}'\n    {1}\n    script: 'job.py'\n"
    (tmp_path / "Snakefile").write_text(
        "from nsi.commands.engine import fork_server\n"
        "onstart:\n    fork_server.start_fork_server()\n"
        + rule.format("plain", "threads: 2")
        + rule.format("measured", "benchmark: 'benchmark.tsv'")
    )
    execute([sys.executable, "-m", "snakemake", "plain", "measured", "--cores", "3"], tmp_path)
    assert (tmp_path / "plain").read_text() == "True\n"
    assert (tmp_path / "measured").read_text() == "False\n"
