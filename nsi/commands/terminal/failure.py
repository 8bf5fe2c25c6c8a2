"""The last words of a run that failed."""

import re
from pathlib import Path

from nsi.commands.rule_job import MARK, failures, warnings_in
from nsi.commands.terminal.answer import warning
from nsi.commands.terminal.display import printable
from nsi.commands.terminal.progress import Progress

# The end of a job's traceback, or a shell's complaint; not Snakemake's echo of either.
_COMPLAINT = re.compile(
    r"^(?!Workflow|CalledProcess)(\w+Error: .*|.*: (?:command )?not found)$", re.M
)


def last_words(progress: Progress, output: str, where: str) -> str:
    """The warnings so far, then each cause once. `where` says how to see the whole `output`."""
    logs = {number: list(map(Path, step.logs)) for number, step in progress.steps.items()}
    warned = warnings_in(log for number in progress.started for log in logs[number])
    causes = []
    for number, message in progress.failed.items():
        causes += failures(logs[number], 0) or [
            _unexplained(progress.label(number), message, output, where)
        ]
    if not causes:  # Snakemake stopped before any job, or the Snakefile did
        own = re.search(f"^{MARK}.*", output, re.M)
        said = progress.errors[-1] if progress.errors else output.strip().rpartition("\n")[2]
        causes = [own[0] if own else f"{MARK}Snakemake could not go on. {said.strip()}\n{where}"]
    return printable("\n".join([*map(warning, warned), "", *dict.fromkeys(causes)]))


def _unexplained(label: str, message: str, output: str, where: str) -> str:
    if complaints := _COMPLAINT.findall(output):
        return f'{MARK}the step "{label}" could not run: {complaints[-1]}\n{where}'
    return (
        f'{MARK}the step "{label}" ended without giving a cause. {message.strip()}'.strip()
        + "\nIf it was killed, it needs more memory or time: use fewer --cores, or on a cluster, "
        f"`set-resources` in the profile. {where}"
    )
