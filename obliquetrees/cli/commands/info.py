"""`obliquetrees info`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

import obliquetrees as obt
from obliquetrees.cli.job import Inputs, Job
from obliquetrees.cli.options import FILE, shared_options
from obliquetrees.cli.output import show
from obliquetrees.runtime.deferred import internals
from obliquetrees.tabular import estimate_record, estimate_text, table_text

_MOST_FEATURES = 50  # that the text lists; JSON has all


@click.command("info", short_help="What a file holds.")
@click.argument("file", type=FILE)
@click.option("--rules", is_flag=True, help="Print each tree as rules.")
@click.option("--statistics", is_flag=True, help="Add the mean and the variance.")
@shared_options(output="Write the result to this file too.")
def command(job: Job, file: Path, rules: bool, statistics: bool) -> None:
    """Describe the model or polytope in FILE: its size, its outputs and its domain."""
    found = None if job.data else job.load(file)
    if found is not None and not isinstance(found, (obt.Tree, obt.Forest, obt.LinkedModel)):
        record = polytope_record(found)
        show(record, table_text(record.items()), job.as_json, job.output)
        return
    inputs = job.read([file]) if found is None else job.inputs(job.on_scale([file], [found], False))
    record, text = describe(inputs.models[0])
    if statistics:
        text += "\n\n" + _add_statistics(job, inputs, record)
    if rules:
        record["rules"] = [tree.rules() for tree in inputs.models[0].terms().all_trees]
        titles = [f"tree {i}:\n" * (len(record["rules"]) > 1) for i in range(len(record["rules"]))]
        text += "".join(map("\n\n{}{}".format, titles, record["rules"]))
    show(record, text, job.as_json, job.output)


def polytope_record(polytope: Any) -> dict[str, Any]:
    return {
        "kind": "polytope",
        "coordinates": polytope.A.shape[1],
        "inequalities": polytope.A.shape[0],
        "empty": bool(polytope.is_empty()),
        "bounded": bool(polytope.is_bounded()),
    }


def describe(model: Any) -> tuple[dict[str, Any], str]:
    domain, link = model.domain, model.outputs.link
    listed = range(min(domain.n_features, _MOST_FEATURES))
    features = [(domain.name(feature), domain.describe(feature)) for feature in listed]
    features += [("...", "")] * (domain.n_features > _MOST_FEATURES)
    record = {
        **internals.size_record(model),
        "outputs": model.n_outputs,
        "output": model.output,
        "classes": model.classes,
        "link": str(link) if link else model.terms().link_names or None,
        "cutoff": model.outputs.cutoff,
        "domain": internals.domain_record(domain),
    }
    return record, f"{table_text(internals.overview_rows(model))}\n\n{table_text(features)}"


def _add_statistics(job: Job, inputs: Inputs, record: dict[str, Any]) -> str:
    with job.workers():
        mean = obt.mean(inputs.models[0], **inputs.options)
        variance = obt.variance(inputs.models[0], **inputs.options)
    record["mean"] = estimate_record("value", mean)
    record["variance"] = estimate_record("value", variance)
    means = [mean] if isinstance(mean, float) else [mean[index] for index in range(len(mean))]
    mean_text = ", ".join(map(estimate_text, means))
    rows = [("mean", mean_text), ("variance", estimate_text(variance))]
    return table_text([*rows, *job.setting_rows(variance, inputs.models)])
