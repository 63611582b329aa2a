"""`obliquetrees compile`."""

from __future__ import annotations

import click

from obliquetrees.runtime.deferred import internals


@click.command("compile", short_help="Compile everything now, so that no later call waits.")
@click.option("-j", "--jobs", type=int, help="Processes to use.  [default: every core]")
def command(jobs: int | None) -> None:
    """Compile every kernel into the cache, for an image, a CI job or a cluster's workers.

    NUMBA_CACHE_DIR chooses the folder.
    """
    for line in internals.compile_all(jobs):
        click.echo(line)
