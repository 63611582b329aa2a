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
from obliquetrees.errors import OutputError, TooLargeError, warn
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
    """Print the L2 distance, correlation and disagreement of A and B, and where they differ."""
    picture = Picture(plot, "comparison") if plot else None
    inputs = job.read([a, b])
    first, second = inputs.models
    with job.workers():
        distance = obt.distance(first, second, **inputs.options)
        correlation = obt.correlation(first, second, **inputs.options)
        disagreement = _disagreement(inputs)
    regions = _regions(inputs, top)
    if picture:
        obt.plot.comparison(first, second, names=short_names([a, b]), ax=picture.ax)
        picture.save()
    record = {
        **estimate_record("distance", distance),
        "exact": distance.exact and correlation.exact,
        "correlation": correlation,
        "correlation_stderr": correlation.stderr,
        "disagreement": disagreement,
        "disagreement_stderr": None if disagreement is None else disagreement.stderr,
        "classes": first.classes if regions is None else regions.classes,
        "differences": None if regions is None else [_region_record(one) for one in regions],
    }
    figures = {"distance": distance, "correlation": correlation, "disagreement": disagreement}
    rows = [(name, estimate_text(one)) for name, one in figures.items() if one is not None]
    text = table_text([*rows, *job.setting_rows(distance, inputs.models)])
    if regions is not None:
        heading = f"The top {len(regions)} of {regions.n_regions:,} regions that differ:\n"
        text += f"\n\n{heading * bool(regions)}{regions}"
    elif top is None and not all(isinstance(model, obt.Tree) for model in inputs.models):
        text += "\n\n--top N lists the regions in which small forests differ."
    show(record, text, job.as_json, job.output)


def _disagreement(inputs: Inputs) -> Any:
    """It needs the cells of all trees at once, so it may be sampled beside an exact distance."""
    if not all(model.classes for model in inputs.models):
        return None
    method = "montecarlo" if inputs.options["method"] == "montecarlo" else "auto"
    try:
        return obt.disagreement(*inputs.models, **{**inputs.options, "method": method})
    except OutputError as error:
        warn(f"no disagreement is given: {error}")
        return None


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
