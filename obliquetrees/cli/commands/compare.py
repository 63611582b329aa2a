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
from obliquetrees.runtime.deferred import internals
from obliquetrees.tabular import estimate_record, estimate_text, table_text


@click.command("compare", short_help="How far apart two models are, and where.")
@click.argument("a", type=FILE)
@click.argument("b", type=FILE)
@click.option(
    "--top", type=click.IntRange(0), default=5, help="The most regions to list. The default is 5."
)
@click.option("--plot", type=FILE, metavar="FILE", help="Draw both models and their difference.")
@shared_options(output="Write the result to this file too.")
def command(job: Job, a: Path, b: Path, top: int, plot: Path | None) -> None:
    """Print the L2 distance, correlation and disagreement of A and B, and where they differ."""
    picture = Picture(plot, "comparison") if plot else None
    inputs = job.read([a, b])
    first, second = inputs.models
    with job.workers(), internals.checked_options(**inputs.options) as options:
        distance, correlation, _, disagreement, *_ = internals.comparison(first, second, options)
    internals.warn_of_constants(correlation, correlation.method)
    regions = _regions(inputs, top, inputs.options["method"]) if top else None
    if picture:
        obt.plot.comparison(
            first, second, names=short_names([a, b]), ax=picture.ax, data=inputs.points
        )
        picture.save()
    found = {} if regions is None else regions.to_dict()
    record = {
        **estimate_record("distance", distance),
        "exact": distance.exact and correlation.exact,
        "correlation": correlation,
        "correlation_stderr": correlation.stderr,
        "disagreement": disagreement,
        "disagreement_stderr": None if disagreement is None else disagreement.stderr,
        "classes": first.classes if regions is None else regions.classes,
        "differences": found.get("regions"),
        **{name: found.get(name) for name in ("is_summary", "explained", "explained_stderr")},
    }
    figures = {"distance": distance, "correlation": correlation, "disagreement": disagreement}
    rows = [(name, estimate_text(one)) for name, one in figures.items() if one is not None]
    text = table_text([*rows, *job.setting_rows(distance, inputs.models)])
    if regions is not None:
        heading = f"The top {len(regions)} of {regions.n_regions:,} regions that differ:\n"
        regions.setting = ""  # it stands above
        text += f"\n\n{heading * bool(regions and not regions.is_summary)}{regions}"
    show(record, text, job.as_json, job.output)


def _regions(inputs: Inputs, top: int, method: str) -> Any:
    """Regions must not cost the user the distance, so they may be sampled beside an exact one."""
    first, second = inputs.models
    try:
        return obt.differences(first, second, top, **{**inputs.options, "method": method})
    except TooLargeError as error:
        if method in ("exact", "cdd"):
            return _regions(inputs, top, "auto")
        warn(f"no regions are listed: {error}")
        return None
