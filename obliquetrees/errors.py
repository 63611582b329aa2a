"""The exception family, and the one warning class."""

import sys
import warnings


class ObliqueTreesError(Exception):
    """Base class of every error that the library raises."""


class InputError(ObliqueTreesError, ValueError):
    """An argument is not valid."""


class DomainError(InputError):
    """Domains do not match, or data does not fit a domain."""


class OutputError(InputError):
    """The outputs of two models cannot be compared."""


class FormatError(InputError):
    """A file cannot be read or written."""


class UnboundedError(InputError):
    """The operation needs a bounded polytope."""


class UnsupportedModelError(InputError):
    """A trained model cannot be represented exactly."""


class TooLargeError(ObliqueTreesError):
    """The work would pass a stated limit."""


class SolverError(ObliqueTreesError, RuntimeError):
    """A linear program could not be solved."""


class MissingExtraError(ObliqueTreesError, ImportError):
    """An optional dependency is not installed."""


class ObliqueTreesWarning(RuntimeWarning, UserWarning):
    """A result is undefined, or less certain than was asked for."""


def warn(message: str) -> None:
    """Warn at the first caller outside the library."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("obliquetrees."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ObliqueTreesWarning, stacklevel=level)


def was_interrupted(error: BaseException | None) -> bool:
    """Ctrl-C in compiled code or in an import arrives as the cause of another error."""
    while error is not None and not isinstance(error, KeyboardInterrupt):
        error = error.__cause__ or error.__context__
    return error is not None
