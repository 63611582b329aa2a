"""`obliquetrees pairwise`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import obliquetrees as obt
from obliquetrees.cli.job import Job
from obliquetrees.cli.options import FILE, shared_options
from obliquetrees.cli.output import json_text, saved_row, short_names, show, write_csv, write_text
from obliquetrees.io.atomic import atomic_path
from obliquetrees.runtime.choices import PARTITION_METRICS
from obliquetrees.runtime.deferred import numpy
from obliquetrees.tabular import estimate_record, table_text

_OF_VALUES = ("distance", "squared_distance", "inner", "covariance", "correlation")
_METRICS = (*_OF_VALUES, "disagreement", *PARTITION_METRICS)


@click.command("pairwise", short_help="The matrix of distances between trees or models.")
@click.argument("files", nargs=-1, required=True, type=FILE)
@click.option(
    "--metric", type=click.Choice(_METRICS), default="distance", help="The default is distance."
)
@shared_options(output="Write the matrix to this file: .json, .npy, or else CSV.")
def command(job: Job, files: tuple[Path, ...], metric: str) -> None:
    """Print a statistic for each pair of FILES, or for each pair of trees of a single forest."""
    models, options, _ = job.read(files, same_outputs=metric in _OF_VALUES)
    names, items = named_items(files, models)
    with job.workers():
        result = obt.pairwise(items, metric=metric, **options)
    matrix = numpy.asarray(result)
    record = {"metric": metric, "names": names, **estimate_record("matrix", result)}
    worst = numpy.fmax.reduce(result.stderr, axis=None)
    accuracy = "exact" if result.exact else f"sampled, with standard errors up to {worst:.2g}"
    summary = [
        (metric, f"{len(names)} by {len(names)}, {accuracy}"),
        *job.setting_rows(result, models),
    ]
    if job.output:
        _write(job.output, record, matrix)
        text = table_text([*summary, saved_row(job.output)])
    else:
        shown = [[f"{entry:.6g}" for entry in row] for row in matrix.tolist()]
        text = f"{table_text(_labelled(names, shown))}\n\n{table_text(summary)}"
    show(record, text, job.as_json)


def named_items(files: Sequence[Path], models: list[Any]) -> tuple[list[str], list[Any]]:
    """A single forest stands for its trees."""
    if len(models) == 1 and isinstance(models[0], obt.Forest):
        return [f"tree {index}" for index in range(len(models[0]))], list(models[0])
    return short_names(files), models


def _labelled(names: list[str], rows: list[list[Any]]) -> list[list[Any]]:
    return [["", *names], *([name, *row] for name, row in zip(names, rows, strict=True))]


def _write(file: Path, record: dict[str, Any], matrix: Any) -> None:
    if file.suffix.lower() == ".json":
        write_text(file, json_text(record))
    elif file.suffix.lower() == ".npy":
        with atomic_path(file) as draft, open(draft, "wb") as stream:
            numpy.save(stream, matrix)
    else:
        write_csv(file, _labelled(record["names"], matrix.tolist()))
