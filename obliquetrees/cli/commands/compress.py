"""`obliquetrees compress`."""

from __future__ import annotations

from pathlib import Path

import click

import obliquetrees as obt
from obliquetrees.cli.job import Job
from obliquetrees.cli.options import COUNT, FILE, shared_options
from obliquetrees.cli.output import saved_row, show
from obliquetrees.cli.pictures import Picture
from obliquetrees.tabular import estimate_text, table_text


@click.command("compress", short_help="A few trees that stand for a whole forest.")
@click.argument("file", type=FILE)
@click.option(
    "-n", "--trees", "--n-trees", type=COUNT, required=True, help="The number of trees to keep."
)
@click.option(
    "--convex", is_flag=True, help="Average the trees, so that probabilities stay from 0 to 1."
)
@click.option("--plot", type=FILE, metavar="FILE", help="Draw the distance against the size.")
@shared_options(output="Save the smaller forest to this file.", in_place=True)
def command(job: Job, file: Path, trees: int, convex: bool, plot: Path | None) -> None:
    """Choose and reweight trees of the forest in FILE, to come closest to all of it.

    For a trained model, give --data and --measure near-data. The uniform default fits the whole
    box, and on real rows it often does worse than a random subset.
    """
    picture = Picture(plot, "compression") if plot else None
    (forest,), options, _ = job.read([file])
    with job.workers():
        result = obt.compress(forest, trees, convex=convex, **options)
    if picture:
        obt.plot.compression(result, ax=picture.ax)
        picture.save()
    if job.output:
        obt.save(result.forest, job.output)
    total = len(forest.terms().all_trees)
    record = {**result.to_dict(), "original_trees": total, "file": job.output}
    rows = [
        ("trees", f"{trees} of {total}"),
        ("distance", estimate_text(result.distance)),
        *job.setting_rows(result.distance, [forest]),
        ("kept", ", ".join(map(str, result.indices))),
        saved_row(job.output),
    ]
    show(record, table_text(rows), job.as_json)
