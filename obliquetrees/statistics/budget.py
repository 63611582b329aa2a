"""The limits on exact work. Work is counted in units of about a nanosecond, never by a clock."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager

from obliquetrees.errors import InputError, TooLargeError

AUTO_WORK = 5 * 10**9
MAX_WORKING_BYTES = 2**30  # the vertices that one thread holds
MAX_TOTAL_WORKING_BYTES = 2**32  # fewer threads run rather than pass this
MAX_CELL_BYTES = 2**30  # the finished cells of one set of trees
AUTO_BYTES = 2**28  # under "auto": for either, or any other table that is then copied

_OVERRUN = 1.25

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


class Work:
    """The count for one exact attempt, and its budget."""

    def __init__(self, budget: float = math.inf) -> None:
        self.budget, self.done = budget, 0
        self.table_bytes = MAX_CELL_BYTES if budget == math.inf else AUTO_BYTES
        self.total_working_bytes = MAX_TOTAL_WORKING_BYTES if budget == math.inf else AUTO_BYTES

    @property
    def room(self) -> float:
        return self.budget - self.done

    @property
    def last_room(self) -> float:
        """For a run that has begun. Its forecast may have been low."""
        return _OVERRUN * self.budget - self.done

    def expect(self, work: float) -> None:
        check_work(work, self.room)

    def add(self, work: float) -> None:
        self.done += int(work)  # whole numbers, so that the order of the threads cannot matter
        check_work(0, self.last_room)

    def exhaust(self) -> None:
        """A run that had begun has used all its room."""
        self.done = int(_OVERRUN * self.budget)

    def spend(self, work: float) -> None:
        """For a step whose work is known before it runs."""
        self.expect(work)
        self.add(work)

    @contextmanager
    def within(self, room: float) -> Iterator[None]:
        budget, self.budget = self.budget, self.done + min(room, self.room)
        try:
            yield
        finally:
            self.budget = budget


def log_work(step: str, work: float, reason: str = "") -> None:
    logging.getLogger("obliquetrees").debug("%s after %.2g units of work. %s", step, work, reason)


def check_work(work: float, budget: float) -> None:
    if work > budget:
        raise OverBudgetError(f"about {work:.1e} units of work, against a budget of {budget:.1e}")


def check_bytes(size: float, limit: int, what: str) -> None:
    if size > limit:
        amount = (
            f"{size / 2**30:.3g} GiB" if math.log2(size) < 60 else "far more memory than exists"
        )
        raise TooLargeError(
            f"the exact method needs {amount} for {what}, and its limit is {limit / 2**30:g} GiB. "
            f"{USE_SAMPLING}"
        )
