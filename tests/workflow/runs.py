"""Running the workflow as a user would, in a folder of the test's own."""

import json
import os
import subprocess
import sys

from nsi.bundle import ROOT

NSI = [sys.executable, "-c", "from nsi.commands.cli import main; main()"]


def command(folder, config=None, *options):
    folder.mkdir(exist_ok=True)
    line = [sys.executable, "-m", "snakemake", *options, "-s", ROOT / "Snakefile", "-d", folder]
    if config is not None:
        (folder / "test.json").write_text(json.dumps(config))
        line += ["--configfile", folder / "test.json"]
    return line if "--cores" in options or "--profile" in options else [*line, "--cores", "2"]


def execute(line, folder=None, succeeds=True):
    """Everything that the command shows on the terminal."""
    done = subprocess.run(
        line, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    )
    assert (done.returncode == 0) == succeeds, done.stdout[-5000:]
    assert "Traceback" not in done.stdout, done.stdout[-5000:]
    return done.stdout


def snakemake(folder, config=None, *options, succeeds=True):
    return execute(command(folder, config, *options), succeeds=succeeds)


def tables(folder):
    """The bytes of every table and signature under `folder`/results."""
    paths = [*folder.glob("results/*/*.tsv"), *folder.glob("results/*/signature.json")]
    assert paths
    return {path.relative_to(folder): path.read_bytes() for path in paths}


def overwrite(path, old, new):
    """Change a file's text, but neither its size nor its date."""
    text, status = path.read_text(), path.stat()
    assert old in text
    assert len(old) == len(new)
    path.write_text(text.replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
