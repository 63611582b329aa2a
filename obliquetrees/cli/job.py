"""What the shared options mean: the models, the measure, and where the work runs."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click

import obliquetrees as obt
from obliquetrees.errors import DomainError, InputError, OutputError
from obliquetrees.io.atomic import check_writable
from obliquetrees.io.text import naming
from obliquetrees.runtime.deferred import internals, joblib, require

_CONNECTION_SECONDS = 10


class Inputs(NamedTuple):
    models: list[Any]
    options: dict[str, Any]  # the keywords that every statistic takes
    points: Any  # the rows of --data, or None


@dataclass(frozen=True)
class Job:
    output: Path | None
    as_json: bool
    data: tuple[Path, ...]
    classes: tuple[str, ...] | None
    measure: str
    method: str
    seed: int
    samples: int | None
    rtol: float | None
    jobs: int | None
    scheduler: str | None
    allow_pickle: bool
    columns: tuple[str, ...] | None
    header: bool | None
    decimal: str | None
    encoding: str | None
    sheet: str | None
    scale: str = "response"  # of a command without --scale

    def check(self) -> None:
        """Refuse what is sure to fail, before any long work."""
        if self.jobs == 0:
            raise click.UsageError("--jobs must not be 0")
        if not self.data:
            if self.measure in ("empirical", "near-data"):
                raise click.UsageError(f"--measure {self.measure} needs --data")
            for name in ("columns", "header", "decimal", "encoding", "sheet"):
                if getattr(self, name) is not None:
                    raise click.UsageError(f"--{name} needs --data")
        if self.output is not None:
            check_writable(self.output)

    @property
    def sampling(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("method", "samples", "rtol", "seed")}

    def load(self, file: Path) -> Any:
        with redirect_stdout(sys.stderr):  # some learners print as they load
            return obt.load(file, allow_pickle=self.allow_pickle)

    def read(self, files: Sequence[Path], same_outputs: bool = True) -> Inputs:
        """The models on one domain. An error names the two files that do not fit."""
        models, points = self._models(files)
        models = self.on_scale(files, models, same_outputs)
        for file, model in zip(files[1:], models[1:], strict=True):
            try:
                internals.on_one_domain([models[0], model])
                if same_outputs:
                    internals.common_outputs([models[0].outputs, model.outputs])
            except (DomainError, OutputError) as error:
                is_movable = isinstance(error, DomainError) and not self.data
                advice = ", or give both one domain with --data" * is_movable
                raise type(error)(f"{files[0]} and {file}: {error}{advice}") from None
        return self.inputs(models, points)

    def on_scale(self, files: Sequence[Path], models: list[Any], same_outputs: bool) -> list[Any]:
        if self.classes is not None:
            models = internals.with_labels(models, self.classes, "--classes")
        if self.scale == "auto":
            return internals.automatic_scale(models) if same_outputs else models
        chosen = []
        for file, model in zip(files, models, strict=True):
            with naming(file):
                chosen.append(internals.on_scale(model, self.scale))
        return chosen

    @property
    def measure_row(self) -> tuple[str, str]:
        files = " and ".join(map(str, self.data))
        return "measure", f"{self.measure}, from {files}" if files else self.measure

    def setting_rows(self, result: Any, models: Sequence[Any]) -> list[tuple[str, str]]:
        """How an estimate of these models came about, for a table."""
        return [
            ("method", result.method),
            self.measure_row,
            ("scale", internals.scale_text(result.scale, models)),
        ]

    def inputs(self, models: list[Any], points: Any = None) -> Inputs:
        options = {**self.sampling, "n_jobs": self.jobs, "progress": True}
        measure = internals.NAMED_MEASURES[self.measure](points)
        return Inputs(models, {**options, "measure": measure}, points)

    def _models(self, files: Sequence[Path]) -> tuple[list[Any], Any]:
        if not self.data:
            models = []
            for file in files:
                with naming(file):
                    models.append(internals.as_model(self.load(file)))
            return models, None

        with redirect_stdout(sys.stderr):
            return internals.load_on_data(files, self.data_file(), self.allow_pickle)

    def data_file(self) -> Any:
        names = internals.DataOptions._fields
        return internals.DataFile(self.data, internals.DataOptions(*map(vars(self).get, names)))

    @contextmanager
    def workers(self) -> Iterator[None]:
        """Send the blocks of the work inside to the Dask scheduler, if one was given."""
        if self.scheduler is None:
            yield
            return

        distributed = require("distributed", "dask[distributed]", "--scheduler")
        try:
            client = distributed.Client(self.scheduler, timeout=_CONNECTION_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler {self.scheduler!r}: {error}") from None
        with client, joblib.parallel_config(backend="dask"):
            yield
