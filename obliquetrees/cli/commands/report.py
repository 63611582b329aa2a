"""`obliquetrees report`."""

from __future__ import annotations

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import click

import obliquetrees as obt
from obliquetrees.cli.job import Job
from obliquetrees.cli.options import FILE, shared_options
from obliquetrees.cli.output import show

GATE_FAILED = 3  # the exit code, where 1 is an error and 2 is wrong usage


@click.command("report", short_help="Compare two trained models near their data, in full.")
@click.argument("old", type=FILE)
@click.argument("new", type=FILE)
@click.option(
    "--top", type=click.IntRange(0), default=5, help="The most regions and rows. The default is 5."
)
@click.option(
    "--max-distance",
    type=click.FloatRange(0),
    help="Exit with 3 unless the distance, plus two standard errors, is at most this.",
)
@click.option(
    "--max-difference",
    type=click.FloatRange(0),
    help="Exit with 3 unless it is proven that the models nowhere differ by more.",
)
@click.option(
    "--budget",
    type=click.FloatRange(0, min_open=True),
    help="Work on the largest difference, in about seconds. The default is 2, or 10 for a limit.",
)
@shared_options(output="Save the report as .html with pictures, .json or .txt.", is_report=True)
def command(job: Job, old: Path, new: Path, **given: Any) -> None:
    """Report how far apart OLD and NEW are, where, through which features, and by how much at most.

    They are compared on the scale of their predictions, and on rows like those of --data.
    """
    if not job.data:
        raise click.UsageError("report needs --data")
    with job.workers(), redirect_stdout(sys.stderr):  # some learners print as they load
        report = obt.report(
            old,
            new,
            job.data_file(),
            classes=job.classes,
            measure=job.measure,
            n_jobs=job.jobs,
            allow_pickle=job.allow_pickle,
            **job.sampling,
            **given,
        )
    if job.output:
        report.save(job.output)
    show(report.to_dict(), str(report), job.as_json)
    if not report.passed:
        click.get_current_context().exit(GATE_FAILED)
