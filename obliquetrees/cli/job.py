"""What the shared options mean: the models, the measure, and where the work runs."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import click

from obliquetrees.errors import DomainError, InputError, OutputError

_CONNECTION_SECONDS = 10


class Inputs(NamedTuple):
    models: list[Any]
    options: dict[str, Any]  # the keywords that every statistic takes


@dataclass(frozen=True)
class Job:
    output: Path | None
    as_json: bool
    data: Path | None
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

    def check(self) -> None:
        """Refuse what is sure to fail, before any long work."""
        from obliquetrees.io.atomic import check_writable

        if self.jobs == 0:
            raise click.UsageError("--jobs must not be 0")
        if self.data is None:
            if self.measure == "empirical":
                raise click.UsageError("--measure empirical needs --data")
            for name in ("columns", "header", "decimal", "encoding", "sheet"):
                if getattr(self, name) is not None:
                    raise click.UsageError(f"--{name} needs --data")
        if self.output is not None:
            check_writable(self.output)

    @property
    def sampling(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("method", "samples", "rtol", "seed")}

    def load(self, file: Path) -> Any:
        from obliquetrees.io.files import load

        with redirect_stdout(sys.stderr):  # some learners print as they load
            return load(file, allow_pickle=self.allow_pickle)

    def read(self, files: Sequence[Path], same_outputs: bool = True) -> Inputs:
        """The models on one domain. An error names the two files that do not fit."""
        from obliquetrees.trees.alignment import on_one_domain
        from obliquetrees.trees.outputs import common_outputs

        models, points = self._models(files)
        for file, model in zip(files[1:], models[1:], strict=True):
            try:
                on_one_domain([models[0], model])
                if same_outputs:
                    common_outputs([models[0].outputs, model.outputs])
            except (DomainError, OutputError) as error:
                is_movable = isinstance(error, DomainError) and self.data is None
                advice = ", or give both one domain with --data" * is_movable
                raise type(error)(f"{files[0]} and {file}: {error}{advice}") from None
        return self.inputs(models, points)

    def inputs(self, models: list[Any], points: Any = None) -> Inputs:
        options = {**self.sampling, "n_jobs": self.jobs, "progress": True}
        return Inputs(models, {**options, "measure": self._measure(points)})

    def _models(self, files: Sequence[Path]) -> tuple[list[Any], Any]:
        from obliquetrees.io.detection import as_model
        from obliquetrees.io.text import naming

        if self.data is None:
            models = []
            for file in files:
                with naming(file):
                    models.append(as_model(self.load(file)))
            return models, None
        from obliquetrees.io.data.source import DataFile
        from obliquetrees.io.data.tables import DataOptions
        from obliquetrees.io.placement import load_on_data

        options = DataOptions(*(getattr(self, name) for name in DataOptions._fields))
        with redirect_stdout(sys.stderr):
            return load_on_data(files, DataFile(self.data, options), self.allow_pickle)

    def _measure(self, points: Any) -> Any:
        if self.measure == "uniform":
            return None
        from obliquetrees.statistics.measures import Empirical, Uniform

        return Empirical(points) if self.measure == "empirical" else Uniform(normalized=False)

    @contextmanager
    def workers(self) -> Iterator[None]:
        """Send the blocks of the work inside to the Dask scheduler, if one was given."""
        if self.scheduler is None:
            yield
            return
        from joblib import parallel_config

        from obliquetrees.runtime.extras import require

        distributed = require("distributed", "dask[distributed]", "--scheduler")
        try:
            client = distributed.Client(self.scheduler, timeout=_CONNECTION_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the scheduler {self.scheduler!r}: {error}") from None
        with client, parallel_config(backend="dask"):
            yield
