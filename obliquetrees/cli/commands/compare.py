"""`obliquetrees compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import obliquetrees as obt
from obliquetrees.cli.job import Inputs, Job
from obliquetrees.cli.options import FILE, shared_options
from obliquetrees.cli.output import short_names, show
from obliquetrees.cli.pictures import Picture
from obliquetrees.errors import TooLargeError, warn
from obliquetrees.tabular import estimate_record, estimate_text, table_text

_USUAL_TOP = 5


@click.command("compare", short_help="How far apart two models are, and where.")
@click.argument("a", type=FILE)
@click.argument("b", type=FILE)
@click.option(
    "--top",
    type=click.IntRange(0),
    help=f"The number of regions to list. The default is {_USUAL_TOP} for trees and 0 for forests.",
)
@click.option("--plot", type=FILE, metavar="FILE", help="Draw both models and their difference.")
@shared_options(output="Write the result to this file too.")
def command(job: Job, a: Path, b: Path, top: int | None, plot: Path | None) -> None:
    """Print the L2 distance and the correlation of A and B, and where they differ most."""
    picture = Picture(plot, "comparison") if plot else None
    inputs = job.read([a, b])
    first, second = inputs.models
    with job.workers():
        distance = obt.distance(first, second, **inputs.options)
        correlation = obt.correlation(first, second, **inputs.options)
    regions = _regions(inputs, top)
    if picture:
        obt.plot.comparison(first, second, names=short_names([a, b]), ax=picture.ax)
        picture.save()
    record = {
        **estimate_record("distance", distance),
        "exact": distance.exact and correlation.exact,
        "correlation": correlation,
        "correlation_stderr": correlation.stderr,
        "measure": job.measure,
        "classes": first.classes if regions is None else regions.classes,
        "differences": None if regions is None else [_region_record(one) for one in regions],
    }
    text = table_text(
        [
            ("distance", estimate_text(distance)),
            ("correlation", estimate_text(correlation)),
            ("method", distance.method),
            ("measure", job.measure + (f", from {job.data}" if job.data else "")),
        ]
    )
    if regions is not None:
        heading = f"The top {len(regions)} of {regions.n_regions:,} regions that differ:\n"
        text += f"\n\n{heading * bool(regions)}{regions}"
    elif top is None and any(isinstance(model, obt.Forest) for model in inputs.models):
        text += "\n\n--top N lists the regions in which small forests differ."
    show(record, text, job.as_json, job.output)


def _regions(inputs: Inputs, top: int | None) -> Any:
    """Regions that were not asked for must not cost the user the distance."""
    first, second = inputs.models
    are_trees = isinstance(first, obt.Tree) and isinstance(second, obt.Tree)
    if top == 0 or (top is None and not are_trees):
        return None
    try:
        return obt.differences(first, second, top or _USUAL_TOP, **inputs.options)
    except TooLargeError as error:
        warn(f"no regions are listed: {error}")
        return None


def _region_record(region: Any) -> dict[str, Any]:
    return {
        "rule": region.rule,
        "share": region.share,
        "share_stderr": region.share.stderr,
        "probability": region.probability,
        "probability_stderr": region.probability.stderr,
        "exact": region.share.exact,
        "values": region.values,
    }
