"""The options that every command takes, gathered into a `Job`."""

from __future__ import annotations

import csv
import dataclasses
import functools
import math
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from obliquetrees.cli.job import Job
from obliquetrees.runtime.choices import METHODS

FILE = click.Path(path_type=Path, readable=False)  # the library says better what is wrong with it


class CommaList(click.ParamType):
    """Values between commas. Quotes keep a comma inside one."""

    name = "list"

    def __init__(self, entry: Callable[[str], Any] = str) -> None:
        self.entry = entry

    def convert(self, value: Any, param: Any, ctx: Any) -> tuple[Any, ...]:
        try:
            return tuple(self.entry(text.strip()) for text in next(csv.reader([value])))
        except (ValueError, csv.Error) as error:
            self.fail(f"{value!r} is not a list of values between commas ({error})", param, ctx)


class _Count(click.ParamType):
    """A positive whole number, which may be written as 1e6."""

    name = "integer"

    def convert(self, value: Any, param: Any, ctx: Any) -> int:
        number = click.FLOAT.convert(value, param, ctx)
        if not math.isfinite(number) or number < 1 or not number.is_integer():
            self.fail(f"{value!r} is not a positive whole number", param, ctx)
        return int(number)


COUNT = _Count()

_MEASURES = click.Choice(["uniform", "near-data", "empirical", "lebesgue"], case_sensitive=False)
_MEASURE_HELP = (
    "Uniform on the domain, new rows like those of --data, those rows themselves, or plain volume."
)
_SCALE = click.option(
    "--scale",
    type=click.Choice(["auto", "raw", "response", "probability"], case_sensitive=False),
    default="auto",
    help="A booster's raw scores, or its response (probability) after the link. The default, "
    "auto, takes raw scores unless the models cannot be compared on them.",
)
_SHARED = (
    click.option("--json", "as_json", is_flag=True, help="Print the result as one JSON object."),
    click.option(
        "--data",
        type=FILE,
        metavar="FILE",
        multiple=True,
        help="CSV, xlsx, Parquet or .npy. It gives the domain, and the rows of a measure. Repeat "
        "it to use the rows of several files.",
    ),
    click.option(
        "--classes",
        type=CommaList(),
        help="The labels of a model's classes 0, 1, 2, ..., in order.",
    ),
    click.option(
        "--method",
        type=click.Choice(METHODS, case_sensitive=False),
        default="auto",
        help="The default, auto, is exact where that takes seconds, and otherwise samples.",
    ),
    click.option("--seed", type=click.IntRange(0), default=0, help="The seed for sampling."),
    click.option("--samples", type=COUNT, help="Sample this many points."),
    click.option(
        "--rtol",
        type=click.FloatRange(0, min_open=True),
        help="Sample until this relative standard error.",
    ),
    click.option("--jobs", type=int, help="Threads to use. The default is every core."),
    click.option("--scheduler", metavar="ADDRESS", help="Run forests and matrices on Dask."),
    click.option("--allow-pickle", is_flag=True, help="Load pickle files, which can run any code."),
    click.option(
        "--columns", type=CommaList(), help="The features in --data: names, or numbers from 1."
    ),
    click.option("--header/--no-header", default=None, help="Whether --data has a header."),
    click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark of --data."),
    click.option("--encoding", metavar="NAME", help="The encoding of --data, such as cp1251."),
    click.option("--sheet", metavar="NAME", help="The worksheet of --data."),
)


def _check_overwriting(job: Job, given: dict[str, Any], in_place: bool) -> None:
    """An output must not replace an input, or the other output."""
    groups = (one if isinstance(one, tuple) else [one] for n, one in given.items() if n != "plot")
    models = [file for group in groups for file in group if isinstance(file, Path)]
    for option, file, others in (
        ("--output", job.output, () if in_place else models),
        ("--plot", given.get("plot"), [*models, job.output]),
    ):
        taken = {os.path.realpath(other) for other in (*job.data, *others) if other}
        if file and os.path.realpath(file) in taken and (file.is_file() or not file.exists()):
            raise click.UsageError(f"{option} would overwrite {file}, which the command also uses")


def shared_options(
    output: str, required: bool = False, in_place: bool = False, is_report: bool = False
) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Add the shared options to a command, which gets them as its first argument.

    `output` is the help of `--output`. With `in_place`, that may name a model that is read. A
    report has one scale, and its own default measure.
    """

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_job(**given: Any) -> None:
            names = given.keys() & {field.name for field in dataclasses.fields(Job)}
            job = Job(**{name: given.pop(name) for name in names})
            job.check()
            _check_overwriting(job, given, in_place)
            command(job, **given)

        decorated: Callable[..., None] = with_job
        to_file = click.option(
            "-o", "--output", type=FILE, metavar="FILE", required=required, help=output
        )
        usual = "near-data" if is_report else "uniform"
        measure = click.option(
            "--measure",
            type=_MEASURES,
            default=usual,
            help=f"{_MEASURE_HELP} The default is {usual}.",
        )
        for option in reversed((to_file, *[_SCALE] * (not is_report), measure, *_SHARED)):
            decorated = option(decorated)
        return decorated

    return decorate
