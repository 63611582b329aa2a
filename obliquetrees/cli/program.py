"""The entry point. Whatever goes wrong ends as one line on stderr and an exit code."""

from __future__ import annotations

import gc
import io
import os
import signal
import sys
import threading
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from obliquetrees import __version__
from obliquetrees.cli.commands import (
    combine,
    compare,
    compile,
    compress,
    info,
    pairwise,
    plot,
    report,
    volume,
)
from obliquetrees.errors import ObliqueTreesError, ObliqueTreesWarning, warn, was_interrupted
from obliquetrees.tabular import printable


class _Program(click.Group):
    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        """Click keeps the last value of a repeated option, and does not say so."""
        name, command, rest = super().resolve_command(ctx, args)
        if command is not None:
            lenient = click.Context(command, ctx, resilient_parsing=True)
            given = Counter(command.make_parser(lenient).parse_args(list(rest))[2])
            for option, count in given.items():
                if count > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                    flag = next(flag for flag in option.opts if flag.startswith("--"))
                    warn(f"{flag} is given {count} times, and only the last one counts")
        return name, command, rest


@click.group(
    cls=_Program,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="obliquetrees")
def program() -> None:
    """Exact distances, correlations and algebra for oblique decision trees.

    A model is a JSON file of ours, a model file of XGBoost, LightGBM or CatBoost, a YDF folder,
    or a pickle. All but ours need --data for their domain.
    """


for _module in (report, compare, info, combine, pairwise, compress, plot, volume, compile):
    program.add_command(_module.command)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        # An exception, unlike the default action, removes a half-written output.
        signal.signal(signal.SIGTERM, lambda number, frame: sys.exit(128 + number))
        sys.unraisablehook = _repeat_interrupt
    # Numba makes millions of objects, and searching them for cycles is much of a short run.
    gc.set_threshold(100_000)
    code = run(arguments)
    gc.freeze()  # or Python searches them all again as it exits
    sys.exit(code)


def _repeat_interrupt(event: Any) -> None:
    """Python drops a Ctrl-C that lands in a finalizer or in a callback of the compiler."""
    if isinstance(event.exc_value, KeyboardInterrupt):
        threading.Timer(0.05, signal.raise_signal, [signal.SIGINT]).start()
    else:
        sys.__unraisablehook__(event)


def run(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and give its exit code."""
    with warnings.catch_warnings():
        warnings.simplefilter("always", ObliqueTreesWarning)
        warnings.showwarning = _WarningLines()
        try:
            return program.main(arguments, "obliquetrees", standalone_mode=False) or 0
        except click.ClickException as error:
            error.show()
            return error.exit_code
        except (Exception, KeyboardInterrupt) as error:
            if os.environ.get("OBLIQUETREES_TRACEBACK"):
                raise
            return _report(error)


def _report(error: BaseException) -> int:
    if was_interrupted(error):
        _say("interrupted")
        return 128 + signal.SIGINT
    if isinstance(error, (ObliqueTreesError, OSError)):
        _say(f"error: {error}")
    elif isinstance(error, MemoryError):
        _say("error: there is not enough memory")
    else:
        _say(
            f"error: unexpected {type(error).__name__}: {error}. "
            "Set OBLIQUETREES_TRACEBACK=1 to see where"
        )
    return 1


def _say(message: str) -> None:
    click.echo(f"obliquetrees: {printable(' '.join(message.splitlines()))}", err=True)


class _WarningLines:
    """Shows each distinct warning once, without the source line that raised it."""

    def __init__(self) -> None:
        self._shown: set[str] = set()

    def __call__(self, message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in self._shown:
            self._shown.add(str(message))
            _say(f"warning: {message}")
