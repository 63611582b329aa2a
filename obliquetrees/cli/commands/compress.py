"""`obliquetrees compress`."""

from __future__ import annotations

from pathlib import Path

import click

import obliquetrees as obt
from obliquetrees.cli.job import Job
from obliquetrees.cli.options import COUNT, FILE, shared_options
from obliquetrees.cli.output import saved_row, show
from obliquetrees.cli.pictures import Picture
from obliquetrees.tabular import estimate_record, estimate_text, table_text


@click.command("compress", short_help="A few trees that stand for a whole forest.")
@click.argument("file", type=FILE)
@click.option(
    "-n", "--trees", "--n-trees", type=COUNT, required=True, help="The number of trees to keep."
)
@click.option("--plot", type=FILE, metavar="FILE", help="Draw the distance against the size.")
@shared_options(output="Save the smaller forest to this file.", in_place=True)
def command(job: Job, file: Path, trees: int, plot: Path | None) -> None:
    """Choose and reweight trees of the forest in FILE, to come closest to all of it."""
    picture = Picture(plot, "compression") if plot else None
    (forest,), options = job.read([file])
    with job.workers():
        result = obt.compress(forest, trees, **options)
    if picture:
        obt.plot.compression(result, ax=picture.ax)
        picture.save()
    if job.output:
        obt.save(result.forest, job.output)
    total = len(forest.terms().all_trees)
    record = {
        **estimate_record("distance", result.distance),
        "trees": len(result.forest),
        "original_trees": total,
        "indices": result.indices,
        "weights": result.forest.weights,
        "intercept": result.forest.intercept,
        "curve": result.curve,
        "curve_stderr": result.curve.stderr,
        "file": job.output,
    }
    rows = [
        ("trees", f"{len(result.forest)} of {total}"),
        ("distance", estimate_text(result.distance)),
        *job.setting_rows(result.distance, [forest]),
        ("kept", ", ".join(map(str, result.indices))),
        saved_row(job.output),
    ]
    show(record, table_text(rows), job.as_json)
