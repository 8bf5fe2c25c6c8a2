"""The workflow step that parses a dataset's files, so that no later step has to."""

from nsi.data.sources import load_dataset
from nsi.study.job import Job
from nsi.study.settings import ReadSettings


def read_step(job: Job) -> None:
    """Run the workflow step that parses a dataset's files, and save its values in binary form."""
    cohort = load_dataset(job.settings(ReadSettings), job.read_record("source.json"), job.threads)
    cohort.save(job.work_folder.within("raw"))
    job.log.info("Read %d samples and %d features.", len(cohort.samples), len(cohort.features))
