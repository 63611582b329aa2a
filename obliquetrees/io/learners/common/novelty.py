"""What a model file holds that its reader was not written for.

A file is not checked against its learner's predictions, so anything new in it gets a warning.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from obliquetrees.errors import warn


def version_numbers(version: str) -> tuple[int, ...]:
    return tuple(int(number) for number in re.findall(r"\d+", version))


def unknown_keys(parts: Iterable[Iterable[str]], known: str) -> set[str]:
    """The keys of any of the parts that are not among the words of `known`."""
    return set().union(*parts).difference(known.split())


def warn_of_novelty(library: str, version: str, tested: str, unknown: Iterable[str]) -> None:
    """Versions are compared in as many places as `tested` has."""
    newest, news = version_numbers(tested), []
    if version_numbers(version)[: len(newest)] > newest:
        news.append(f"is of version {version}, and the newest that was tested is {tested}")
    if keys := sorted(unknown):
        news.append(f"holds {', '.join(map(repr, keys[:10]))}, which the reader does not know")
    if news:
        warn(
            f"this {library} file {'. It '.join(news)}. So its predictions may differ from "
            f"{library}'s. To check them, load it with {library} and pass that to from_model"
        )
