"""The one rule by which a feature's name finds its column."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence

from obliquetrees.errors import DomainError
from obliquetrees.runtime.checks import brief


def folded(text: str) -> str:
    """Text without what people vary: letter case, spaces, underscores and Unicode forms."""
    return re.sub(r"[\s_\ufeff]+", "", unicodedata.normalize("NFKC", text)).casefold()


def _underscored(text: str) -> str:
    """LightGBM writes each space as an underscore."""
    return re.sub(r"[\s_]+", "_", text.strip().casefold())


def match_names(wanted: Sequence[str], names: Sequence[str]) -> list[int]:
    """The place of each wanted name among `names`, or -1. The closest spelling wins.

    >>> match_names(["body mass", "x", "age"], ["X", "x", "BodyMass"])
    [2, 1, -1]
    """
    places = [-1] * len(wanted)
    for spelling in (str, _underscored, folded):
        if -1 not in places:
            break
        taken, free = set(places), dict[str, list[int]]()
        for place, name in enumerate(names):
            if place not in taken:
                free.setdefault(spelling(name), []).append(place)
        for position, name in enumerate(wanted):
            if places[position] < 0 and (found := free.pop(spelling(name), None)):
                if len(found) > 1:
                    raise DomainError(
                        f"{name!r} could be any of {brief([names[place] for place in found])}: "
                        f"columns {found[0] + 1} and {found[1] + 1} are both named so. Rename one"
                    )
                places[position] = found[0]
    return places
