"""`obliquetrees plot`."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

import obliquetrees as obt
from obliquetrees.cli.commands.pairwise import named_items
from obliquetrees.cli.job import Inputs, Job
from obliquetrees.cli.options import COUNT, FILE, CommaList, shared_options
from obliquetrees.cli.output import saved_row, short_names, show
from obliquetrees.cli.pictures import KINDS, Picture
from obliquetrees.runtime.choices import DISTANCE_METRICS, PARTITION_METRICS
from obliquetrees.runtime.deferred import internals
from obliquetrees.tabular import estimate_record, estimate_text, table_text

_FILE_COUNTS = {
    "partition": [1],
    "comparison": [2],
    "compression": [1],
    "tree": [1],
    "sensitivity": [1, 2],
}
_OPTIONS_BY_KIND = {
    "partition": {"features", "at", "class"},
    "comparison": {"features", "at", "class"},
    "matrix": {"clusters", "metric"},
    "embedding": {"clusters", "dimensions", "metric"},
    "compression": {"trees"},
    "tree": {"depth"},
    "sensitivity": set(),
}
_SCALE_OF_METRIC = {"disagreement": "class", **dict.fromkeys(PARTITION_METRICS, "partition")}
_USUAL_TREES = 30


@click.command("plot", short_help="Draw a model, two models, or a family of trees.")
@click.argument("files", nargs=-1, required=True, type=FILE)
@click.option(
    "--kind",
    type=click.Choice(KINDS),
    help="The default is partition for one file, comparison for two, and matrix for more.",
)
@click.option("--features", type=CommaList(), help="The two axes: names, or positions from 0.")
@click.option("--at", multiple=True, metavar="NAME=VALUE", help="Fix another feature. Repeatable.")
@click.option("--class", metavar="LABEL", help="Show this class, or this position of a vector.")
@click.option("--clusters", type=COUNT, help="Mark this many clusters, and give their silhouette.")
@click.option(
    "--metric",
    type=click.Choice(DISTANCE_METRICS),
    help="Of a matrix or embedding. The default is distance.",
)
@click.option("--dimensions", type=click.IntRange(2, 3), help="Of an embedding. The default is 2.")
@click.option("--trees", type=COUNT, help="The largest size on a compression curve.")
@click.option("--depth", type=COUNT, help="The levels that the diagram of a tree shows.")
@shared_options(output="The picture: .png, .svg or .pdf.", required=True)
def command(job: Job, files: tuple[Path, ...], kind: str | None, **given: Any) -> None:
    """Draw FILES. With --data, a partition or a comparison passes through one of its rows.

    In a matrix or an embedding, a single forest stands for its trees. The sensitivity of two files
    is that of their difference.
    """
    kind = kind or {1: "partition", 2: "comparison"}.get(len(files), "matrix")
    if len(files) not in (counts := _FILE_COUNTS.get(kind, [len(files)])):
        raise click.UsageError(f"--kind {kind} takes {' or '.join(map(str, counts))} file(s)")
    for name, value in given.items():
        if value and name not in _OPTIONS_BY_KIND[kind]:
            raise click.UsageError(f"--{name} does not go with --kind {kind}")
    assert job.output is not None
    picture = Picture(job.output, kind, is_3d=given["dimensions"] == 3)
    scale = _SCALE_OF_METRIC.get(given["metric"])
    inputs = job.read(files, same_outputs=scale is None)
    scale = scale or internals.common_outputs([model.outputs for model in inputs.models]).kind
    record = {"kind": kind, "file": job.output, "scale": scale}
    rows = [("scale", internals.scale_text(scale, inputs.models))]
    if kind in ("partition", "comparison"):
        _draw_slice(inputs, short_names(files), given, picture.ax)
    elif kind == "tree":
        if not isinstance(inputs.models[0], obt.Tree):
            raise click.UsageError(f"--kind tree draws a single tree, and {files[0]} is none")
        obt.plot.tree(inputs.models[0], max_depth=given["depth"], ax=picture.ax)
    else:
        with job.workers():
            record |= _draw_family(kind, files, inputs, given, picture.ax)
        record["measure"] = job.measure
        rows.insert(0, job.measure_row)
        if "silhouette" in record:
            rows.insert(0, ("silhouette", estimate_text(record["silhouette"])))
    picture.save()
    show(record, table_text([*rows, saved_row(job.output)]), job.as_json)


def _draw_slice(inputs: Inputs, names: list[str], given: dict[str, Any], ax: Any) -> None:
    models = internals.aligned(inputs.models)
    domain, labels = models[0].domain, models[0].classes or range(models[0].n_outputs)
    view = {
        "features": given["features"] and [_feature(domain, text) for text in given["features"]],
        "at": dict(_setting(domain, text) for text in given["at"]),
        "output": given["class"] and _spelled(given["class"], labels),
        "ax": ax,
        "data": inputs.points,
    }
    if len(models) == 1:
        obt.plot.partition(models[0], **view)
    else:
        obt.plot.comparison(models[0], models[1], names=names, **view)


def _draw_family(
    kind: str, files: Sequence[Path], inputs: Inputs, given: dict[str, Any], ax: Any
) -> dict[str, Any]:
    if kind == "sensitivity":
        first, *second = inputs.models
        indices = obt.sensitivity(first - second[0] if second else first, **inputs.options)
        obt.plot.sensitivity(indices, ax=ax)
        return dict(indices.to_dict())
    if kind == "compression":
        size = given["trees"] or min(len(inputs.models[0].terms().all_trees), _USUAL_TREES)
        result = obt.compress(inputs.models[0], size, **inputs.options)
        obt.plot.compression(result, ax=ax)
        return estimate_record("curve", result.curve)
    (names, items), options = named_items(files, inputs.models), inputs.options
    options = {**options, "metric": given["metric"] or "distance"}
    record: dict[str, Any] = {"names": names, "metric": options["metric"]}
    clusters = given["clusters"] and obt.cluster(items, given["clusters"], **options)
    if clusters:
        record |= {name: getattr(clusters, name) for name in ("labels", "medoids", "silhouette")}
        record["silhouette_stderr"] = clusters.silhouette.stderr
    if kind == "matrix":
        obt.plot.distance_matrix(clusters or obt.pairwise(items, **options), names, ax=ax)
        return record
    points = obt.embed(items, given["dimensions"] or 2, **options)
    obt.plot.embedding(points, clusters, ax=ax)
    return record | {"coordinates": points.coordinates, "variance_kept": points.variance_kept}


def _feature(domain: Any, text: str) -> int:
    is_position = text.isdecimal() and text not in (domain.names or ())
    return int(domain.index(int(text) if is_position else text))


def _setting(domain: Any, text: str) -> tuple[int, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise click.UsageError(f"--at takes NAME=VALUE, not {text!r}")
    feature = _feature(domain, name.strip())
    return feature, _spelled(value.strip(), domain.levels.get(feature, ()))


def _spelled(text: str, known: Sequence[Any]) -> Any:
    """The known value that is written so, else the number, else the text."""
    for value in known:
        if str(value) == text:
            return value
    try:
        return float(text)
    except ValueError:
        return text
