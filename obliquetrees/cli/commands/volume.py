"""`obliquetrees volume`."""

from __future__ import annotations

from pathlib import Path

import click

import obliquetrees as obt
from obliquetrees.cli.job import Job
from obliquetrees.cli.options import FILE, shared_options
from obliquetrees.cli.output import show
from obliquetrees.errors import InputError, warn
from obliquetrees.io.text import naming
from obliquetrees.tabular import estimate_record, estimate_text, table_text


@click.command("volume", short_help="The volume of a polytope.")
@click.argument("file", type=FILE)
@shared_options(output="Write the result to this file too.")
def command(job: Job, file: Path) -> None:
    """Print the volume of the polytope in FILE, which is in cddlib's .ine or .ext format."""
    polytope = job.load(file)
    if job.data:
        warn("--data has no bearing on a volume")
    with naming(file):
        if not isinstance(polytope, obt.Polytope):
            raise InputError("it holds a model, not a polytope")
        volume = polytope.volume(**job.sampling)
    text = table_text([("volume", estimate_text(volume)), ("method", volume.method)])
    show(estimate_record("volume", volume), text, job.as_json, job.output)
