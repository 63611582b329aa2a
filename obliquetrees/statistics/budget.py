"""The limits on exact work. Work is counted in units of about a nanosecond, never by a clock."""

from __future__ import annotations

import math

from obliquetrees.errors import InputError, TooLargeError

AUTO_WORK = 8 * 10**9
MAX_WORKING_BYTES = 2**30  # the vertices that one thread holds
MAX_TOTAL_WORKING_BYTES = 2**32  # fewer threads run rather than pass this
MAX_CELL_BYTES = 2**30  # the finished cells of one set of trees

USE_SAMPLING = 'Use method="montecarlo", which gives a standard error'


class NotExactError(InputError):
    """No exact method integrates these models under this measure."""

    def __init__(self, message: str) -> None:
        super().__init__(message if USE_SAMPLING in message else f"{message}. {USE_SAMPLING}")


class OverBudgetError(TooLargeError):
    """`method="auto"` would wait too long. It never reaches the caller."""


class CancelledError(TooLargeError):
    """Ends the other threads when one has failed. Either error may be the one that is seen."""

    def __init__(
        self, message: str = f"the work passes a limit of the exact method. {USE_SAMPLING}"
    ) -> None:
        super().__init__(message)


def check_work(work: float, budget: float) -> None:
    if work > budget:
        raise OverBudgetError(f"about {work:.1e} units of work, against a budget of {budget:.1e}")


def check_bytes(size: float, limit: int, what: str) -> None:
    if size > limit:
        amount = (
            f"{size / 2**30:.3g} GiB" if math.log2(size) < 60 else "far more memory than exists"
        )
        raise TooLargeError(
            f"the exact method needs {amount} for {what}, and its limit is {limit >> 30} GiB. "
            f"{USE_SAMPLING}"
        )
