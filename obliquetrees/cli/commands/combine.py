"""`obliquetrees combine`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import obliquetrees as obt
from obliquetrees.cli.job import Job
from obliquetrees.cli.options import COUNT, FILE, CommaList, shared_options
from obliquetrees.cli.output import saved_row, show
from obliquetrees.runtime.deferred import internals
from obliquetrees.tabular import table_text


@click.command("combine", short_help="Merge models into one tree.")
@click.argument("files", nargs=-1, required=True, type=FILE)
@click.option(
    "--weights", type=CommaList(float), help="Give the weighted sum instead, such as 1,-1."
)
@click.option("--intercept", type=float, help="Add this to the weighted sum.")
@click.option("--simplify", is_flag=True, help="Merge equal siblings in the result.")
@click.option("--max-leaves", type=COUNT, help="Raise or lower the limit on the result's leaves.")
@click.option(
    "--solver", type=click.Choice(["scipy", "cvxpy"]), default="scipy", help="The LP solver."
)
@shared_options(output="Save the tree to this file.", in_place=True)
def command(
    job: Job,
    files: tuple[Path, ...],
    weights: tuple[float, ...] | None,
    intercept: float | None,
    simplify: bool,
    max_leaves: int | None,
    solver: str,
) -> None:
    """Build one tree that gives the outputs of all FILES side by side.

    A single forest becomes the tree that equals it.
    """
    if weights is None and intercept is not None:
        raise click.UsageError("--intercept needs --weights")
    if weights is not None and len(weights) != len(files):
        raise click.UsageError(f"--weights needs {len(files)} numbers, one for each file")
    models = job.read(files, same_outputs=weights is not None).models
    options: dict[str, Any] = {"solver": solver, "progress": True}
    if max_leaves:
        options["max_leaves"] = max_leaves
    if weights is not None:
        tree = obt.affine_combination(models, weights, intercept or 0, **options)
    elif len(models) == 1:
        tree = obt.to_tree(models[0], **options)
    else:
        tree = obt.combine(*models, **options)
    if simplify:
        tree = obt.simplify(tree)
    if job.output:
        obt.save(tree, job.output)
    record = {**internals.size_record(tree), "outputs": tree.n_outputs}
    scale = "scale", internals.scale_text(tree.output, [tree])
    text = table_text([*record.items(), scale, saved_row(job.output)])
    show({**record, "scale": tree.output, "file": job.output}, text, job.as_json)
